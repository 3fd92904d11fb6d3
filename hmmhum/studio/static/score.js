// The engraved score, and the choices of how it is written. It is engraved once edits have paused, never on their way.

import { call } from "./api.js";
import { $, clamp, guarded, html, whenStill } from "./dom.js";
import { firstAfter } from "./edits.js";
import { keysOf, withSigns } from "./music.js";

const WRITING = ["key", "metre", "tempo", "transpose", "bar_start"];
const REACH = 28; // Pixels from a note within which a click selects it.

const styles = { staff: new CSSStyleSheet(), paper: new CSSStyleSheet() };
document.adoptedStyleSheets = Object.values(styles);

export function pageOf(markup) {
  const drawing = new DOMParser().parseFromString(markup, "image/svg+xml").documentElement;
  const [width, height] = ["width", "height"].map((side) => parseFloat(drawing.getAttribute(side)));
  drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const page = html("div", { class: "page" }, drawing);
  page.style.aspectRatio = `${width} / ${height}`;
  return page;
}

export class Score {
  facts = null; // What the server last worked out.
  #signs = new Map(); // The signs of each note, by its onset.
  #marked = {};
  #sounding = null;
  #shownKeys = null;
  #editor;

  /** Engrave the take again, after some milliseconds of stillness. */
  refresh = whenStill(() => this.#fetch());

  constructor(editor) {
    this.#editor = editor;
    const number = (field) => (field.value ? clamp(Number(field.value), Number(field.min), Number(field.max)) : null);
    $("key").onchange = () => editor.choose({ key: $("key").value || null });
    $("metre").onchange = () => editor.choose({ metre: $("metre").value || null });
    $("tempo").onchange = () => editor.choose({ tempo: number($("tempo")) });
    $("transpose").onchange = () => editor.choose({ transpose: Math.round(number($("transpose"))) || null });
    $("bar-start").onclick = () => editor.command({ do: "bar" }, { bar_start: editor.chosenNotes[0].onset });
    $("reset-choices").onclick = () => editor.command({ do: "rework" }, Object.fromEntries(WRITING.map((name) => [name, null])));
    for (const field of [$("tempo"), $("transpose")]) field.onblur = () => this.draw();
    $("print").onclick = guarded(() => this.#print());
    $("staff").onclick = (event) => this.#click(event);
    let width = 0;
    new ResizeObserver(() => {
      const now = $("staff").clientWidth;
      if (now && width && Math.abs(now - width) > 20) this.refresh(150);
      if (now && (!width || Math.abs(now - width) > 20)) width = now;
    }).observe($("staff"));
    addEventListener("afterprint", () => $("paper").replaceChildren());
  }

  clear() {
    [this.facts, this.#signs, this.#marked] = [null, new Map(), {}];
    $("staff").replaceChildren();
    $("paper").replaceChildren();
    $("staff").classList.remove("cut-short");
    delete $("staff").dataset.revision;
  }

  async #fetch() {
    const { session } = this.#editor;
    if (!session?.isSaved || !$("staff").clientWidth) return; // It is asked for again once it is saved and in sight.
    const facts = await call("GET", `takes/${session.take.id}/score?width=${$("staff").clientWidth}`);
    if (session !== this.#editor.session || !session.isSaved) return;
    if (facts.style !== this.facts?.style) styles.staff.replaceSync(facts.style);
    const old = [...$("staff").querySelectorAll(".page")];
    const pages = facts.pages.map((markup, index) => (markup === this.facts?.pages[index] ? old[index] : pageOf(markup)));
    for (const child of [...$("staff").children]) if (!pages.includes(child)) child.remove();
    for (const [index, page] of pages.entries()) if (!page.isConnected) $("staff").insertBefore(page, $("staff").children[index]);
    if (!pages.length) $("staff").append(html("p", { class: "quiet" }, facts.fault ?? "There are no notes to write."));
    [this.facts, this.#signs, this.#marked, this.#sounding] = [facts, new Map(), { quietly: true }, null];
    for (const sign of $("staff").querySelectorAll("[data-note]")) {
      const onset = facts.onsets[sign.dataset.note];
      sign.classList.remove("selected", "doubtful", "sounding");
      this.#signs.set(onset, [...(this.#signs.get(onset) ?? []), sign]);
    }
    $("staff").dataset.revision = facts.revision;
    $("paper").replaceChildren();
    this.#editor.draw();
  }

  /** Show the choices, the selection and the doubts as they are now. */
  draw() {
    const { session, selected, notes, isDoubtful } = this.#editor;
    const [{ choices }, facts] = [session.now, this.facts ?? session.take];
    const [transpose, cents] = [choices.transpose ?? 0, Math.round(session.take.drawing.sung_tuning)];
    if (this.#shownKeys !== transpose) {
      const group = (mode) => html("optgroup", { label: mode }, ...keysOf(mode, transpose).map(([key, written]) => new Option(withSigns(written), key)));
      $("key").replaceChildren(new Option("", ""), group("major"), group("minor"));
      this.#shownKeys = transpose;
    }
    for (const name of ["key", "metre"]) {
      const text = choices[name] || !facts[name] ? "Automatic" : `${withSigns(facts[name])} (auto)`;
      if ($(name).options[0].text !== text) $(name).options[0].text = text;
      $(name).value = choices[name] ?? "";
    }
    // A key with a rare spelling is not among the transposed ones.
    if ($("key").selectedIndex < 0) $("key").selectedIndex = [...$("key").options].findIndex(({ text }) => text === withSigns(facts.key ?? ""));
    const numbers = { tempo: choices.tempo ?? (facts.tempo ? Math.round(facts.tempo) : ""), transpose };
    for (const [name, value] of Object.entries(numbers)) if (document.activeElement !== $(name)) $(name).value = value;
    $("reset-choices").hidden = !WRITING.some((name) => (choices[name] ?? null) !== null);
    $("tuning").textContent = cents ? `sung ${Math.abs(cents)} cents ${cents < 0 ? "flat" : "sharp"}` : "";

    const doubtful = new Set(notes.filter(isDoubtful).map(({ onset }) => onset));
    const newly = [...selected].filter((onset) => !this.#marked.selected?.has(onset));
    if (newly.length === 1 && !this.#marked.quietly) this.#reveal(newly[0]);
    for (const [name, now] of Object.entries({ selected, doubtful })) {
      const before = this.#marked[name] ?? new Set();
      for (const onset of [...before, ...now]) if (before.has(onset) !== now.has(onset)) this.#mark(onset, name, now.has(onset));
    }
    this.#marked = { selected, doubtful };
  }

  #mark(onset, name, on) {
    for (const sign of this.#signs.get(onset) ?? []) sign.classList.toggle(name, on);
  }

  /** Scroll the score, and never the page, to a note's line. */
  #reveal(onset) {
    const [staff, line] = [$("staff"), this.#signs.get(onset)?.[0].closest(".system")];
    if (!line || staff.scrollHeight <= staff.clientHeight) return;
    const [frame, box] = [staff.getBoundingClientRect(), line.getBoundingClientRect()];
    const bottom = Math.min(frame.bottom, Math.max(innerHeight, frame.top + box.height + 20));
    if (box.top >= frame.top && box.bottom <= bottom) return;
    if (bottom < frame.bottom) staff.classList.add("cut-short"); // Its last lines, too, must be able to come up into sight.
    staff.scrollTop += box.top - frame.top - 12;
  }

  /** Light the note that sounds at a time, or none for null. */
  follow(time) {
    const note = time === null ? null : this.#editor.notes[firstAfter(this.#editor.notes, time)];
    const onset = note?.onset <= time ? note.onset : null;
    if (onset === this.#sounding) return;
    this.#mark(this.#sounding, "sounding", false);
    this.#mark((this.#sounding = onset), "sounding", true);
    this.#reveal(onset);
  }

  #click(event) {
    const distance = (sign) => {
      const { x, y, width, height } = (sign.querySelector(".notehead") ?? sign).getBoundingClientRect();
      return Math.hypot(x + width / 2 - event.clientX, (y + height / 2 - event.clientY) / 2);
    };
    const near = [...(event.target.closest(".page")?.querySelectorAll("[data-note]") ?? [])].map((sign) => [distance(sign), sign]);
    const sign = event.target.closest("[data-note]") ?? near.filter(([far]) => far < REACH).sort(([a], [b]) => a - b)[0]?.[1];
    if (sign) this.#editor.click(this.facts.onsets[sign.dataset.note], event);
  }

  async #print() {
    const { id } = await this.#editor.session.saved();
    const { pages, style, fault } = await call("GET", `takes/${id}/score?paper=true`);
    if (!pages.length) throw new Error(fault ?? "There are no notes to print.");
    styles.paper.replaceSync(style);
    $("paper").replaceChildren(...pages.map(pageOf));
    await document.fonts.load("1em Leipzig", "\ueca5").catch(() => {});
    print();
  }
}
