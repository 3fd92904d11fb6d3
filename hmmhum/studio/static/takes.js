// The list of takes: reopening, renaming, downloading, deleting and restoring them.

import { call, download } from "./api.js";
import { $, askName, askTwice, clock, count, guarded, html, iconButton, notify, svg, whenStill } from "./dom.js";

const PAGE = 40; // Rows that are built at a time.
const FILTER_FROM = 9; // takes

const [timeOfDay, dayOfYear, fullDay] = [{ timeStyle: "short" }, { day: "numeric", month: "short" }, { dateStyle: "medium" }]
  .map((style) => new Intl.DateTimeFormat(undefined, style));

function when(created) {
  const [then, now] = [new Date(created), new Date()];
  if (Number.isNaN(then.getTime())) return "";
  return (then.toDateString() === now.toDateString() ? timeOfDay : then.getFullYear() === now.getFullYear() ? dayOfYear : fullDay).format(then);
}

/** The first notes, small enough to know a take by. */
function outline(rows = []) {
  const pitches = rows.map(([, , midi]) => midi);
  const [low, high, start, end] = [Math.min(...pitches), Math.max(...pitches), rows[0]?.[0], rows.at(-1)?.[1]];
  const x = (time) => (1 + (38 * (time - start)) / (end - start)).toFixed(1);
  const y = (midi) => (13 - (22 * (midi - (low + high) / 2)) / Math.max(high - low, 9)).toFixed(1);
  const path = rows.map(([onset, offset, midi], index) => `${index ? "L" : "M"}${x(onset)} ${y(midi)}H${x(offset)}`).join("");
  return svg("svg", { class: "outline", "aria-hidden": true }, svg("path", { d: path }));
}

export class TakeList {
  #takes = [];
  #rows = new Map(); // By all that a row shows, so that one that is as it was stays, with any focus in it.
  #shown = PAGE;
  #current = null;
  #on;

  /** Ask the server for the list. */
  load = async () => this.#show(await call("GET", "takes"));

  /** The same, after some milliseconds of stillness. */
  refresh = whenStill(this.load);

  /** `on` has open(id), leave(id) before one is deleted, listed(takes), and changed(). */
  constructor(on) {
    this.#on = on;
    $("take-filter").oninput = () => {
      this.#shown = PAGE;
      this.#draw();
    };
    const more = () => {
      this.#shown += PAGE;
      this.#draw();
    };
    $("more-takes").onclick = more;
    new IntersectionObserver(([{ isIntersecting }]) => isIntersecting && more()).observe($("more-takes"));
    $("take-list").onkeydown = (event) => {
      const [rows, row] = [[...$("take-list").children], event.target.closest("li")];
      const index = { ArrowDown: rows.indexOf(row) + 1, ArrowUp: rows.indexOf(row) - 1, Home: 0, End: rows.length - 1 }[event.key];
      if (index === undefined || event.target.matches("input")) return;
      event.preventDefault();
      rows[index]?.querySelector(".face").focus();
    };
    $("take-list").addEventListener("focusin", () => this.#rove());
    $("bin").ontoggle = () => this.#draw();
    askTwice($("empty-bin"), "Erase for good? There is no undo", guarded(() => this.#change("DELETE", "deleted-takes")));
    $("show-takes").onclick = () => ($("show-takes").ariaExpanded = $("show-takes").ariaExpanded !== "true");
  }

  /** Mark the take that is open. */
  point(id) {
    this.#current = id;
    this.#draw();
  }

  /** Tab stops at one take only: that with the focus, or else the open one. The arrows lead to the others. */
  #rove() {
    const rows = [...$("take-list").children];
    const stop = rows.find((row) => row.contains(document.activeElement)) ?? rows.find((row) => row.querySelector("[aria-current=true]")) ?? rows[0];
    for (const row of rows) for (const button of row.querySelectorAll("button")) button.tabIndex = row === stop ? 0 : -1;
  }

  #show({ takes }) {
    this.#takes = takes;
    this.#draw();
    document.body.dataset.listed = takes.length;
    if (takes.some((take) => take.recording)) this.refresh(1000);
    this.#on.listed(takes);
  }

  async #change(method, path) {
    this.#show(await call(method, path));
    this.#on.changed();
  }

  async rename({ id, name: was }, name) {
    try {
      return (await call("PATCH", `takes/${id}`, { name, was })).name;
    } finally {
      this.refresh();
      this.#on.changed();
    }
  }

  async #delete({ id, name }) {
    const wasOpen = await this.#on.leave(id);
    await this.#change("DELETE", `takes/${id}`);
    notify(`Deleted “${name}”.`, "Undo", async () => {
      await this.#change("POST", `takes/${id}/restore`);
      notify();
      if (wasOpen) await this.#on.open(id);
    });
  }

  #draw() {
    const [kept, deleted] = [false, true].map((state) => this.#takes.filter((take) => take.deleted === state));
    const words = $("take-filter").value.toLowerCase().split(/\s+/);
    const found = kept.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
    this.#rows = new Map(found.slice(0, this.#shown).map((take) => {
      const key = JSON.stringify({ ...take, revision: 0 });
      const row = this.#rows.get(key) ?? this.#row(take);
      row.querySelector(".face")?.setAttribute("aria-current", take.id === this.#current);
      return [key, row];
    }));
    const [list, rows] = [$("take-list"), new Set(this.#rows.values())];
    for (const row of [...list.children]) if (!rows.has(row)) row.remove();
    for (const [index, row] of [...rows].entries()) if (list.children[index] !== row) list.insertBefore(row, list.children[index]);
    this.#rove();
    $("take-count").textContent = kept.length ? kept.length.toLocaleString("en") : "";
    $("take-filter").hidden = kept.length < FILTER_FROM && !$("take-filter").value;
    $("more-takes").hidden = found.length <= this.#shown;
    $("no-takes").hidden = found.length > 0;
    $("no-takes").textContent = kept.length ? "No take has that in its name." : "Whatever you hum or drop is kept here.";
    $("bin").hidden = !deleted.length;
    $("bin-title").textContent = `${count(deleted.length, "deleted take")}`;
    $("bin-list").replaceChildren(...($("bin").open ? deleted : []).map(({ id, name }) => {
      const button = html("button", { class: "link", "aria-label": `Restore ${name}` }, "Restore");
      button.onclick = guarded(() => this.#change("POST", `takes/${id}/restore`));
      return html("li", { class: "small" }, html("span", {}, name), button);
    }));
  }

  #row(take) {
    const state = take.error ? "cannot be read" : take.recording ? "recording…" : take.cut_off ? "cut off" : take.kind === "mix" && "song";
    const about = [!take.error && clock(take.duration), state, !take.recording && when(take.created)].filter(Boolean).join(" · ");
    const words = html("span", { class: "words" }, html("span", { class: "name" }, take.name), html("span", { class: "quiet small" }, about));
    const face = html("button", { class: "face", title: take.error ?? take.name }, outline(take.outline), words);
    const row = html("li", { class: "entry" }, face);
    face.disabled = Boolean(take.recording);
    face.onclick = guarded(async ({ detail }) => {
      $("show-takes").ariaExpanded = false;
      await this.#on.open(take.id);
      if (!detail) $("roll").focus(); // It was chosen with the keyboard.
    });
    const actions = [
      iconButton("rename", "Rename", guarded(async () => {
        const name = await askName(row, "New name", take.name);
        if (name) await this.rename(take, name);
      })),
      iconButton("download", "Download the recording", guarded(() => download(`takes/${take.id}/original`))),
      iconButton("delete", "Delete this take", guarded(() => this.#delete(take))),
    ];
    if (!take.recording) row.append(html("span", { class: "actions" }, ...actions.slice(take.error ? 2 : 0)));
    return row;
  }
}
