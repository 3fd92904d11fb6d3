// Choices that hold for the whole studio. Each is a field with `data-setting`, and the server keeps them.

import { call } from "./api.js";
import { all, guarded } from "./dom.js";

const fields = Object.fromEntries(all("[data-setting]").map((field) => [field.dataset.setting, field]));
const [watchers, changed] = [[], new Set()];
let sending = Promise.resolve();

export function setting(name) {
  const { type, checked, value } = fields[name];
  return type === "checkbox" ? checked : type === "number" || name === "speed" ? Number(value) : value;
}

export const watchSettings = (watcher) => watchers.push(watcher);

function show(name, value) {
  fields[name][fields[name].type === "checkbox" ? "checked" : "value"] = value;
  for (const watcher of watchers) watcher(name);
}

/** Show what the server has kept, but for anything that was chosen before its answer came. */
export function loadSettings(kept) {
  for (const name of Object.keys(fields)) if (!changed.has(name)) show(name, kept[name]);
}

export function choose(name, value) {
  changed.add(name);
  show(name, value);
  sending = sending.then(guarded(() => call("PATCH", "settings", { [name]: value })));
}

for (const [name, field] of Object.entries(fields)) {
  field.onchange = () => {
    if (field.type === "number") field.value = Math.min(Math.max(field.value || 100, field.min), field.max);
    choose(name, setting(name));
  };
}
