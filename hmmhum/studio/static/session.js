// An open take: its draft as the server has it, the edits that are on their way there, and undo.
// An edit shows at once. Until the server has it, it is also kept in the browser's own storage.

import { call } from "./api.js";
import { overlaps } from "./edits.js";

const RETRY_MILLISECONDS = 1500;

const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(2)), (word) => word.toString(16)).join("");
const toRow = ({ onset, offset, midi, velocity, confidence }) => [onset, offset, midi, velocity, confidence];
const textOf = (note) => toRow(note).join();
export const toNote = ([onset, offset, midi, velocity, confidence]) => ({ onset, offset, midi, velocity, confidence });
const toWritten = ({ notes, ...facts }) =>
  ({ ...facts, notes: new Map(notes.map(([onset, midi, name, beat, value, doubts]) => [onset, { midi, name, beat, value, doubts }])) });
const toDraft = ({ notes, choices }) => ({ notes: notes.map(toNote), choices });

/** The edit from one draft to another, or null if they are the same. */
function difference(before, after) {
  const only = (these, those) => {
    const objects = new Set(those);
    const suspects = these.filter((note) => !objects.has(note));
    const texts = new Set(suspects.length ? those.map(textOf) : []);
    return suspects.filter((note) => !texts.has(textOf(note))).map(toRow);
  };
  const choices = Object.keys({ ...before.choices, ...after.choices })
    .map((name) => [name, [before.choices[name] ?? null, after.choices[name] ?? null]])
    .filter(([, [was, now]]) => was !== now);
  const [remove, add] = [only(before.notes, after.notes), only(after.notes, before.notes)];
  return remove.length || add.length || choices.length ? { remove, add, choices: Object.fromEntries(choices) } : null;
}

function edited(draft, { remove, add, choices }) {
  const [added, gone] = [add.map(toNote), remove.map(toNote)];
  const others = draft.notes.filter((note) => !overlaps(note, added) && !overlaps(note, gone));
  const chosen = Object.fromEntries(Object.entries(choices).map(([name, [, now]]) => [name, now]));
  return { notes: [...others, ...added].sort((a, b) => a.onset - b.onset), choices: { ...draft.choices, ...chosen } };
}

function inverse({ remove, add, choices }) {
  const back = Object.entries(choices).map(([name, pair]) => [name, pair.toReversed()]);
  return { remove: add, add: remove, choices: Object.fromEntries(back) };
}

/** Storage may be switched off or full; the page then does without. */
function withStorage(work) {
  try {
    return work(localStorage);
  } catch {
    return undefined;
  }
}

export class Session {
  take;
  now;
  revision;
  written; // The page as the server has it: `tempo`, `metre`, `bars`, and its `notes` by their onsets.
  past;
  future = [];
  fault = null; // Why the pending edits have not been saved.
  #base;
  #pending;
  #queue = Promise.resolve();
  #retry = null;
  #key = null;
  #on;

  /** `on` has changed(), saved(), refused(error), reloaded() and forked(former take), each given this session first. */
  constructor(take, on) {
    this.#on = on;
    this.#pending = withStorage((storage) =>
      Object.keys(storage).filter((key) => key.startsWith(`unsent ${take.id} `)).flatMap((key) => {
        const edits = JSON.parse(storage.getItem(key));
        storage.removeItem(key);
        return edits;
      })) ?? [];
    this.#adopt(take);
    const known = new Set(take.drawing.history.map(({ id }) => id));
    const undone = new Set(this.#pending.map(({ undoes }) => undoes));
    const unsent = this.#pending.filter(({ id, undoes }) => !undoes && !known.has(id));
    this.past = [...take.drawing.history, ...unsent].filter(({ id }) => !undone.has(id));
    this.#remember();
    if (this.#pending.length) this.#send();
  }

  get isSaved() {
    return !this.#pending.length;
  }

  #adopt(take) {
    [this.take, this.revision, this.#base] = [take, take.revision, toDraft(take.drawing.draft)];
    this.written = toWritten(take.drawing.written);
    this.#replay();
  }

  #replay() {
    const now = this.#pending.reduce(edited, this.#base);
    if (!this.now || difference(this.now, now)) this.now = now;
  }

  #remember() {
    withStorage((storage) => {
      storage.removeItem(this.#key);
      this.#key = `unsent ${this.take.id} ${newId()}`;
      if (this.#pending.length) storage.setItem(this.#key, JSON.stringify(this.#pending));
    });
  }

  /** Put other notes, or some other choices, in place of the present ones. A `command` tells the server what to do to the page. */
  change({ notes = this.now.notes, choices = {}, command }) {
    const change = difference(this.now, { notes, choices: { ...this.now.choices, ...choices } });
    if (!change && !command) return;
    this.future = [];
    this.past.push(this.#push({ remove: [], add: [], choices: {}, ...change, command }));
  }

  async undo() {
    // The server decides which notes go with a kind, a key or a command, so those can be taken back only once it has.
    if (this.#pending.some(({ exact, choices, command }) => !exact && (choices.kind || choices.key || command))) await this.saved();
    const edit = this.past.pop();
    if (!edit) return;
    this.future.push(edit);
    this.#push({ ...inverse(edit), undoes: edit.id, exact: true });
    this.#on.changed(this);
  }

  redo() {
    const { id, remove, add, choices } = this.future.pop() ?? {};
    if (choices) this.past.push(this.#push({ remove, add, choices, redoes: id, exact: true }));
    this.#on.changed(this);
  }

  #push(change) {
    const edit = { ...change, id: newId() };
    this.#pending.push(edit);
    this.now = edited(this.now, edit);
    this.#remember();
    this.#send();
    return edit;
  }

  #send() {
    this.saved().catch(() => {}); // `fault` tells of it, and it is tried again.
  }

  #inTurn(work) {
    return (this.#queue = this.#queue.then(work, work));
  }

  /** The take, once the server has every edit. */
  saved() {
    return this.#inTurn(async () => {
      if (!this.#pending.length) return this.take;
      clearTimeout(this.#retry);
      try {
        while (this.#pending.length) await this.#deliver(this.#pending[0]);
        this.fault = null;
        if (this.#base.choices.kind !== this.take.kind) await this.#reload();
      } catch (error) {
        this.fault = this.#pending.length ? error.message : null;
        this.#retry = setTimeout(() => this.#send(), RETRY_MILLISECONDS);
        throw error;
      } finally {
        this.#on.changed(this);
      }
      this.#on.saved(this);
      return this.take;
    });
  }

  async #deliver(edit) {
    const former = this.take;
    try {
      const { id, name, revision, draft, written, edit: done } = await call("POST", `takes/${former.id}/edits`, edit);
      [this.take, this.revision, this.#base] = [{ ...this.take, id, name }, revision, toDraft(draft)];
      this.written = toWritten(written);
      Object.assign(edit, done);
    } catch (error) {
      if (![400, 404, 413].includes(error.status)) throw error;
      this.past = this.past.filter((other) => other !== edit);
      this.#on.refused(this, error);
    }
    this.#pending.shift();
    this.#remember();
    this.#replay();
    if (this.take.id !== former.id) this.#on.forked(this, former);
  }

  async #reload() {
    this.#adopt(await call("GET", `takes/${this.take.id}`));
    this.#on.reloaded(this);
  }

  /** Catch up with what has been done to the take elsewhere, if it has reached a later revision. */
  catchUp(revision) {
    return this.#inTurn(async () => {
      if (revision <= this.revision || this.#pending.length) return;
      await this.#reload();
      this.#on.changed(this);
    });
  }
}
