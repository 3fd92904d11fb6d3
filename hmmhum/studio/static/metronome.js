// The count-in and the click.

import { $, html } from "./dom.js";
import { setting, watchSettings } from "./settings.js";

const LOOK_AHEAD = 1.5; // seconds; a tab in the background has its timers slowed to one a second.

watchSettings(() => {
  const mode = setting("metronome");
  $("metronome-menu").classList.toggle("on", mode !== "off");
  const name = { off: "No click", "count-in": "Count-in", click: "Click" }[mode];
  $("metronome-label").textContent = mode === "off" ? name : `${name}, ${setting("click_tempo")} in ${setting("click_metre")}`;
});

/** What the server is to know of the metronome; null if it is off. */
export function metronomeChoices() {
  const mode = setting("metronome");
  return mode === "off" ? null : { tempo: setting("click_tempo"), metre: setting("click_metre"), click: mode === "click" };
}

/** A burst of noise: it has no pitch that could be taken for a note. */
export function tick(context, time, strong, output = context.destination) {
  const buffer = context.createBuffer(1, Math.round(0.02 * context.sampleRate), context.sampleRate);
  buffer.getChannelData(0).forEach((_, i, samples) => (samples[i] = (2 * Math.random() - 1) * Math.exp((-6 * i) / samples.length)));
  const source = new AudioBufferSourceNode(context, { buffer });
  const colour = new BiquadFilterNode(context, { type: "highpass", frequency: strong ? 3500 : 1500 });
  source.connect(colour).connect(new GainNode(context, { gain: strong ? 0.9 : 0.35 })).connect(output);
  source.start(time);
}

/** Beat from `start` on the context's clock until that is closed. `onCount` gets each beat of the count-in, then null. */
export function beat(context, start, { tempo, metre, click }, onCount) {
  const [beats, seconds] = metre === "6/8" ? [2, 90 / tempo] : [Number(metre[0]), 60 / tempo];
  const lights = Array.from({ length: beats }, () => html("i"));
  let [next, shown] = [0, -1];
  $("beat").replaceChildren(...lights);
  const timer = setInterval(() => {
    const now = Math.floor((context.currentTime - (context.outputLatency ?? 0) - start) / seconds);
    const over = context.state === "closed" || (!click && now >= beats);
    if (now > shown && shown < beats && context.state !== "closed") onCount(now < beats ? now + 1 : null);
    shown = Math.max(now, shown);
    if (over) {
      clearInterval(timer);
      return $("beat").replaceChildren();
    }
    for (; start + next * seconds < context.currentTime + LOOK_AHEAD && (click || next < beats); next++) {
      tick(context, start + next * seconds, next % beats === 0);
    }
    return lights.forEach((light, index) => light.classList.toggle("now", index === now % beats));
  }, 25);
}
