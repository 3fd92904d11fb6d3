// Editing in musical terms: values, rests, new notes and the scale of all values. The server works out the page.

import { $, all, count, guarded, notify } from "./dom.js";

const TICKS = 12; // to the quarter note
const DOTS = new Map([[6, 9], [12, 18], [24, 36], [48, 72]].flatMap(([plain, dotted]) => [[plain, dotted], [dotted, plain]]));

export class Values {
  #editor;

  constructor(editor) {
    this.#editor = editor;
    for (const button of all("[data-value]")) button.onclick = guarded(() => this.set(Number(button.dataset.value)));
    for (const button of all("[data-command]")) button.onclick = () => editor.command({ do: button.dataset.command });
    $("dot").onclick = guarded(() => this.dot());
    $("ripple").onclick = () => ($("ripple").ariaPressed = !this.ripple);
  }

  /** Whether later notes move to make room, or to close up. */
  get ripple() {
    return $("ripple").ariaPressed === "true";
  }

  #ticksOf = ({ onset }) => Math.round(TICKS * this.#editor.session.written.notes.get(onset)?.value);

  /** Give the selected notes a value in ticks. */
  async set(ticks, ripple = this.ripple) {
    const { session, chosenNotes } = this.#editor;
    if (!chosenNotes.length) return;
    notify();
    const before = session.now.notes.length;
    this.#editor.edit("confirm", 1, { do: "value", ticks, ripple, onsets: chosenNotes.map(({ onset }) => onset) });
    const edit = session.past.at(-1);
    await session.saved();
    const covered = before - session.now.notes.length;
    if (covered <= 0 || session.past.at(-1) !== edit) return;
    notify(`The longer value took the place of ${count(covered, "note")}.`, "Move the later notes instead", async () => {
      notify();
      if (session !== this.#editor.session || session.past.at(-1) !== edit) return;
      await session.undo();
      this.#editor.selectAll(chosenNotes);
      await this.set(ticks, true);
    });
  }

  /** Add a dot, or take it away. */
  async dot() {
    await this.#editor.session.saved();
    const [note] = this.#editor.chosenNotes;
    if (note && !DOTS.has(this.#ticksOf(note))) throw new Error("Choose an eighth or a longer plain value first, and then its dot.");
    if (note) await this.set(DOTS.get(this.#ticksOf(note)));
  }

  /** Show the value that the selected notes share. */
  draw() {
    const values = new Set(this.#editor.chosenNotes.map(this.#ticksOf));
    const [ticks] = values.size === 1 ? values : [];
    const dotted = DOTS.get(ticks) < ticks;
    for (const button of all("[data-value]")) button.ariaPressed = Number(button.dataset.value) === (dotted ? DOTS.get(ticks) : ticks);
    $("dot").ariaPressed = dotted;
    for (const button of all("[data-value], #dot")) button.disabled = !values.size;
  }
}
