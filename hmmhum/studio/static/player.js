// Playing one thing at a time: a recording, or notes on a soft tone.

const LOOK_AHEAD = 2; // Seconds of notes that are scheduled at once.

let context = null;
let current = null;

const audio = () => (context ??= new AudioContext());

export const decode = (bytes) => audio().decodeAudioData(bytes);
export const playing = () => current?.name ?? null;

export function stop() {
  const ended = current;
  current = null;
  if (!ended) return;
  clearInterval(ended.timer);
  ended.output.gain.setTargetAtTime(0, context.currentTime, 0.01);
  ended.source?.stop(context.currentTime + 0.1);
  ended.onTime(null);
}

function tone(output, pitch, start, end) {
  const wave = context.createPeriodicWave(new Float32Array(6), new Float32Array([0, 1, 0.45, 0.25, 0.1, 0.05]));
  const oscillator = new OscillatorNode(context, { frequency: 440 * 2 ** ((pitch - 69) / 12), periodicWave: wave });
  const envelope = new GainNode(context, { gain: 0 });
  envelope.gain.setTargetAtTime(0.3, start, 0.006);
  envelope.gain.setTargetAtTime(0, Math.max(end - 0.05, start + 0.02), 0.015);
  oscillator.connect(envelope).connect(output);
  oscillator.start(start);
  oscillator.stop(end + 0.15);
}

/** Play `buffer`, or `notes` (onset, offset, pitch), from `from` seconds. `onTime` gets the place, then null. */
export function play({ name, buffer, notes = [], from = 0, onTime = () => {} }) {
  stop();
  audio().resume();
  const output = new GainNode(context);
  output.connect(context.destination);
  const zero = context.currentTime + 0.05 - from;
  const waiting = notes.filter((note) => note.offset > from);
  const end = buffer?.duration ?? waiting.at(-1)?.offset ?? 0;
  const source = buffer && new AudioBufferSourceNode(context, { buffer });
  source?.connect(output);
  source?.start(zero + from, from);
  const tick = () => {
    const now = context.currentTime - zero;
    while (waiting.length && waiting[0].onset < now + LOOK_AHEAD) {
      const note = waiting.shift();
      tone(output, note.pitch, zero + Math.max(note.onset, from), zero + note.offset);
    }
    if (now > end + 0.1) stop();
    else onTime(Math.max(now, from));
  };
  current = { name, output, source, onTime, timer: setInterval(tick, 25) };
  tick();
}
