// Runs on the audio thread: hands the microphone's samples to the page some 40 ms at a time, and the rest when asked.

registerProcessor("capture", class extends AudioWorkletProcessor {
  constructor() {
    super();
    this.held = [];
    this.port.onmessage = () => this.flush(true);
  }

  flush(last) {
    this.port.postMessage({ samples: Float32Array.from(this.held), last });
    this.held = [];
  }

  process([[samples = []]]) {
    this.held.push(...samples);
    if (this.held.length >= sampleRate * 0.04) this.flush(false);
    return true;
  }
});
