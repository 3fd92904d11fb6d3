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

export const all = (selector) => [...document.querySelectorAll(selector)];
export const icon = (name) => svg("svg", { class: "icon" }, svg("use", { href: `#icon-${name}` }));

/** A button that shows an icon, and says what it does to screen readers and in a tooltip. */
export function iconButton(name, label, action) {
  return Object.assign(html("button", { "aria-label": label, title: label }, icon(name)), { onclick: action });
}

/** Make a button ask once more before it does what cannot be undone. */
export function askTwice(button, question, action) {
  const [usual, label] = [[...button.childNodes], button.ariaLabel];
  const ask = (asking) => {
    button.classList.toggle("danger", asking);
    button.replaceChildren(...(asking ? [question] : usual));
    button.ariaLabel = asking ? null : label;
  };
  button.onblur = button.onmouseleave = () => button.classList.contains("danger") && ask(false);
  button.onclick = ({ detail }) => {
    const asked = button.classList.contains("danger");
    if (asked && detail > 1) return; // A double click is no answer.
    ask(!asked);
    if (asked) action();
  };
  return button;
}

/** Put a text field in place of a row's contents, until Enter, Escape or a click elsewhere. Resolves to a new name or null. */
export function askName(row, label, name) {
  const [field, usual] = [html("input", { "aria-label": label, maxlength: 200, value: name }), [...row.childNodes]];
  row.replaceChildren(field);
  field.focus();
  field.select();
  return new Promise((resolve) => {
    const end = (given) => {
      field.onblur = null;
      row.replaceChildren(...usual);
      resolve(given && given !== name ? given : null);
    };
    field.onblur = () => end(field.value.trim());
    field.onkeydown = (event) => {
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      event.preventDefault();
      event.stopPropagation();
      end(event.key === "Enter" && field.value.trim());
    };
  });
}

/** A function that asks for `work` to be done once things have been still for a time. Two runs never overlap. */
export function whenStill(work) {
  let [timer, running, again] = [null, false, false];
  const run = async () => {
    if ((again = running)) return;
    running = true;
    await work().catch((error) => error.status && error.status !== 404 && notify(error.message));
    running = false;
    if (again) run();
  };
  return (milliseconds = 0) => {
    clearTimeout(timer);
    timer = setTimeout(run, milliseconds);
  };
}

/** A canvas's context, cleared, in CSS pixels at the screen's own resolution. */
export function blank(canvas, width, height) {
  [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
