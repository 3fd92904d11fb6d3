// The keys that act on the open take.

import { $, all, guarded } from "./dom.js";

/** Handle a key; false if it means nothing here. */
export function press(editor, readings, { key, shiftKey, ctrlKey, metaKey, altKey, target }) {
  const { transport } = editor;
  // With nothing selected and the focus elsewhere, the arrows are left to scroll the page.
  const onNotes = target === $("roll") || (editor.chosenNotes.length > 0 && !target.closest("#takes, #find, #readings, .menu"));
  const withControl = {
    z: () => $(shiftKey ? "redo" : "undo").click(),
    y: () => $("redo").click(),
    p: () => $("print").click(),
    ...(onNotes && { a: () => editor.selectAll() }),
    ...(onNotes && shiftKey && { arrowleft: () => editor.step(-1, true), arrowright: () => editor.step(1, true) }),
  };
  const sideways = (by) => (shiftKey ? editor.edit("move", by) : editor.step(by));
  const alone = {
    p: () => transport.toggle("recording"),
    n: () => transport.toggle("notes"),
    b: () => transport.toggle("both"),
    t: () => transport.toggle("score"),
    k: () => $("score-click").click(),
    v: () => readings.toggle(),
    q: () => editor.command({ do: "halve" }),
    w: () => editor.command({ do: "double" }),
    e: () => $("ripple").click(),
    i: () => editor.trim("start"),
    o: () => editor.trim("end"),
    l: () => transport.toggleLoop(),
    d: () => editor.nextDoubt(),
    "+": () => editor.zoom("time", "in"),
    "=": () => editor.zoom("time", "in"),
    "-": () => editor.zoom("time", "out"),
    0: () => editor.roll.fit(),
    ...(onNotes && {
      arrowleft: () => sideways(-1),
      arrowright: () => sideways(1),
      arrowup: () => editor.edit("up", shiftKey ? 12 : 1),
      arrowdown: () => editor.edit("down", shiftKey ? 12 : 1),
      "[": () => editor.edit("stretch", -1),
      "]": () => editor.edit("stretch", 1),
      s: () => editor.edit("split"),
      m: () => editor.edit("merge"),
      c: () => editor.edit("confirm"),
      a: () => editor.edit("add"),
      x: () => editor.edit("remove"),
      "/": () => $("bar-start").click(),
      ".": () => editor.values.dot(),
      ...Object.fromEntries(all("[data-value]").map((button) => [button.ariaKeyShortcuts, () => button.click()])),
      delete: () => editor.edit("remove"),
      backspace: () => editor.edit("remove"),
    }),
  };
  // Many keyboards need Alt, or Ctrl and Alt, for a bracket.
  const table = "[]".includes(key) && !metaKey ? alone : altKey ? {} : ctrlKey || metaKey ? withControl : alone;
  const action = table[key.toLowerCase()];
  if (action) guarded(action)();
  return Boolean(action);
}
