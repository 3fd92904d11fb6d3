// The take on the page: showing it, correcting it with undo, playing it and downloading it.

import { call, request } from "./api.js";
import { $, clamp, count, guarded, html, notify } from "./dom.js";
import * as edits from "./edits.js";
import * as player from "./player.js";
import { Roll } from "./roll.js";
import { drawStaff } from "./staff.js";

const NUDGE = 0.02; // seconds

export class Editor {
  take = null;
  #now = { notes: [], tempo: null }; // What undo remembers; a null tempo is left to the server.
  #past = [];
  #future = [];
  #selected = -1;
  #cursor = 0;
  #sound = null;
  #sent = null;
  #queue = Promise.resolve();
  #on;

  /** `on` has overlay(), and changed(take) for each new state of the take on the server. */
  constructor(on) {
    this.#on = on;
    this.roll = new Roll({
      select: (index, time) => this.#select(index, time),
      drag: (...gesture) => this.#drag(...gesture),
      add: (time, midi) => this.#apply(edits.add(this.#now.notes, time, midi, this.take.duration)),
    });
    for (const button of document.querySelectorAll("[data-edit]")) button.onclick = () => this.#edit(button.dataset.edit);
    for (const button of document.querySelectorAll("[data-download]")) {
      button.onclick = guarded(() => this.#download(button.dataset.download));
    }
    $("undo").onclick = () => this.#travel(this.#past, this.#future);
    $("redo").onclick = () => this.#travel(this.#future, this.#past);
    $("play-recording").onclick = guarded(() => this.#play("recording"));
    $("play-notes").onclick = guarded(() => this.#play("notes"));
    $("zoom-in").onclick = () => this.#zoom(1.5);
    $("zoom-out").onclick = () => this.#zoom(1 / 1.5);
    $("tempo").onchange = ({ target }) =>
      this.#change({ ...this.#now, tempo: target.value ? clamp(Number(target.value), 20, 400) : null });
    new ResizeObserver(() => this.take && drawStaff(this.take.drawing.staff, this.#selected)).observe($("score"));
  }

  open(take) {
    this.take = take;
    this.#now = this.#sent = { notes: take.notes, tempo: null };
    [this.#past, this.#future, this.#selected, this.#cursor, this.#sound] = [[], [], -1, 0, null];
    this.roll.zoom = 1;
    this.roll.mark(null);
    this.draw();
    this.#on.changed(take);
  }

  draw(notes = this.#now.notes) {
    if (document.body.dataset.state !== "take") return;
    const { pitch, duration, key, tuning, tempo, symbols, drawing: { waveform, staff, remarks } } = this.take;
    const [selected, overlay] = [this.#selected, this.#on.overlay()];
    this.roll.draw({ notes, pitch, waveform, duration, selected, overlay, flats: staff.fifths < 0, editable: true });
    drawStaff(staff, selected);
    $("status").textContent = [`${count(notes.length, "note")} in ${duration.toFixed(1)} seconds`, ...remarks].join(", ");
    $("key").textContent = key?.replace("#", "♯").replace(/(?<=[A-G])b/, "♭") ?? "none";
    $("tuning").textContent = `${tuning < 0 ? "−" : "+"}${Math.abs(Math.round(tuning))} cents`;
    $("tempo").value = tempo ? Math.round(tempo) : "";
    $("symbols").textContent = symbols.join(" ");
    for (const button of document.querySelectorAll("[data-edit]")) button.disabled = selected < 0;
    $("undo").disabled = !this.#past.length;
    $("redo").disabled = !this.#future.length;
  }

  /** The take, once the server has every correction. */
  saved() {
    const send = async () => {
      const [now, { id }] = [this.#now, this.take];
      if (now !== this.#sent) {
        const notes = now.notes.map(({ onset, offset, midi, velocity }) => ({ onset, offset, midi, velocity }));
        const take = await call("PUT", `takes/${id}/notes`, { notes, tempo: now.tempo });
        if (id === this.take.id) this.#sent = now;
        if (now === this.#now) {
          [this.take, now.notes] = [take, take.notes];
          this.draw();
          this.#on.changed(take);
        }
      }
      return this.take;
    };
    return (this.#queue = this.#queue.then(send, send));
  }

  /** Handle a key; false if it means nothing here. */
  press({ key, shiftKey, ctrlKey, metaKey, altKey, target }) {
    const letter = key.toLowerCase();
    let action;
    if (ctrlKey || metaKey) {
      action = { z: () => $(shiftKey ? "redo" : "undo").click(), y: () => $("redo").click() }[letter];
    } else if (!altKey) {
      const step = (by) => (shiftKey ? this.#edit("move", by) : this.#step(by));
      const anywhere = { p: () => $("play-recording").click(), n: () => $("play-notes").click(), escape: player.stop };
      const onRoll = {
        arrowleft: () => step(-1),
        arrowright: () => step(1),
        arrowup: () => this.#edit("up", shiftKey ? 12 : 1),
        arrowdown: () => this.#edit("down", shiftKey ? 12 : 1),
        "[": () => this.#edit("stretch", -1),
        "]": () => this.#edit("stretch", 1),
        s: () => this.#edit("split"),
        m: () => this.#edit("merge"),
        delete: () => this.#edit("remove"),
        backspace: () => this.#edit("remove"),
      };
      action = anywhere[letter] ?? (target === $("roll") && onRoll[letter]);
    }
    if (action) action();
    return Boolean(action);
  }

  #select(index, time) {
    [this.#selected, this.#cursor] = [index, time];
    player.stop();
    this.roll.mark(time);
    this.draw();
  }

  #step(by) {
    const { notes } = this.#now;
    if (!notes.length) return;
    const index = clamp(this.#selected + by, 0, notes.length - 1);
    this.#select(index, notes[index].onset);
    this.roll.reveal(notes[index].onset);
    this.#audition();
  }

  #audition() {
    player.play({ name: "note", notes: [{ onset: 0, offset: 0.25, pitch: this.#now.notes[this.#selected].midi }] });
  }

  #edit(kind, by = 1) {
    const [{ notes }, index] = [this.#now, this.#selected];
    if (index < 0) return;
    const [{ onset, offset }, { duration }] = [notes[index], this.take];
    this.#apply({
      up: () => edits.repitch(notes, index, by),
      down: () => edits.repitch(notes, index, -by),
      move: () => edits.place(notes, index, onset + by * NUDGE, offset + by * NUDGE, duration),
      stretch: () => edits.place(notes, index, onset, offset + by * NUDGE, duration),
      split: () => edits.split(notes, index, this.#cursor),
      merge: () => edits.merge(notes, index),
      remove: () => edits.remove(notes, index),
    }[kind]());
    if (kind === "up" || kind === "down") this.#audition();
  }

  #drag(index, part, seconds, semitones, done) {
    const { onset, offset } = this.#now.notes[index];
    const [notes] = edits.repitch(this.#now.notes, index, part === "body" ? semitones : 0);
    const ends = [onset + (part === "offset" ? 0 : seconds), offset + (part === "onset" ? 0 : seconds)];
    const result = (seconds && edits.place(notes, index, ...ends, this.take.duration)) || [notes, index];
    if (done && (seconds || semitones)) this.#apply(result);
    else this.draw(result[0]);
  }

  #apply(result) {
    if (!result) return;
    this.#selected = result[1];
    this.#change({ ...this.#now, notes: result[0] });
  }

  #change(next) {
    this.#future = [next];
    this.#travel(this.#future, this.#past);
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.#now);
    this.#now = from.pop();
    this.#selected = Math.min(this.#selected, this.#now.notes.length - 1);
    this.draw();
    this.#save();
  }

  #save() {
    this.saved().catch((error) => notify(error.message, "Try again", () => this.saved().then(() => notify())));
  }

  #zoom(factor) {
    this.roll.zoom = clamp(this.roll.zoom * factor, 1, 8);
    this.draw();
    this.roll.mark(this.#cursor || null);
    this.roll.reveal(this.#cursor);
  }

  async #play(name) {
    if (player.playing() === name) return player.stop();
    const { id, duration, tuning } = this.take;
    if (name === "recording" && !this.#sound) {
      const sound = await player.decode(await (await request("GET", `takes/${id}/audio`)).arrayBuffer());
      if (id !== this.take.id) return;
      this.#sound = sound;
    }
    const notes = this.#now.notes.map((note) => ({ ...note, pitch: note.midi + tuning / 100 }));
    const onTime = (time) => {
      $(`play-${name}`).setAttribute("aria-pressed", time !== null);
      this.roll.mark(time ?? (this.#cursor || null));
      if (time !== null) this.roll.reveal(time);
    };
    const from = this.#cursor < duration - 0.3 ? this.#cursor : 0;
    player.play({ name, from, onTime, ...(name === "notes" ? { notes } : { buffer: this.#sound }) });
  }

  async #download(format) {
    const response = await request("GET", `takes/${(await this.saved()).id}/notes.${format}?quantize=${$("quantize").checked}`);
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: `hum.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
