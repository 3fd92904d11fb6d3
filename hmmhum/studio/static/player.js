// Playing one thing at a time: a recording, notes on a soft tone, or both in step.
// A recording goes through the audio element, which can slow it down at its own pitch; the notes follow its clock.

import { $ } from "./dom.js";
import { firstAfter } from "./edits.js";
import { tick as click } from "./metronome.js";

const LOOK_AHEAD = 0.3; // Seconds of notes that are scheduled at once.
const SCRAP = 0.12; // Seconds; a note that reaches less far into a loop is left out of it.

const media = $("sound");
let context = null;
let wave = null;
let current = null;

const audio = () => (context ??= new AudioContext());

/** The name of what is playing or paused. */
export const holding = () => current?.name ?? null;
export const isPaused = () => Boolean(current?.paused);

/** Like an electric piano: struck, so that repeated notes are heard apart, and mellower as it is held. */
function tone(output, pitch, start, end) {
  wave ??= context.createPeriodicWave(new Float32Array(9), new Float32Array([0, 1, 0.5, 0.3, 0.2, 0.1, 0.06, 0.03, 0.02]));
  const oscillator = new OscillatorNode(context, { frequency: 440 * 2 ** ((pitch - 69) / 12), periodicWave: wave });
  const envelope = new GainNode(context, { gain: 0 });
  const brightness = (partials) => Math.min(partials * oscillator.frequency.value + 300, context.sampleRate / 2);
  const filter = new BiquadFilterNode(context, { type: "lowpass", Q: 0, frequency: brightness(8) });
  filter.frequency.setTargetAtTime(brightness(2.5), start, 0.3);
  envelope.gain.setTargetAtTime(0.36, start, 0.004);
  envelope.gain.setTargetAtTime(0.16, start + 0.015, 0.4);
  envelope.gain.setTargetAtTime(0, Math.max(end - 0.05, start + 0.02), 0.025);
  oscillator.connect(filter).connect(envelope).connect(output);
  oscillator.start(start);
  oscillator.stop(end + 0.15);
}

/** Sound one note briefly, unless something is playing. */
export function audition(pitch) {
  if (current && !current.paused) return;
  audio().resume();
  tone(context.destination, pitch, context.currentTime + 0.02, context.currentTime + 0.27);
}

function silence() {
  clearInterval(current.timer);
  current.output?.gain.setTargetAtTime(0, context.currentTime, 0.01);
}

function run(from) {
  const playing = current;
  const { url, speed, notes, clicks, pitchOf, loop, end, onTime } = playing;
  silence();
  audio().resume();
  playing.output = new GainNode(context, { gain: url ? 0.55 : 1 });
  playing.output.connect(context.destination);
  if (url) {
    if (media.getAttribute("src") !== url || media.error) media.src = url;
    media.defaultPlaybackRate = media.playbackRate = speed;
    media.currentTime = from;
    media.play().catch((error) => error.name !== "AbortError" && current === playing && fail());
    media.onerror = () => current === playing && fail();
  }
  const began = context.currentTime + 0.04;
  let scheduled = null; // The time up to which notes have been.
  const tick = () => {
    const now = url ? media.currentTime : from + (context.currentTime - began) * speed;
    const stretch = loop();
    if (url && (media.seeking || media.readyState < 2)) return;
    if (now >= (stretch?.[1] ?? end) || (url && media.ended)) return stretch ? run(stretch[0]) : stop();
    if (url && now < from - 1) return fail(); // It came without ranges, and cannot be sought in.
    if (url && now <= from + 0.002) return; // It has not begun to sound.
    const [list, until] = [notes(), Math.min(now + LOOK_AHEAD * speed, stretch?.[1] ?? Infinity)];
    const at = (time) => context.currentTime + Math.max(time - now, 0) / speed;
    for (let index = firstAfter(list, scheduled ?? from); list[index]?.onset < until; index++) {
      const { onset, offset } = list[index];
      const within = stretch ? Math.min(offset, stretch[1]) - Math.max(onset, stretch[0]) : Infinity;
      if ((scheduled !== null && onset < scheduled) || within < Math.min(SCRAP, (offset - onset) / 2)) continue;
      tone(playing.output, pitchOf(list[index]), at(Math.max(onset, from)), at(Math.min(offset, stretch?.[1] ?? Infinity)));
    }
    for (const [time, strong] of clicks(scheduled ?? from, until)) click(context, at(time), strong, playing.output);
    scheduled = Math.max(until, scheduled ?? 0);
    playing.time = Math.max(now, from);
    return onTime(playing.time);
  };
  Object.assign(playing, { paused: false, time: from, timer: setInterval(tick, 20) });
  playing.onState("playing");
}

function fail() {
  const { onError } = current;
  stop();
  onError();
}

/**
 * Play a recording's `url`, `notes`, or both, from `from` seconds. `notes` and `loop` are asked for all along, so that an
 * edit is heard the next time round. `clicks` gives [time, strong] for the beats between two times.
 * `onState` is told "playing", "paused" and "stopped".
 */
export function play({ from = 0, ...given }) {
  stop();
  const idle = () => null;
  const usual = { speed: 1, end: Infinity, notes: () => [], clicks: () => [], pitchOf: ({ pitch }) => pitch };
  current = { ...usual, loop: idle, onTime: idle, onState: idle, onError: idle, ...given };
  run(from);
}

export function stop() {
  if (!current) return;
  silence();
  media.pause();
  const { onState } = current;
  current = null;
  onState("stopped");
}

export function pauseOrResume() {
  if (current.paused) return run(current.time);
  silence();
  media.pause();
  current.paused = true;
  return current.onState("paused");
}

export function seek(time) {
  if (current.paused) current.time = time;
  else run(time);
}
