// Offering the published collections and a music folder, and showing how adding them is going.

import { call } from "./api.js";
import { $, count, guarded, html } from "./dom.js";

/** `changed` is called when songs have been added. */
export async function offerCollections(changed) {
  const first = await call("GET", "collections");
  if (!first.collections.length) return;
  const [bar, text] = [html("progress", { "aria-label": "Adding songs" }), html("p", { class: "small", role: "status" })];
  const folder = html("input", { "aria-label": "A music folder", placeholder: "A music folder on the computer, such as ~/Music", required: "" });
  const form = html("form", { class: "row" }, folder, html("button", {}, "Add the folder"));
  const heading = first.empty ? "hmmhum knows only a few old tunes so far. Add songs that you know" : "Add a collection or a folder";
  const panel = html("details", { id: "collections" }, html("summary", {}, heading), ...first.collections.map(offer), form, bar, text);

  function offer({ name, about, source, licence, size }) {
    const button = html("button", { class: "primary", "data-collection": name }, `Add ${name}`);
    button.onclick = () => start({ collection: name });
    const terms = html("p", { class: "quiet small" }, `Size: ${size}. Source: ${source}. Licence: ${licence}`);
    return html("div", { class: "offer" }, button, html("div", {}, html("p", {}, about), terms));
  }

  function show({ adding }) {
    const running = adding.state === "running";
    const left = adding.unreadable ? ` ${count(adding.unreadable, "file")} could not be read.` : "";
    const done = `Added ${count(adding.added ?? 0, "song")}.${left}`;
    text.textContent = { running: `${adding.stage}: ${Math.floor(100 * adding.fraction)}%`, done, failed: adding.error }[adding.state] ?? "";
    Object.assign(bar, { hidden: !running, value: adding.fraction ?? 0 });
    for (const button of panel.querySelectorAll("button")) button.disabled = running;
    if (running) setTimeout(poll, 500);
  }

  const poll = guarded(async () => {
    const now = await call("GET", "collections");
    show(now);
    if (now.adding.state === "running") return;
    if (!now.empty) panel.firstChild.textContent = "Add a collection or a folder";
    await changed();
  });
  const start = (what) => call("POST", "collections", what).then(show, (error) => (text.textContent = error.message));
  form.onsubmit = (event) => {
    event.preventDefault();
    start({ folder: folder.value });
  };

  panel.open = first.empty || first.adding.state === "running";
  if (panel.open) $("answer").after(panel);
  else $("find").append(panel);
  show(first);
  // A take needs the top of the page, so the offer then moves to the list of songs.
  const giveWay = () => document.body.dataset.state === "take" && !$("find").contains(panel) && $("find").append(panel);
  new MutationObserver(giveWay).observe(document.body, { attributeFilter: ["data-state"] });
  giveWay();
}
