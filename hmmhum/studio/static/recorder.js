// One recording: the microphone, through a WebSocket, into the streaming transcriber.

import { lost } from "./api.js";
import { beat, metronomeChoices } from "./metronome.js";

const BREATH = 0.35; // Seconds before the first click.

const MICROPHONE_FAULTS = {
  NotAllowedError: "The microphone was refused. Allow it for this page in the browser's address bar, or open a recording.",
  NotFoundError: "No microphone was found. Plug one in, or open a recording.",
  NotReadableError: "The microphone is busy or switched off. Close other programs that use it and try again.",
};

async function openMicrophone() {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers allow the microphone only on localhost or over HTTPS. Open a recording instead.");
  }
  // These three are made for speech, and treat a held note as noise to be removed.
  const audio = { noiseSuppression: false, autoGainControl: false, echoCancellation: false };
  return navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(MICROPHONE_FAULTS[error.name] ?? `The microphone could not be opened: ${error.message}`);
  });
}

function wavFile(chunks, rate) {
  const bytes = chunks.reduce((total, chunk) => total + 2 * chunk.length, 0);
  const words = (...values) => new Uint32Array(values);
  const layout = words(16, 0x10001, rate, 2 * rate, 0x100002); // PCM, mono, 16 bits
  const samples = chunks.map((chunk) => Int16Array.from(chunk, (x) => 32767 * Math.max(-1, Math.min(1, x))));
  return new File(["RIFF", words(36 + bytes), "WAVEfmt ", layout, "data", words(bytes), ...samples], "Recovered take.wav");
}

/**
 * Start recording. Resolves to `stop` and `done`, a promise of the server's last message. If `done` fails, its
 * error has the sound so far as `recording`, so that nothing is lost. `signal` calls off the wait for the microphone.
 */
export async function record({ onSamples, onProgress, onCount, signal }) {
  const asking = openMicrophone();
  const calledOff = new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  const microphone = await Promise.race([asking, calledOff]).catch((error) => {
    asking.then((late) => late.getTracks().forEach((track) => track.stop()), () => {}); // Permission may yet be given.
    throw error;
  });
  const context = new AudioContext();
  // A closing tab ends the microphone too, which must not pass for a finished take.
  const hangUp = () => socket.close();
  const release = () => {
    removeEventListener("pagehide", hangUp);
    for (const track of microphone.getTracks()) track.stop();
    if (context.state !== "closed") context.close();
  };
  const metronome = metronomeChoices();
  const query = new URLSearchParams({ rate: context.sampleRate, guess: true, ...metronome });
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/listen?${query}`);
  addEventListener("pagehide", hangUp);
  const opened = new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
  await Promise.race([calledOff, Promise.all([opened, context.resume(), context.audioWorklet.addModule("/static/capture.js")])]).catch(() => {
    release();
    socket.close();
    throw signal.reason ?? lost();
  });

  const chunks = [];
  // A note sung on a click arrives after the click has got out and the voice has got in. The count-in is recorded too,
  // for a tune may begin within it.
  const first = context.currentTime + BREATH;
  const delay = context.baseLatency + (context.outputLatency ?? 0) + (microphone.getTracks()[0].getSettings().latency ?? 0);
  if (metronome) beat(context, first, metronome, onCount);
  const processorOptions = { from: metronome && first + delay };
  const options = { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit", processorOptions };
  const capture = new AudioWorkletNode(context, "capture", options);
  capture.port.onmessage = ({ data: { samples, last } }) => {
    if (socket.readyState !== WebSocket.OPEN) return;
    chunks.push(samples);
    socket.send(samples);
    onSamples(samples, context.sampleRate);
    if (last) {
      capture.port.onmessage = null;
      socket.send("stop");
      release();
    }
  };
  context.createMediaStreamSource(microphone).connect(capture);

  const done = new Promise((resolve, reject) => {
    const fail = (message) => reject(Object.assign(new Error(message), { recording: wavFile(chunks, context.sampleRate) }));
    socket.onclose = () => fail("The connection to the studio was lost during the recording.");
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.type === "progress") return onProgress(message);
      socket.onclose = null;
      return message.type === "take" ? resolve(message) : fail(message.error);
    };
  }).finally(release);
  const stop = () => capture.port.postMessage("flush");
  microphone.getTracks()[0].onended = stop; // It was unplugged.
  return { stop, done };
}
