// Playing a song's own recording.

import { request } from "./api.js";
import { guarded } from "./dom.js";
import * as player from "./player.js";

let asked = 0;

/**
 * Play a song of the library from some seconds in. The browser is first left to stream the file. If it lacks the
 * codec, or cannot seek in it, the studio decodes it.
 */
function playSong(id, from, onState) {
  const [turn, name] = [++asked, `song ${id}`];
  const decoded = guarded(async () => {
    const sound = await (await request("GET", `songs/${id}/audio?wav=true`)).blob();
    if (turn !== asked || player.holding()) return;
    const url = URL.createObjectURL(sound);
    player.play({ name, url, from, onState: (state) => (onState(state), state === "stopped" && URL.revokeObjectURL(url)) });
  });
  player.play({ name, url: `/api/songs/${id}/audio`, from, onState, onError: decoded });
}

/** Pause or resume a song if it is the one in the player; otherwise start it. */
export function toggleSong(id, from, onState) {
  if (player.holding() === `song ${id}`) player.pauseOrResume();
  else playSong(id, from, onState);
}
