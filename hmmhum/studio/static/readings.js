// The other ways of writing the open take, as small scores to pick from. They are worked out only while in sight.

import { call } from "./api.js";
import { $, all, count, guarded, html, whenStill } from "./dom.js";
import { withSigns } from "./music.js";
import { pageOf } from "./score.js";

const style = new CSSStyleSheet();
document.adoptedStyleSheets = [...document.adoptedStyleSheets, style];

function wordsFor({ song, key, metre, tempo, pickup }) {
  const beats = Math.round((metre === "6/8" ? 2 : 1) * pickup * 100) / 100;
  const start = pickup ? `pickup of ${count(beats, metre === "6/8" ? "eighth" : "beat")}` : "no pickup";
  return [song && `As in “${song}”`, metre, start, `tempo ${Math.round(tempo)}`, withSigns(key)].filter(Boolean).join(" · ");
}

export class Readings {
  #editor;
  #wantsFocus = false;
  #fetch = whenStill(() => this.#load());

  constructor(editor) {
    this.#editor = editor;
    $("readings").ontoggle = () => this.refresh();
    $("readings").onkeydown = (event) => {
      const [buttons, by] = [all("#reading-list button"), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
      if (event.key === "Escape") this.#close();
      else if (by) buttons[buttons.indexOf(event.target) + by]?.focus();
      else return;
      event.preventDefault();
      event.stopPropagation();
    };
  }

  /** Those in sight are of an earlier page, so they go at once. */
  refresh(milliseconds = 0) {
    $("reading-list").replaceChildren();
    $("readings-status").textContent = "Working them out…";
    this.#fetch(milliseconds);
  }

  /** From the keyboard. */
  toggle() {
    if ($("readings").open) return this.#close();
    this.#wantsFocus = $("readings").open = true;
    return $("readings").firstElementChild.focus();
  }

  #close() {
    this.#wantsFocus = $("readings").open = false;
    $("roll").focus({ preventScroll: true });
  }

  async #load() {
    const { session } = this.#editor;
    if (!session?.isSaved || !$("readings").open) return;
    const { revision, readings } = await call("GET", `takes/${session.take.id}/readings?width=${$("readings").clientWidth}`);
    if (session !== this.#editor.session || revision !== session.revision) return;
    style.replaceSync([...new Set(readings.map((reading) => reading.style))].join(""));
    $("readings-status").textContent = readings.length ? "" : "There is no other reading of this take.";
    $("reading-list").replaceChildren(...readings.map((reading) => {
      const picture = reading.page ? pageOf(reading.page) : html("span");
      picture.ariaHidden = true;
      const button = html("button", {}, html("span", { class: "small" }, wordsFor(reading)), picture);
      button.onclick = guarded(() => {
        this.#editor.command(reading.edit.command, reading.edit.choices);
        this.#close();
      });
      return html("li", {}, button);
    }));
    if (this.#wantsFocus && $("readings").contains(document.activeElement)) $("reading-list").querySelector("button")?.focus();
    this.#wantsFocus = false;
  }
}
