// Listening to the open take: play and pause, the cursor, the loop and the speed.

import { request } from "./api.js";
import { $, guarded, icon, notify } from "./dom.js";
import * as player from "./player.js";
import { choose, setting, watchSettings } from "./settings.js";

const SHORTEST_LOOP = 0.15; // seconds
const AROUND = 0.08; // Seconds that a loop of selected notes begins before them and ends after them.

export class Transport {
  cursor = 0; // Where playing starts.
  #time = 0;
  #loop = null;
  #sound = null;
  #asked = 0;
  #editor;
  #onTime;

  /** `onTime` is given the place while the take plays, and null when it has stopped. */
  constructor(editor, onTime) {
    [this.#editor, this.#onTime] = [editor, onTime];
    $("play").onclick = guarded(() => this.toggle());
    $("loop").onclick = () => this.toggleLoop();
    watchSettings(guarded(async (name) => {
      if (!["listen_to", "speed"].includes(name) || player.holding() !== "take") return;
      const paused = player.isPaused();
      await this.#play(this.#time);
      if (paused && player.holding() === "take") player.pauseOrResume();
    }));
  }

  reset() {
    this.stop();
    this.#sound?.then(URL.revokeObjectURL, () => {});
    [this.cursor, this.#sound] = [0, null];
    this.setLoop(0, 0);
    this.#show(null);
  }

  stop() {
    this.#asked++;
    player.stop();
  }

  /** Play or pause; or, given "recording", "notes" or "both", change to that. */
  async toggle(what = setting("listen_to")) {
    const [holding, other] = [player.holding() === "take", what !== setting("listen_to")];
    if (holding && (!other || player.isPaused())) player.pauseOrResume();
    if (other) choose("listen_to", what);
    if (holding) return;
    const [start, end] = this.#loop ?? [0, this.#editor.session.take.duration - 0.3];
    await this.#play(this.#loop || this.cursor > end ? start : this.cursor);
  }

  /** Move the cursor; with `jump`, also what is playing. */
  place(time, jump) {
    this.cursor = time;
    if (player.holding() === "take" && (jump || player.isPaused())) player.seek((this.#time = time));
    if (player.holding() !== "take" || player.isPaused()) this.#editor.roll.mark(time);
  }

  setLoop(start, end) {
    this.#loop = end - start >= SHORTEST_LOOP ? [start, end] : null;
    this.#editor.roll.showLoop(this.#loop);
    $("loop").ariaPressed = Boolean(this.#loop);
    if (this.#loop && (this.#time < start || this.#time > end)) this.place(start, true);
  }

  toggleLoop() {
    const [notes, { duration }] = [this.#editor.chosenNotes, this.#editor.session.take];
    if (this.#loop) this.setLoop(0, 0);
    else if (notes.length) this.setLoop(Math.max(notes[0].onset - AROUND, 0), Math.min(notes.at(-1).offset + AROUND, duration));
    else this.setLoop(this.#editor.roll.port.start, Math.min(this.#editor.roll.port.end, duration));
  }

  #show(time) {
    this.#editor.roll.mark(time ?? (this.cursor || null));
    this.#onTime(time);
  }

  async #play(from) {
    const [asked, { session, roll }, what] = [++this.#asked, this.#editor, setting("listen_to")];
    let url;
    if (what !== "notes") {
      this.#sound ??= request("GET", `takes/${session.take.id}/audio`).then(async (sound) => URL.createObjectURL(await sound.blob()));
      url = await this.#sound.catch((error) => {
        this.#sound = null;
        throw error;
      });
    }
    if (asked !== this.#asked) return;
    let followed = true; // The roll turns its page with the cursor, unless somebody has moved it away.
    player.play({
      name: "take",
      url,
      from: (this.#time = from),
      end: session.take.duration,
      speed: setting("speed"),
      loop: () => this.#loop,
      notes: () => (what === "recording" ? [] : session.now.notes),
      // Beside the recording the notes are in the singer's tuning; alone, they are as the score has them.
      pitchOf: ({ midi }) => midi + (url ? session.take.drawing.sung_tuning / 100 : (session.now.choices.transpose ?? 0)),
      onTime: (time) => {
        const inSight = (moment) => moment >= roll.port.start && moment <= roll.port.end;
        if (followed || inSight(this.#time)) roll.reveal(time);
        [followed, this.#time] = [false, time];
        this.#show(time);
      },
      onState: (state) => {
        const playing = state === "playing";
        Object.assign($("play"), { ariaPressed: playing, ariaLabel: playing ? "Pause" : "Play" });
        $("play").replaceChildren(icon(playing ? "pause" : "play"));
        if (state === "stopped") this.#show(null);
      },
      onError: () => notify("The browser could not play this recording."),
    });
  }
}
