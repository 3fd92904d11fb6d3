// The studio's routes.

import { $, notify } from "./dom.js";

const PROBE_MILLISECONDS = 1500;

const LOST = "The connection to the studio is lost. Check that “hmmhum serve” is still running.";

let probe = null;

/** The error for a studio that does not answer. It is then asked again and again, so that the notice goes when it is back. */
export function lost() {
  clearTimeout(probe);
  probe = setTimeout(() => request("GET", "status").catch(() => {}), PROBE_MILLISECONDS);
  return new Error(LOST);
}

/** The response to a request whose body is a file or a JSON value. A failure has the server's own words and `status`. */
export async function request(method, path, body) {
  const sent = body instanceof Blob ? body : JSON.stringify(body);
  let response;
  try {
    // A small change gets through even if its tab is closed meanwhile.
    response = await fetch(`/api/${path}`, { method, body: sent, keepalive: sent?.length < 8000 });
  } catch {
    throw lost();
  }
  if ($("notice-text").textContent === LOST) notify();
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  const { status } = response;
  throw Object.assign(new Error(error ?? `The studio could not do that (error ${status}).`), { status });
}

export const call = async (method, path, body) => (await request(method, path, body)).json();

export async function upload(path, file, limits) {
  if (file.size > limits.upload_bytes) {
    throw new Error(`${file.name}: larger than the studio's limit of ${limits.upload_bytes / 2 ** 20} MB`);
  }
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`${file.name}: cannot be read; if it is a folder, drop the files in it`);
  });
  return call("POST", `${path}?name=${encodeURIComponent(file.name)}`, file);
}

/** Save what a route gives, under the name that it gives. */
export async function download(path) {
  const response = await request("GET", path);
  const name = decodeURIComponent(response.headers.get("content-disposition").split("UTF-8''")[1]);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
