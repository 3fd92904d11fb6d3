// The studio's routes.

export const LOST = "The connection to the studio is lost. Check that “hmmhum serve” is still running.";

/** The response to a request whose body is a file or a JSON value; throws the server's own words for a failure. */
export async function request(method, path, body) {
  let response;
  try {
    response = await fetch(`/api/${path}`, { method, body: body instanceof Blob ? body : JSON.stringify(body) });
  } catch {
    throw new Error(LOST);
  }
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new Error(error ?? `The studio could not do that (error ${response.status}).`);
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
