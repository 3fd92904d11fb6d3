// The page's states (empty, starting, recording, working, take) and what moves it between them.

import { call, upload } from "./api.js";
import { $, clamp, clock, guarded, notify } from "./dom.js";
import { Editor } from "./editor.js";
import { Finder } from "./finder.js";
import * as player from "./player.js";
import { record } from "./recorder.js";
import { Teacher } from "./teach.js";

const INVITATION = $("status").textContent;
const NO_NOTES = "No notes were heard. Check that the level meter moves, come closer, and hum on “da da da”.";

const state = () => document.body.dataset.state;
const isIdle = () => ["empty", "take"].includes(state());
const savedTake = () => editor.saved();
const limits = async () => (teacher.status ?? (await teacher.refresh())).limits;

const teacher = new Teacher(savedTake);
const finder = new Finder({ savedTake, limits, choose: () => editor.draw(), added: () => teacher.refresh() });
const editor = new Editor({
  overlay: () => finder.chosen?.aligned_notes,
  changed: guarded((take) => {
    teacher.drawIntervals(take.drawing.intervals);
    return finder.search(take.id);
  }),
});
let recording = null;

function enter(name, status = "") {
  document.body.dataset.state = name;
  $("status").textContent = status;
  $("record-label").textContent = name === "recording" ? "Stop" : "Hum";
  $("open").disabled = !isIdle();
  showLevel(0);
}

/** Show a new take; or, when there is none or it has no notes, go back to what was there. */
function settle(take) {
  if (take?.notes.length) {
    enter("take");
    finder.clear("Searching…");
    // So that reloading keeps the take, and Back brings back the one before with its corrections.
    if (location.hash !== `#${take.id}`) history.pushState(null, "", `#${take.id}`);
    editor.open(take);
    return;
  }
  if (take) notify(take.drawing.remarks.length ? `No notes: ${take.drawing.remarks.join(", ")}.` : NO_NOTES);
  enter(editor.take ? "take" : "empty", INVITATION);
  if (editor.take) editor.draw();
  else editor.roll.draw({ notes: [], pitch: [], waveform: [], duration: 0 });
}

function showLevel(peak) {
  const percent = Math.round(clamp(100 + (100 / 60) * 20 * Math.log10(peak), 0, 100)); // 60 dB from end to end.
  $("meter").setAttribute("aria-valuenow", percent);
  $("meter").firstChild.style.width = `${percent}%`;
}

async function hum() {
  const live = { notes: [], pitch: [], waveform: [], duration: 0, live: true };
  let drawing = false;
  const draw = () => {
    drawing = false;
    if (state() === "recording") editor.roll.draw(live);
  };
  const onSamples = (samples, rate) => {
    const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
    if (state() === "recording") showLevel(peak);
    live.waveform.push(Math.sqrt(Math.min(peak, 1)));
    live.duration += samples.length / rate;
  };
  const onProgress = ({ notes, pitch }) => {
    live.notes.push(...notes);
    live.pitch.push(...pitch);
    if (!drawing) requestAnimationFrame(draw);
    drawing = true;
  };
  notify();
  player.stop();
  editor.roll.mark(null);
  enter("starting", "Waiting for the microphone…");
  try {
    recording = await record({ onSamples, onProgress });
    enter("recording", "Listening. About ten seconds is enough to find a song.");
    const { take, reached_limit } = await recording.done;
    settle(take);
    if (reached_limit) notify(`The recording stopped at the limit of ${clock(take.duration)}.`);
  } catch (error) {
    settle();
    if (!error.recording) throw error;
    offerRetry(error, error.recording);
  }
}

function offerRetry(error, file) {
  notify(`${error.message} Your hum is kept.`, "Try again", () => open(file).catch((again) => offerRetry(again, file)));
}

async function toggleRecording() {
  if (state() === "recording") {
    enter("working", "Writing the notes…");
    recording.stop();
  } else if (isIdle()) {
    await hum();
  }
}

async function open(file) {
  if (!file || !isIdle()) return;
  notify();
  player.stop();
  enter("working", `Listening to ${file.name}…`);
  let take;
  try {
    take = await upload("takes", file, await limits());
  } finally {
    settle(take);
  }
}

$("record").onclick = guarded(toggleRecording);
$("open").onclick = () => $("open-file").click();
$("open-file").onchange = guarded(({ target }) => open(target.files[0]).finally(() => (target.value = "")));
$("notice-close").onclick = () => notify();

// After a click with the pointer, keys should act on the notes and the space bar should record, not press it again.
addEventListener("click", ({ detail, target }) => {
  const pressed = target.closest("button, summary");
  if (!detail || !pressed) return;
  if (pressed.closest(".toolbar")) $("roll").focus({ preventScroll: true });
  else pressed.blur();
});

addEventListener("keydown", (event) => {
  if (event.target.matches("input, select")) return;
  if (event.key === " ") {
    if (event.target.matches("button:not(#record), summary") && state() !== "recording") return;
    event.preventDefault();
    if (!event.repeat) guarded(toggleRecording)();
  } else if (state() === "take" && editor.press(event)) {
    event.preventDefault();
  }
});

// Files dropped on the list of songs, and scores dropped anywhere, join the library; anything else is a hum.
const dropZone = (event) => event.target.closest?.("#find") ?? $("hum");
const highlight = (zone) => ["find", "hum"].forEach((id) => $(id).classList.toggle("dragged-over", $(id) === zone));
addEventListener("dragover", (event) => {
  event.preventDefault();
  highlight(dropZone(event));
});
addEventListener("dragleave", () => highlight(null));
addEventListener("drop", guarded((event) => {
  event.preventDefault();
  highlight(null);
  const files = [...event.dataTransfer.files];
  const areScores = files.every((file) => /\.(midi?|kar|musicxml|mxl|xml|abc|snippet)$/i.test(file.name));
  return files.length && (dropZone(event) === $("find") || areScores ? finder.addFiles(files) : open(files[0]));
}));

async function openFromAddress() {
  if (!/^#[0-9a-f]+$/.test(location.hash)) return;
  const take = await call("GET", `takes/${location.hash.slice(1)}`).catch(() => null);
  if (!take) history.replaceState(null, "", "/");
  else if (isIdle()) settle(take);
}

addEventListener("popstate", openFromAddress);
openFromAddress();
guarded(() => teacher.refresh())();
