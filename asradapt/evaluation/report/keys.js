// The editor's commands, with their keys. Those with a label have a button.

const onWords = (run, label, hint) => ({ run, label, hint, needsSelection: true });
const sideways = (step) => (editor, shift) => editor.move(editor.isRightToLeft ? -step : step, shift);

const COMMANDS = {
  next: {
    run: (editor, shift) => editor.nextDoubtful(shift ? -1 : 1),
    label: ["N", "Next doubtful"],
    hint: "With Shift, the one before",
  },
  listen: onWords((editor, shift) => editor.listen(shift), ["Space", "Listen"], "With Shift, it plays on; Esc pauses"),
  keep: onWords((editor) => editor.keep(), ["K", "Keep"], "It is right: go to the next doubtful word"),
  type: onWords((editor) => editor.type(), ["Enter", "Type"], "Enter again accepts it, and Esc does not"),
  insert: onWords((editor, shift) => editor.type(shift ? -1 : 1), ["I", "Insert"], "After the word; with Shift, before it"),
  remove: onWords((editor) => editor.remove(), ["Del", "Delete"], "Delete the selected words"),
  join: onWords((editor) => editor.join(), ["J", "Join"], "With the next word, or the selected words with each other"),
  undo: { run: (editor, shift) => (shift ? editor.redo() : editor.undo()), label: ["U", "Undo"], hint: "Also Ctrl+Z" },
  redo: { run: (editor) => editor.redo(), label: ["R", "Redo"], hint: "Also Ctrl+Y" },
  all: { run: (editor) => editor.applyToAll() },
  save: { run: (editor, shift) => editor.save(shift ? "srt" : "vtt") },
  srt: { run: (editor) => editor.save("srt") },
  left: { run: sideways(-1) },
  right: { run: sideways(1) },
  up: onWords((editor) => editor.moveByUtterance(-1)),
  down: onWords((editor) => editor.moveByUtterance(1)),
  ...Object.fromEntries(places(1, MOST_CHOICES + 1).map((number) => [number, onWords((editor) => editor.pick(number))])),
};
const KEYS = {
  n: "next", " ": "listen", k: "keep", enter: "type", i: "insert", delete: "remove", backspace: "remove",
  j: "join", u: "undo", r: "redo", a: "all", s: "save",
  arrowleft: "left", arrowright: "right", arrowup: "up", arrowdown: "down",
};
const KEYS_WITH_CONTROL = { z: "undo", y: "redo", s: "save" };

// On a keyboard of another script, and for digits, a key counts by its position.
function keyName({ key, code }) {
  const goesByPosition = /^Digit/.test(code) || (/^Key/.test(code) && !/^[ -~]$/.test(key));
  return (goesByPosition ? code.at(-1) : key).toLowerCase();
}

function connectCommands(editor) {
  const [panel, field] = ["editor", "typed"].map((id) => document.getElementById(id));
  const run = (name, event) => {
    const command = COMMANDS[name];
    if (!command || (command.needsSelection && !editor.hasSelection)) return;
    event.preventDefault();
    editor.finishTyping();
    command.run(editor, event.shiftKey);
  };
  const whileTyping = (event) => {
    if (event.key === "Escape") editor.cancelTyped();
    if (event.key !== "Enter") return;
    editor.acceptTyped();
    if (event.shiftKey) editor.applyToAll();
  };
  document.addEventListener("keydown", (event) => {
    // Safari marks the Enter that ends a composition only by this key code.
    if (!editor.isOpen || event.altKey || event.isComposing || event.keyCode === 229) return;
    const [key, hasControl] = [keyName(event), event.ctrlKey || event.metaKey];
    if (event.target === field && !(hasControl && key === "s")) return whileTyping(event);
    const isNative = event.target.matches("a, button, input, select, audio") && [" ", "enter"].includes(key);
    const isNativeArrow = event.target.matches("select, audio") && key.startsWith("arrow");
    if (!isNative && !isNativeArrow) run(hasControl ? KEYS_WITH_CONTROL[key] : KEYS[key] ?? key.match(/^\d$/)?.[0], event);
  });
  // What was typed is kept when the focus moves on, though it is not over when the window loses it.
  field.addEventListener("blur", () => document.activeElement !== field && editor.finishTyping());
  // A click leaves the focus on the words, so that the next Space or Enter does not press the button again.
  panel.addEventListener("mousedown", (event) => event.target.closest("button") && event.preventDefault());
  panel.addEventListener("click", (event) => run(event.target.closest("button")?.dataset.command, event));
  for (const [name, { label, hint }] of Object.entries(COMMANDS)) {
    if (!label) continue;
    const button = make("button", { "data-command": name, title: hint }, make("kbd", {}, label[0]), label[1]);
    document.getElementById("commands").append(button);
  }
}
