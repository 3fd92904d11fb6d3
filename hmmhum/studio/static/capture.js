// Runs on the audio thread: hands the microphone's samples to the page some 40 ms at a time, and the rest when asked.
// With a metronome, the first sample is the one at `from` on the context's clock, so that time 0 is a bar line.

registerProcessor("capture", class extends AudioWorkletProcessor {
  constructor({ processorOptions: { from } }) {
    super();
    this.next = from ? Math.round(from * sampleRate) : null;
    this.held = [];
    this.port.onmessage = () => this.flush(true);
  }

  flush(last) {
    this.port.postMessage({ samples: Float32Array.from(this.held), last });
    this.held = [];
  }

  process([[samples = []]]) {
    if (this.next === null) {
      this.held.push(...samples);
    } else {
      for (; this.next < currentFrame + samples.length; this.next++) this.held.push(samples[this.next - currentFrame] ?? 0);
    }
    if (this.held.length >= sampleRate * 0.04) this.flush(false);
    return true;
  }
});
