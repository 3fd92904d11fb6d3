// Listening to the open take: play and pause, the cursor, the loop and the speed.

import { request } from "./api.js";
import { $, guarded, icon, notify } from "./dom.js";
import * as player from "./player.js";
import { choose, setting, watchSettings } from "./settings.js";
import { strictTime } from "./strict.js";

const SHORTEST_LOOP = 0.15; // seconds
const AROUND = 0.08; // Seconds that a loop of selected notes begins before them and ends after them.

export class Transport {
  cursor = 0; // Where playing starts.
  #time = 0;
  #loop = null;
  #sound = null;
  #strict = null;
  #asked = 0;
  #editor;
  #onTime;

  /** `onTime` is given the place while the take plays, and null when it has stopped. */
  constructor(editor, onTime) {
    [this.#editor, this.#onTime] = [editor, onTime];
    $("play").onclick = guarded(() => this.toggle());
    $("play-score").onclick = guarded(() => this.toggle("score"));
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

  /** Play or pause; or, given "recording", "notes", "both" or "score", change to that. */
  async toggle(what = setting("listen_to")) {
    const [holding, other] = [player.holding() === "take", what !== setting("listen_to")];
    if (holding && (!other || player.isPaused())) player.pauseOrResume();
    if (other) choose("listen_to", what);
    if (holding) return;
    const [start, end] = this.#loop ?? this.#editor.ends;
    await this.#play(this.#loop || this.cursor > end - 0.3 ? start : Math.max(this.cursor, start));
  }

  /** The score in strict time, as it was last saved. */
  get #score() {
    const { written, now } = this.#editor.session;
    if (this.#strict?.written !== written) this.#strict = { written, ...strictTime(written, now.notes) };
    return this.#strict;
  }

  /** How the player is to play the score. Its time is not the recording's, which the cursor and the loop keep to. */
  #scorePlaying(from, onTime) {
    return {
      from: this.#score.fromSung(from),
      end: this.#score.end,
      loop: () => this.#loop && this.#score.loop(this.#loop),
      notes: () => this.#score.notes,
      pitchOf: ({ pitch }) => pitch,
      clicks: (...span) => (setting("score_click") ? this.#score.clicks(...span) : []),
      onTime: (time) => onTime(this.#score.toSung(time)),
    };
  }

  /** Move the cursor; with `jump`, also what is playing. */
  place(time, jump) {
    this.cursor = time;
    if (player.holding() === "take" && (jump || player.isPaused())) {
      this.#time = time;
      player.seek(setting("listen_to") === "score" ? this.#score.fromSung(time) : time);
    }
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
    if (what === "score") await session.saved().catch(() => {});
    if (what === "recording" || what === "both") {
      this.#sound ??= request("GET", `takes/${session.take.id}/audio`).then(async (sound) => URL.createObjectURL(await sound.blob()));
      url = await this.#sound.catch((error) => {
        this.#sound = null;
        throw error;
      });
    }
    if (asked !== this.#asked) return;
    let followed = true; // The roll turns its page with the cursor, unless somebody has moved it away.
    const playing = {
      name: "take",
      url,
      from: (this.#time = from),
      end: this.#editor.ends[1],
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
        $("play-score").ariaPressed = playing && what === "score";
        if (state === "stopped") this.#show(null);
      },
      onError: () => notify("The browser could not play this recording."),
    };
    player.play({ ...playing, ...(what === "score" && this.#scorePlaying(from, playing.onTime)) });
  }
}
