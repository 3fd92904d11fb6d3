// The open take on the roll: selecting notes, correcting them, and saying how it stands.

import { $, all, clamp, clock, count, guarded } from "./dom.js";
import * as edits from "./edits.js";
import { watchGestures } from "./gestures.js";
import { nameOf, valueName, withSigns } from "./music.js";
import * as player from "./player.js";
import { Roll } from "./roll.js";
import { toNote } from "./session.js";
import { Transport } from "./transport.js";
import { Values } from "./values.js";

const NUDGE = 0.02; // seconds
const MARGIN = 0.1; // Seconds that trimming leaves beside a note.
const SAME_SOUND = 0.7; // Seconds of pause within which ignored notes count as one sound.

const isAdding = (event) => event.ctrlKey || event.metaKey || $("several").ariaPressed === "true";

export class Editor {
  session = null;
  selected = new Set(); // The onsets of the selected notes.
  #active = null; // The onset of the one that was selected last,
  #anchor = null; // and of the one from which a range is counted.
  #ignored = { sounds: [] };
  #dragged = null; // The notes and the selection as a drag in progress has them.
  #on;

  /** `on` has decor() for the roll's `overlay` and `flats`; drawn(); and time(seconds or null) while playing. */
  constructor(on) {
    this.#on = on;
    const bringBack = (sound) => this.#apply(edits.insert(this.notes, sound));
    this.roll = new Roll(bringBack);
    this.transport = new Transport(this, on.time);
    this.values = new Values(this);
    watchGestures(this.roll, {
      pick: (index, time, event) => this.#pick(index, time, event),
      picked: (index, event) => this.#picked(index, event),
      point: (time) => {
        this.#select([]);
        this.transport.place(time, true);
      },
      seek: (time) => this.transport.place(time, true),
      enclose: (indices, adding) => this.#select([...(adding ? this.chosenNotes : []), ...indices.map((index) => this.notes[index])]),
      drag: (...gesture) => this.#drag(...gesture),
      add: (time, midi) => this.#apply(edits.add(this.notes, time, midi, this.session.take.duration)),
      loop: (start, end) => this.transport.setLoop(start, end),
      bringBack,
    });
    for (const button of all("[data-edit]")) button.onclick = () => this.edit(button.dataset.edit);
    for (const button of all("[data-zoom]")) button.onclick = () => this.zoom(...button.dataset.zoom.split(" "));
    for (const button of all("[data-trim]")) button.onclick = guarded(() => this.trim(button.dataset.trim));
    $("untrim").onclick = () => this.#untrim();
    $("fit").onclick = () => this.roll.fit();
    $("undo").onclick = guarded(() => this.session.undo());
    $("redo").onclick = () => this.session.redo();
    $("several").onclick = () => ($("several").ariaPressed = $("several").ariaPressed !== "true");
    $("next-doubt").onclick = () => this.nextDoubt();
    $("bring-back").onclick = () => bringBack(this.#ignored.sounds.flat());
    $("kind").onchange = () => this.choose({ kind: $("kind").value });
  }

  get notes() {
    return this.session.now.notes;
  }

  get chosenNotes() {
    return this.notes.filter(({ onset }) => this.selected.has(onset));
  }

  get #chosen() {
    return this.notes.flatMap(({ onset }, index) => (this.selected.has(onset) ? [index] : []));
  }

  get #transpose() {
    return this.session.now.choices.transpose ?? 0;
  }

  /** Whether the notes are about to be replaced by those of another kind. */
  get #isRehearing() {
    return this.session.now.choices.kind !== this.session.take.kind;
  }

  #indexOf = (onset) => this.notes.findIndex((note) => note.onset === onset);
  isDoubtful = (note) => this.#doubtsOf(note).length > 0;

  /** What is in doubt about a note that nobody has corrected or checked. */
  #doubtsOf({ onset, confidence }) {
    if (confidence === 1) return [];
    return [...(confidence < this.session.take.drawing.doubtful_under ? ["onset"] : []), ...(this.session.written.notes.get(onset)?.doubts ?? [])];
  }

  /** A note's `name` as the score spells it, its `value` and its `doubt` in words. A new pitch has a plain name until it is saved. */
  describe = (note) => {
    const [written, midi, doubts] = [this.session.written.notes.get(note.onset), note.midi + this.#transpose, this.#doubtsOf(note)];
    return {
      name: written?.midi === midi ? withSigns(written.name) : nameOf(midi, this.roll.view.flats),
      value: written && valueName(written.value),
      doubt: doubts.length ? `doubtful ${new Intl.ListFormat("en").format(doubts)}` : "",
    };
  };

  /** The seconds between which the take is kept. */
  get ends() {
    const [{ notes, choices: { start, end } }, { duration }] = [this.session.now, this.session.take];
    return [Math.min(start ?? 0, notes[0]?.onset ?? Infinity), Math.max(end ?? duration, notes.at(-1)?.offset ?? 0)];
  }

  open(session) {
    [this.session, this.selected, this.#active, this.#anchor] = [session, new Set(), null, null];
    this.#dragged = null;
    this.transport.reset();
    this.fit();
  }

  fit() {
    this.roll.fit(this.#view(this.notes));
    this.draw();
  }

  /** The ignored notes that no note covers, in a list for each sound. */
  #ignoredSounds() {
    const [{ notes }, rows] = [this, this.session.take.drawing.ignored_notes];
    if (this.#ignored.notes === notes && this.#ignored.rows === rows) return this.#ignored.sounds;
    const [sounds, [start, end]] = [[], this.ends];
    for (const note of rows.map(toNote).filter((ghost) => ghost.offset > start && ghost.onset < end && !edits.overlaps(ghost, notes))) {
      const pause = { onset: sounds.at(-1)?.at(-1).offset, offset: note.onset };
      if (pause.offset - pause.onset < SAME_SOUND && !edits.overlaps(pause, notes)) sounds.at(-1).push(note);
      else sounds.push([note]);
    }
    this.#ignored = { notes, rows, sounds };
    return sounds;
  }

  #view(notes, selected = this.selected) {
    const { pitch, duration, drawing: { waveform } } = this.session.take;
    const [ignored, active, transpose] = [this.#ignoredSounds(), this.#indexOf(this.#active), this.#transpose];
    const { isDoubtful, describe, ends, session: { written } } = this;
    const page = { written, bars: written.bars, ends, isDoubtful, describe };
    return { notes, pitch, waveform, duration, ignored, selected, active, transpose, editable: true, ...page, ...this.#on.decor() };
  }

  draw() {
    if (document.body.dataset.state !== "take") return;
    const { take, now: { notes, choices }, past, future, isSaved, fault } = this.session;
    this.roll.draw(this.#view(...(this.#dragged ?? [notes])));
    const [doubts, ignored] = [notes.filter(this.isDoubtful).length, this.#ignored.sounds.length];
    const length = take.duration < 60 ? `${take.duration.toFixed(1)} s` : clock(take.duration);
    const set = (id, text) => $(id).textContent !== text && ($(id).textContent = text);
    set("status", this.#isRehearing ? "Listening again…" : `${count(notes.length, "note")} in ${length}${take.cut_off ? ", cut off" : ""}`);
    set("saving", fault ? "Not saved yet; trying again" : isSaved ? "Saved" : "Saving…");
    set("next-doubt", `${doubts} to check`);
    set("bring-back", `Bring back ${count(ignored, "sound")}`);
    Object.assign($("saving"), { title: fault ?? "" }).classList.toggle("failed", Boolean(fault));
    [$("next-doubt").hidden, $("bring-back").hidden, $("kind").value] = [!doubts, !ignored, choices.kind];
    if (document.activeElement !== $("take-name")) $("take-name").value = take.name;
    document.title = `${take.name} · hmmhum studio`;
    const none = !notes.some(({ onset }) => this.selected.has(onset));
    for (const button of all("[data-edit], #bar-start")) button.disabled = none;
    [$("undo").disabled, $("redo").disabled] = [!past.length, !future.length];
    $("untrim").hidden = (choices.start ?? choices.end ?? null) === null;
    const chosen = this.selected.size === 1 && this.chosenNotes[0];
    set("chosen", chosen ? Object.values(this.describe(chosen)).filter(Boolean).join(", ") : none ? "Select a note to change it." : "");
    this.values.draw();
    this.#on.drawn();
  }

  #select(notes, active = notes.at(-1), anchor = notes[0]?.onset) {
    [this.selected, this.#active, this.#anchor] = [new Set(notes.map(({ onset }) => onset)), active?.onset, anchor];
    this.draw();
  }

  selectAll(notes = this.notes) {
    this.#select(notes);
  }

  #extendTo(index) {
    const anchor = this.#indexOf(this.#anchor) < 0 ? index : this.#indexOf(this.#anchor);
    this.#select(this.notes.slice(Math.min(anchor, index), Math.max(anchor, index) + 1), this.notes[index], this.notes[anchor].onset);
  }

  /** A press on a note. One that is among several leaves them selected, to be dragged together. */
  #pick(index, time, event) {
    const [note, others] = [this.notes[index], this.chosenNotes.filter((other) => other !== this.notes[index])];
    const was = this.selected.has(note.onset);
    if (event.shiftKey) this.#extendTo(index);
    else if (isAdding(event)) this.#select(was ? others : [...others, note]);
    else if (!was) this.#select([note]);
    this.transport.place(time, false);
  }

  /** The press was a click. */
  #picked(index, event) {
    if (!event.shiftKey && !isAdding(event)) this.#visit(index, false);
  }

  /** A click on a note elsewhere than on the roll. */
  click(onset, event) {
    const index = this.#indexOf(onset);
    if (index < 0) return;
    this.#pick(index, onset, event);
    this.#picked(index, event);
  }

  #visit(index, withCursor = true) {
    const note = this.notes[index];
    if (withCursor) this.transport.place(note.onset, false);
    const { start, end } = this.roll.port;
    this.roll.port.reveal(note.offset > start && note.onset < end ? (start + end) / 2 : note.onset, note.midi);
    this.#select([note]);
    player.audition(note.midi + this.#transpose);
  }

  /** Select the note before or after; or, to `extend`, that one too. */
  step(by, extend) {
    if (!this.notes.length) return;
    const active = this.#indexOf(this.#active);
    const index = clamp(active < 0 ? edits.firstAfter(this.notes, this.transport.cursor) : active + by, 0, this.notes.length - 1);
    if (!extend) return this.#visit(index);
    this.roll.port.reveal(this.notes[index].onset);
    return this.#extendTo(index);
  }

  nextDoubt() {
    const doubts = this.notes.filter(this.isDoubtful);
    const note = doubts.find(({ onset }) => onset > (this.#active ?? -1)) ?? doubts[0];
    if (!note) return;
    const { port } = this.roll;
    if (port.perSecond < 25) port.zoomTime(70 / port.perSecond, note.onset);
    this.#visit(this.notes.indexOf(note));
  }

  zoom(axis, way) {
    const { port } = this.roll;
    const note = this.chosenNotes.find(({ onset }) => onset >= port.start && onset < port.end);
    const { cursor } = this.transport;
    if (axis === "pitch") port.zoomPitch(way === "in" ? 1.4 : 1 / 1.4, note?.midi ?? (port.low + port.high) / 2);
    else port.zoomTime(way === "in" ? 1.6 : 1 / 1.6, note?.onset ?? (cursor > port.start && cursor < port.end ? cursor : port.start + port.span / 2));
    this.roll.draw();
  }

  edit(kind, by = 1, command = kind === "add" ? { do: "add", ripple: this.values.ripple } : undefined) {
    const [{ notes }, chosen, { duration }] = [this, this.#chosen, this.session.take];
    if (!chosen.length) return;
    const result = {
      up: () => edits.repitch(notes, chosen, by, this.#transpose),
      down: () => edits.repitch(notes, chosen, -by, this.#transpose),
      move: () => edits.shift(notes, chosen, "body", by * NUDGE, duration),
      stretch: () => edits.shift(notes, chosen, "offset", by * NUDGE, duration),
      split: () => edits.split(notes, chosen, this.transport.cursor),
      merge: () => edits.merge(notes, chosen),
      remove: () => edits.remove(notes, chosen),
      add: () => edits.addAfter(notes, chosen, this.ends[1]),
      confirm: () => edits.confirm(notes, chosen),
    }[kind]();
    if (kind === "up" || kind === "down") {
      const { midi } = result[1].at(-1);
      this.roll.port.reveal(this.roll.port.start, midi);
      player.audition(midi + this.#transpose);
    }
    this.#apply(result, command);
  }

  #drag(part, seconds, semitones, done) {
    const chosen = this.#chosen;
    this.#dragged = null;
    if (!chosen.length || this.#isRehearing) return this.draw();
    const [raised] = edits.repitch(this.notes, chosen, semitones, this.#transpose);
    const [notes, moved] = edits.shift(raised, chosen, part, seconds, this.session.take.duration);
    if (!done) {
      this.#dragged = [notes, new Set(moved.map(({ onset }) => onset))];
      return this.draw();
    }
    if (semitones) player.audition(moved.at(-1).midi + this.#transpose);
    return this.#apply([notes, moved]);
  }

  #apply(result, command) {
    if (!result || this.#isRehearing) return;
    this.session.change({ notes: result[0], command });
    this.#select(result[1]);
  }

  /** Cut off what comes before ("start") or after ("end") the selected notes, or else the cursor. The recording stays whole. */
  trim(side) {
    const [{ notes, chosenNotes: chosen }, isStart, { duration }] = [this, side === "start", this.session.take];
    if (!chosen.length && !this.transport.cursor) throw new Error("Select a note, or click the roll, at the place to trim.");
    const at = (isStart ? chosen[0]?.onset : chosen.at(-1)?.offset) ?? this.transport.cursor;
    const kept = notes.filter(({ onset, offset }) => (onset + offset) / 2 > at === isStart);
    const [before, after] = [notes[notes.length - kept.length - 1]?.offset ?? 0, notes[kept.length]?.onset ?? duration];
    const time = isStart ? Math.max(Math.min(at, (kept[0]?.onset ?? at) - MARGIN), before) : Math.min(Math.max(at, (kept.at(-1)?.offset ?? at) + MARGIN), after);
    this.session.change({ notes: kept, choices: { [side]: Math.round(time * 1e4) / 1e4 } });
    this.draw();
  }

  /** Bring back both ends, with the notes that trimming took. */
  #untrim() {
    let { notes } = this;
    const [start, end] = this.ends;
    for (const { remove } of this.session.past.toReversed().filter(({ choices }) => choices.start || choices.end)) {
      const back = remove.map(toNote).filter((note) => (note.onset < start || note.offset > end) && !edits.overlaps(note, notes));
      notes = [...notes, ...back].sort((a, b) => a.onset - b.onset);
    }
    this.session.change({ notes, choices: { start: null, end: null } });
    this.draw();
  }

  /** Have the server do something to the whole page. */
  command(command, choices = {}) {
    this.session.change({ choices, command });
    this.draw();
  }

  /** Change the kind, the key or another of the take's choices. */
  choose(choices) {
    this.session.change({ choices });
    this.draw();
  }
}
