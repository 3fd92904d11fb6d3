// Building the page. Text only ever goes in as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Show a plain message at the top, perhaps with a button; no text clears it. */
export function notify(text = "", label = "", action = null) {
  $("notice").hidden = !text;
  $("notice-text").textContent = text;
  $("notice-action").hidden = !action;
  $("notice-action").textContent = label;
  $("notice-action").onclick = action && guarded(action);
}

/** An event handler whose failure becomes a notice. */
export const guarded = (handler) => async (...given) => {
  try {
    await handler(...given);
  } catch (error) {
    notify(error.message);
  }
};
