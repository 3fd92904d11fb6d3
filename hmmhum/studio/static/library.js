// Browsing the library: filtering, playing, renaming and removing its songs.

import { call } from "./api.js";
import { $, askName, askTwice, clock, count, html, icon, iconButton } from "./dom.js";
import * as player from "./player.js";
import { toggleSong } from "./songs.js";

const KINDS = { score: "score", solo: "voice", mix: "recording" };

/** `changed` is called when a song has been renamed or removed. */
export function setUpLibrary(changed) {
  let [asked, total] = [0, 0];

  // The page's own notice would lie behind the dialog.
  const trying = (work) => async () => {
    $("library-fault").textContent = "";
    await work().catch((error) => ($("library-fault").textContent = error.message));
  };
  const showCount = () => {
    $("library-count").textContent = count(total, "song");
    $("more-songs").hidden = $("library-list").children.length >= total;
  };

  function rowOf(song) {
    const about = [song.artist, KINDS[song.kind], clock(song.duration), song.missing && "file missing"].filter(Boolean).join(" · ");
    const name = html("span", { class: "name" }, song.title);
    const words = html("span", { class: "words" }, name, html("span", { class: "quiet small" }, about));
    const row = html("li", { class: "entry" }, html("span", { class: "face", title: song.source }, words));
    const play = iconButton("play", "Play", () =>
      toggleSong(song.id, 0, (state) => play.replaceChildren(icon(state === "playing" ? "pause" : "play"))));
    const rename = trying(async () => {
      const title = await askName(row, "New title", name.textContent);
      if (!title) return;
      name.textContent = (await call("PATCH", `songs/${song.id}`, { title })).title;
      await changed();
    });
    const remove = trying(async () => {
      await call("DELETE", `songs/${song.id}`);
      if (player.holding() === `song ${song.id}`) player.stop();
      row.remove();
      total--;
      showCount();
      await changed();
    });
    const buttons = [iconButton("rename", "Rename", rename), askTwice(iconButton("delete", "Remove"), "Remove it?", remove)];
    row.append(html("span", { class: "actions" }, ...(song.playable ? [play] : []), ...buttons));
    return row;
  }

  const load = (more) => trying(async () => {
    const [turn, offset] = [++asked, more ? $("library-list").children.length : 0];
    const found = await call("GET", `songs?${new URLSearchParams({ q: $("library-filter").value, offset })}`);
    if (turn !== asked) return;
    $("library-list")[more ? "append" : "replaceChildren"](...found.songs.map(rowOf));
    if (!more) $("library-scroll").scrollTop = 0;
    total = found.total;
    showCount();
  });

  $("browse").onclick = () => {
    $("library").showModal();
    load(false)();
  };
  $("library-filter").oninput = load(false);
  $("more-songs").onclick = load(true);
  new IntersectionObserver(([{ isIntersecting }]) => isIntersecting && load(true)()).observe($("more-songs"));
  $("library-close").onclick = () => $("library").close();
  $("library").onclose = () => player.holding()?.startsWith("song") && player.stop();
}
