// The list of matching songs, and adding songs to the library.

import { answer } from "./answer.js";
import { call, upload } from "./api.js";
import { $, clock, count, guarded, html, icon, whenStill } from "./dom.js";
import * as player from "./player.js";
import { toggleSong } from "./songs.js";

const fullName = ({ title, artist }) => (artist ? `${title}, ${artist}` : title);

export class Finder {
  chosen = null;
  #shown = null;
  #on;

  /** Search with the open take, after some milliseconds of stillness. */
  refresh = whenStill(() => this.#search());

  /** `on` has session(), choose(), added() and limits(). */
  constructor(on) {
    this.#on = on;
    $("add-songs").onclick = () => $("song-files").click();
    $("song-files").onchange = guarded(({ target }) => this.addFiles([...target.files]).finally(() => (target.value = "")));
    $("song-form").onsubmit = guarded(async (event) => {
      event.preventDefault();
      const { added } = await call("POST", `takes/${(await on.session().saved()).id}/song`, { title: $("song-title").value });
      $("song-title").value = "";
      await this.#added(`Saved as “${added[0].title}”.`);
    });
  }

  clear(verdict = "The ten nearest songs appear here.") {
    this.chosen = this.#shown = null;
    $("verdict").textContent = verdict;
    if (document.body.dataset.state === "take") answer(verdict);
    $("matches").replaceChildren();
  }

  async #search() {
    const session = this.#on.session();
    if (!session?.isSaved) return;
    const { matches, confident, songs } = await call("GET", `takes/${session.take.id}/matches`);
    if (session === this.#on.session()) this.#answer(matches, confident, songs);
    if (session !== this.#on.session() || JSON.stringify(matches) === this.#shown) return;
    this.#shown = JSON.stringify(matches);
    const verdict = confident ? "Choose one to hear and compare it." : `No confident match among ${count(songs, "song")}. Hum the part that you know best, or add songs. The nearest:`;
    const none = session.now.notes.length < 4 ? "Too few notes to search with. Hum a longer stretch." : "No song matches.";
    $("verdict").textContent = matches.length ? verdict : none;
    this.chosen = matches.find((match) => match.song_id === this.chosen?.song_id) ?? null;
    $("matches").replaceChildren(...matches.map((match, rank) => this.#row(match, confident && !rank)));
    this.#on.choose();
  }

  #answer([best], confident, songs) {
    if (document.body.dataset.state !== "take") return;
    if (confident) answer(`${Math.min(Math.round(100 * best.confidence), 99)}% sure`, best);
    else if (best) answer(`No confident match among ${count(songs, "song")}. Hum the part that you know best, or add songs below.`);
    else answer("There is too little to search with. Hum for about ten seconds.");
  }

  /** A button that plays and pauses; `start` is given the handler of the player's state. */
  #playButton(text, start) {
    const button = html("button", { class: "link" }, icon("play"), text);
    const onState = (state) => button.firstChild.replaceWith(icon(state === "playing" ? "pause" : "play"));
    return Object.assign(button, { onclick: () => start(onState) });
  }

  #ways(match) {
    const recording = (song, text) =>
      this.#playButton(`${text} from ${clock(song.start)}`, (onState) => toggleSong(song.song_id, song.start, onState));
    const [name, notes] = [`notes of ${match.song_id}`, match.notes];
    const melody = this.#playButton(`Its melody from ${clock(match.start)}, in your key`, (onState) => {
      if (player.holding() === name) return player.pauseOrResume();
      const pitchOf = ({ pitch }) => pitch + match.transposition;
      return player.play({ name, notes: () => notes, pitchOf, from: match.start, end: notes.at(-1)?.offset ?? 0, onState });
    });
    const copies = match.copies.slice(0, 8);
    return [
      ...(match.playable ? [recording(match, "The recording")] : []),
      ...copies.filter((copy) => copy.playable).map((copy) => recording(copy, `“${fullName(copy)}”`)),
      melody,
      ...copies.filter((copy) => !copy.playable).map((copy) => html("span", { class: "quiet", title: copy.source }, `Also as “${fullName(copy)}”`)),
    ];
  }

  #row(match, confident) {
    const percent = Math.round(100 * match.confidence);
    const bar = html("span", { class: "bar" });
    bar.style.setProperty("--share", `${percent}%`);
    const copies = match.copies.length && `${match.copies.length} more ${match.copies.length > 1 ? "copies" : "copy"}`;
    const about = [match.artist, match.missing && "file missing", copies].filter(Boolean).join(" · ");
    const button = html(
      "button",
      { "aria-pressed": match === this.chosen, class: confident ? "match confident" : "match", title: fullName(match) },
      html("span", { class: "title" }, match.title),
      html("span", { class: "chance" }, percent < 1 ? "<1%" : `${Math.min(percent, 99)}%`),
      ...(about ? [html("span", { class: "about quiet small" }, about)] : []),
      ...(percent >= 1 ? [bar] : []),
    );
    const ways = html("div", { class: "more small" }, ...this.#ways(match));
    button.onclick = () => {
      this.chosen = match === this.chosen ? null : match;
      for (const other of $("matches").querySelectorAll(".match")) other.ariaPressed = other === button && Boolean(this.chosen);
      player.stop();
      if (this.chosen) ways.firstChild.click();
      this.#on.choose();
    };
    return html("li", {}, button, ways);
  }

  async addFiles(files) {
    const [faults, limits] = [[], await this.#on.limits()];
    let songs = 0;
    for (const [done, file] of files.entries()) {
      $("find-result").textContent = `Adding ${file.name} (${done + 1} of ${files.length})…`;
      await upload("songs", file, limits).then(({ added }) => (songs += added.length), (error) => faults.push(error.message));
    }
    const outcome = songs || faults.length ? `Added ${count(songs, "song")}.` : "Already in the library.";
    await this.#added([outcome, ...new Set(faults)].join(" "));
  }

  async #added(message) {
    $("find-result").textContent = message;
    await this.#on.added();
  }
}
