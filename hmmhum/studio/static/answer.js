// The song's name where it is seen first: while the user hums, and on a phone under one large button.

import { $, html } from "./dom.js";

const button = html("button", { id: "big-record" });
const [lead, title, artist] = ["lead", "title", "artist"].map((name) => html("p", { id: `answer-${name}` }));
$("hum").prepend(html("div", { id: "answer" }, button, html("div", { role: "status" }, lead, title, artist)));
button.onclick = () => $("record").click();

/** Show some words, and perhaps a song under them. */
export function answer(words, song = null) {
  lead.textContent = words;
  title.textContent = song?.title ?? "";
  artist.textContent = song?.artist ?? "";
}

/** Name the likely song of a hum that is still going on. */
export function showGuess(song) {
  if (song === undefined || document.body.dataset.state !== "recording") return;
  const name = song && [song.title, song.artist].filter(Boolean).join(", ");
  answer(song ? "Sounds like" : "Keep humming…", song);
  $("status").textContent = song ? `Sounds like ${name}.` : "Listening. Keep humming.";
}

const WORDS = { empty: "Tap, and hum any part of the song.", starting: "Waiting for the microphone…", recording: "Listening…" };

function follow() {
  const { state } = document.body.dataset;
  button.textContent = state === "recording" ? "Stop" : "Hum";
  button.disabled = state === "working";
  if (state in WORDS) answer(WORDS[state]);
}

new MutationObserver(follow).observe(document.body, { attributeFilter: ["data-state"] });
follow();
