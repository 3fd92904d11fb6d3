// The page's states (empty, starting, recording, working, take) and what moves it between them.

import { Analysis } from "./analysis.js";
import { showGuess } from "./answer.js";
import { call, download, upload } from "./api.js";
import { offerCollections } from "./collections.js";
import { $, all, clamp, clock, guarded, notify } from "./dom.js";
import { Editor } from "./editor.js";
import { Finder } from "./finder.js";
import { press } from "./keys.js";
import { setUpLibrary } from "./library.js";
import * as player from "./player.js";
import { Readings } from "./readings.js";
import { record } from "./recorder.js";
import { EMPTY } from "./roll.js";
import { Score } from "./score.js";
import { Session } from "./session.js";
import { loadSettings, setting } from "./settings.js";
import { TakeList } from "./takes.js";
import { Teacher } from "./teach.js";

const INVITATION = $("status").textContent;
const LISTENING = "Listening. About ten seconds is enough to find a song.";
const NO_NOTES = "No notes were heard. Check that the level meter moves, come closer, and hum on “da da da”.";
const SONG_FILE = /\.(kar|musicxml|mxl|xml|abc|snippet|zip|tar|tgz|tar\.(gz|bz2|xz))$/i;
const STILL = 300; // Milliseconds without an edit, after which the score and the songs are worked out again.

const state = () => document.body.dataset.state;
const isIdle = () => ["empty", "take"].includes(state());
const session = () => editor.session;
const limits = async () => (teacher.status ?? (await teacher.refresh())).limits;
const otherTabs = new BroadcastChannel("takes");

const editor = new Editor({
  decor: () => ({ overlay: finder.chosen?.aligned_notes, flats: score.facts?.fifths < 0 }),
  drawn: () => score.draw(),
  time: (time) => score.follow(time),
});
const score = new Score(editor);
const readings = new Readings(editor);
const analysis = new Analysis(session);
const teacher = new Teacher(() => session().saved());
const libraryChanged = () => teacher.refresh().then(() => finder.refresh());
const finder = new Finder({ session, limits, choose: () => editor.draw(), added: libraryChanged });
const takes = new TakeList({ open: reopen, leave, listed, changed: () => otherTabs.postMessage("") });
setUpLibrary(libraryChanged);
guarded(offerCollections)(libraryChanged);
let recording = null;
let cancelling = null;
let opening = 0;
let shownKind = null;

const firstList = guarded(takes.load)();

async function workOut(milliseconds) {
  await firstList; // Searching and engraving would hold it up.
  finder.refresh(3 * milliseconds); // After an edit it is the score that somebody waits for.
  score.refresh(milliseconds);
  readings.refresh(milliseconds);
  analysis.refresh(milliseconds);
}

const ifOpen = (handler) => (sender, ...given) => sender === session() && handler(...given);

const sessionEvents = {
  changed: ifOpen(() => editor.draw()),
  saved: (sender) => {
    if (sender === session()) workOut(STILL);
    takes.refresh(2 * STILL);
    otherTabs.postMessage("");
  },
  refused: (_, error) => notify(`That change was not made: ${error.message}.`),
  reloaded: ifOpen(() => {
    if (state() === "take" && shownKind !== session().take.kind) editor.fit();
    shownKind = session().take.kind;
    workOut(0);
  }),
  forked: (sender, former) => {
    if (sender === session()) {
      history.replaceState(null, "", `#${sender.take.id}`);
      takes.point(sender.take.id);
    }
    const text = `“${former.name}” was changed in the same place in another tab. Both are kept: yours is now “${sender.take.name}”.`;
    notify(text, "Open the other", () => reopen(former.id));
  },
};

function enter(name, status = "") {
  document.body.dataset.state = name;
  $("status").textContent = status;
  $("record-label").textContent = name === "recording" ? "Stop" : "Hum";
  $("open").disabled = !isIdle();
  showLevel(0);
}

/** Show a take; or, given none, go back to what was there. */
function settle(take) {
  enter(take || session() ? "take" : "empty", INVITATION);
  if (!take && !session()) return editor.roll.fit(EMPTY);
  if (!take) {
    editor.fit();
    return workOut(0);
  }
  if (document.activeElement.matches("main input")) document.activeElement.blur();
  score.clear();
  analysis.clear();
  finder.clear("Searching…");
  // So that reloading keeps the take, and Back brings back the one before.
  if (location.hash !== `#${take.id}`) history.pushState(null, "", `#${take.id}`);
  shownKind = take.kind;
  editor.open(new Session(take, sessionEvents));
  takes.point(take.id);
  return workOut(0);
}

/** The same after a recording or an upload. */
function welcome(take) {
  settle(take);
  takes.refresh();
  otherTabs.postMessage("");
  if (take && !take.notes.length) notify(take.drawing.remarks.length ? `No notes: ${take.drawing.remarks.join(", ")}.` : NO_NOTES);
}

function close() {
  editor.transport.reset();
  editor.session = null;
  document.title = "hmmhum studio";
  history.replaceState(null, "", "/");
  finder.clear();
  takes.point(null);
  if (isIdle()) settle();
}

async function reopen(id) {
  if (!isIdle()) return;
  const turn = ++opening;
  await session()?.saved().catch(() => {});
  const take = await call("GET", `takes/${id}`);
  if (turn !== opening || !isIdle()) return;
  notify();
  settle(take);
}

/** Close a take if it is the open one, and say whether it was. */
async function leave(id) {
  if (session()?.take.id !== id) return false;
  await session().saved();
  close();
  return true;
}

/** The list also tells what other tabs have done to the open take. */
function listed(summaries) {
  const open = session();
  const summary = summaries.find(({ id }) => id === open?.take.id);
  if (!summary || summary.error) return;
  if (summary.deleted && open.isSaved) {
    close();
    notify(`“${summary.name}” was deleted in another tab. It can be restored from the list of takes.`);
    return;
  }
  open.take.name = summary.name;
  editor.draw();
  open.catchUp(summary.revision).catch(() => {});
}

function showLevel(peak) {
  const percent = Math.round(clamp(100 + (100 / 60) * 20 * Math.log10(peak), 0, 100)); // 60 dB from end to end.
  $("meter").setAttribute("aria-valuenow", percent);
  $("meter").firstChild.style.width = `${percent}%`;
}

async function hum() {
  const live = { notes: [], pitch: [], waveform: [], duration: 0 };
  let [drawing, id] = [false, null];
  const draw = () => {
    drawing = false;
    if (state() === "recording") editor.roll.follow(live);
  };
  const onSamples = (samples, rate) => {
    const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
    if (state() === "recording") showLevel(peak);
    live.waveform.push(100 * Math.sqrt(Math.min(peak, 1)));
    live.duration += samples.length / rate;
  };
  const onProgress = (progress) => {
    if (!id) takes.refresh();
    id = progress.id;
    showGuess(progress.guess);
    live.notes.push(...progress.notes);
    live.pitch.push(...progress.pitch);
    if (!drawing) requestAnimationFrame(draw);
    drawing = true;
  };
  const onCount = (beat) => state() === "recording" && ($("status").textContent = beat ? `Counting in: ${beat}` : LISTENING);
  notify();
  editor.transport.reset();
  enter("starting", "Waiting for the microphone…");
  $("show-takes").ariaExpanded = false;
  scrollTo(0, 0);
  const { signal } = (cancelling = new AbortController());
  try {
    editor.roll.fit(EMPTY);
    recording = await record({ onSamples, onProgress, onCount, signal });
    enter("recording", setting("metronome") === "off" ? LISTENING : "Counting in");
    const { take, reached_limit } = await recording.done;
    if (signal.aborted) return await discard(take);
    welcome(take);
    if (reached_limit) notify(`The recording stopped at the limit of ${clock(take.duration)}.`);
  } catch (error) {
    welcome();
    if (signal.aborted) return;
    if (!error.recording) throw error;
    offerRetry(error, error.recording, id);
  }
}

/** Call off a recording, or the wait for the microphone. */
function cancelRecording() {
  cancelling.abort();
  if (state() !== "recording") return;
  enter("working", "Cancelling…");
  recording.stop();
}

/** A cancelled recording goes among the deleted takes, in case the key was pressed by mistake. */
async function discard({ id }) {
  await call("DELETE", `takes/${id}`);
  welcome();
  notify("The recording was cancelled.", "Keep it after all", async () => {
    await call("POST", `takes/${id}/restore`);
    takes.refresh();
    await reopen(id);
  });
}

/** The page has all of a recording that was broken off; the studio has only as much as reached it, as take `partial`. */
function offerRetry(error, file, partial) {
  notify(`${error.message} Your hum is kept.`, "Try again", async () => {
    try {
      if (!(await open([file]))) return;
    } catch (again) {
      offerRetry(again, file, partial);
      return;
    }
    if (partial) await call("DELETE", `takes/${partial}`).catch(() => {});
    takes.refresh();
  });
}

async function toggleRecording() {
  if (state() === "recording") {
    enter("working", "Writing the notes…");
    recording.stop();
  } else if (isIdle()) {
    await hum();
  }
}

/** Make a take of each file, and show the last. Returns it. */
async function open(files) {
  if (!files.length || !isIdle()) return null;
  notify();
  editor.transport.reset();
  editor.roll.fit(EMPTY);
  const faults = [];
  let take;
  for (const [done, file] of files.entries()) {
    enter("working", `Listening to ${file.name}${files.length > 1 ? ` (${done + 1} of ${files.length})` : ""}…`);
    try {
      take = await upload("takes", file, await limits());
      takes.refresh();
    } catch (error) {
      faults.push(error.message);
    }
  }
  welcome(take);
  if (faults.length) throw new Error([...new Set(faults)].join(" "));
  return take;
}

$("record").onclick = guarded(toggleRecording);
$("open").onclick = () => $("open-file").click();
$("open-file").onchange = guarded(({ target }) => receive([...target.files]).finally(() => (target.value = "")));
$("skip").onclick = () => $("roll").focus();
$("notice-close").onclick = () => notify();

$("take-name").onchange = guarded(async ({ target }) => {
  const open = session();
  try {
    if (target.value.trim()) open.take.name = await takes.rename({ id: open.take.id, name: target.dataset.was }, target.value);
  } finally {
    target.blur();
    editor.draw();
  }
});
$("take-name").onfocus = ({ target }) => (target.dataset.was = session().take.name);
$("take-name").onkeydown = ({ key, target }) => {
  if (key === "Escape") target.value = session().take.name;
  if (key === "Escape" || key === "Enter") target.blur();
};

for (const button of all("[data-download]")) {
  button.onclick = guarded(async ({ detail }) => {
    $("downloads").open = false;
    if (!detail) $("downloads").firstElementChild.focus(); // The keyboard must not be left on a hidden button.
    const query = new URLSearchParams({ quantize: setting("quantize"), bends: setting("bends"), paper: setting("paper"), trimmed: true });
    await download(`takes/${(await session().saved()).id}/${button.dataset.download}?${query}`);
  });
}

// After a choice with the pointer, keys should act on the notes and the player, and not press the same thing again.
let byPointer = false;
addEventListener("pointerdown", ({ target }) => {
  byPointer = true;
  for (const menu of all(".menu[open]")) if (!menu.contains(target)) menu.open = false;
  if (!target.closest("#takes, #show-takes, #notice")) $("show-takes").ariaExpanded = false;
});
addEventListener("click", ({ detail, target }) => {
  const pressed = target.closest("button, summary");
  if (!detail || !pressed || pressed.closest("dialog") || pressed.matches(".danger")) return;
  if (pressed.closest("#hum, #score")) $("roll").focus({ preventScroll: true, focusVisible: false });
  else pressed.blur();
});
addEventListener("change", ({ target }) => byPointer && target.matches("select, [type=checkbox]") && target.blur());

addEventListener("keydown", (event) => {
  byPointer = false;
  const { key, target, repeat, ctrlKey, metaKey, altKey } = event;
  if (key === "Escape" && !$("library").open) {
    const menus = all(".menu[open]");
    for (const menu of menus) menu.open = false;
    $("show-takes").ariaExpanded = false;
    if (!menus.length && !player.holding() && state() === "take") editor.selectAll([]);
    if (!menus.length) editor.transport.stop();
    if (!menus.length && ["starting", "recording"].includes(state())) cancelRecording();
  }
  if (target.matches("input, select") || $("library").open) return;
  if (key === " ") {
    if (target.matches("button:not(#record), summary") && state() !== "recording") return;
    event.preventDefault();
    if (!repeat) guarded(player.holding() && state() !== "recording" ? player.pauseOrResume : toggleRecording)();
  } else if (key.toLowerCase() === "r" && !(ctrlKey || metaKey || altKey)) {
    if (!repeat) guarded(toggleRecording)();
  } else if (state() === "take" && press(editor, readings, event)) {
    event.preventDefault();
  }
});

// Files dropped on the songs, and archives and song files that cannot be takes, join the library; anything else becomes a take.
const dropZone = (event) => (event.target.closest?.("#find, #library") ? $("find") : $("hum"));
const highlight = (zone) => ["find", "hum"].forEach((id) => $(id).classList.toggle("dragged-over", $(id) === zone));
addEventListener("dragover", (event) => {
  event.preventDefault();
  highlight(dropZone(event));
});
addEventListener("dragleave", () => highlight(null));
addEventListener("drop", guarded(async (event) => {
  event.preventDefault();
  highlight(null);
  await receive([...event.dataTransfer.files], dropZone(event) === $("find"));
}));

async function receive(files, asSongs) {
  const isSong = (file) => asSongs || SONG_FILE.test(file.name);
  const songs = files.filter(isSong);
  await Promise.all([songs.length && finder.addFiles(songs), open(files.filter((file) => !isSong(file)))]);
}

async function openFromAddress() {
  if (!/^#[0-9a-f]+$/.test(location.hash)) return isIdle() && session() && close();
  return reopen(location.hash.slice(1)).catch((error) => {
    if (error.status) history.replaceState(null, "", session() ? `#${session().take.id}` : "/");
    notify(error.message);
  });
}

addEventListener("popstate", openFromAddress);
addEventListener("focus", () => takes.refresh());
addEventListener("beforeunload", (event) => session()?.fault && event.preventDefault());
otherTabs.onmessage = () => takes.refresh(100);

openFromAddress();
guarded(async () => {
  const { settings, keeps_takes } = await teacher.refresh();
  loadSettings(settings);
  if (!keeps_takes) notify("The studio cannot write in its folder, so takes last only until it stops. Start it with another --folder.");
})();
