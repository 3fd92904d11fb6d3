// The list of matching songs, and adding songs to the library.

import { call, upload } from "./api.js";
import { $, clock, count, guarded, html } from "./dom.js";
import * as player from "./player.js";

export class Finder {
  chosen = null;
  #takeId = null;
  #asked = 0;
  #on;

  /** `on` has choose(), added(), limits() and savedTake(). */
  constructor(on) {
    this.#on = on;
    $("add-songs").onclick = () => $("song-files").click();
    $("song-files").onchange = guarded(({ target }) => this.addFiles([...target.files]).finally(() => (target.value = "")));
    $("song-form").onsubmit = guarded(async (event) => {
      event.preventDefault();
      const { added } = await call("POST", `takes/${(await on.savedTake()).id}/song`, { title: $("song-title").value });
      $("song-title").value = "";
      await this.#added(`Saved as “${added[0].title}”.`);
    });
  }

  clear(verdict = "The ten nearest songs appear here.") {
    this.#asked++;
    this.#takeId = this.chosen = null;
    $("verdict").textContent = verdict;
    $("matches").replaceChildren();
  }

  async search(takeId) {
    const asked = ++this.#asked;
    this.#takeId = takeId;
    const { matches, confident } = await call("GET", `takes/${takeId}/matches`);
    if (asked !== this.#asked) return;
    const verdict = confident ? "Choose one to see it over your hum and hear it." : "No confident match. These are the nearest.";
    $("verdict").textContent = matches.length ? verdict : "Too few notes to search with. Hum a longer stretch.";
    this.chosen = matches.find((match) => match.song_id === this.chosen?.song_id) ?? null;
    $("matches").replaceChildren(...matches.map((match, rank) => this.#row(match, confident && !rank)));
    this.#on.choose();
  }

  #row(match, confident) {
    const percent = Math.round(100 * match.confidence);
    const bar = html("span", { class: "bar" });
    bar.style.setProperty("--share", `${percent}%`);
    const button = html(
      "button",
      { "aria-pressed": match === this.chosen, class: confident ? "confident" : "", title: match.title },
      html("span", { class: "title" }, match.missing ? `${match.title} (file missing)` : match.title),
      html("span", { class: "chance" }, percent < 1 ? "<1%" : `${Math.min(percent, 99)}%`),
      bar,
      html("span", { class: "place" }, `From ${clock(match.start)} in the song, outlined over your hum`),
    );
    button.onclick = () => {
      this.chosen = match === this.chosen ? null : match;
      for (const other of $("matches").querySelectorAll("button")) {
        other.setAttribute("aria-pressed", other === button && Boolean(this.chosen));
      }
      const notes = match.notes.map((note) => ({ ...note, pitch: note.pitch + match.transposition }));
      if (this.chosen) player.play({ name: "song", notes, from: match.start });
      else player.stop();
      this.#on.choose();
    };
    return html("li", {}, button);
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
    if (this.#takeId) await this.search(this.#takeId);
  }
}
