// Tie the actions to their buttons and keys.

import { actions } from "./actions.js";
import { byId, element } from "./dom.js";
import { complain } from "./messages.js";
import { isDragging, watch } from "./store.js";

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", " ": "Space" };
const WHILE_TYPING = ["Ctrl+S", "Ctrl+Enter"];
const BUTTON_STATE = "edit frame view isOutline showsOutput tool scope loop isPlaying run outcome".split(" ");

const isPossible = ({ isEnabled }) => !isEnabled || isEnabled();

export async function perform(action) {
  if (isDragging() || !isPossible(action)) return;
  try {
    await action.run();
  } catch (error) {
    complain(error);
  }
}

function keyName(event) {
  const key = KEY_NAMES[event.key] ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  const isSign = /^[^A-Z←→]$/.test(key); // which some keyboards type with Shift or AltGr
  if (isSign) return event.metaKey || (event.ctrlKey && !event.altKey) ? null : key;
  const held = [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", event.shiftKey && "Shift"];
  return [...held.filter(Boolean), key].join("+");
}

/** A control that has the focus keeps its own keys. */
function belongsToControl(key, target) {
  if (target.matches("input:not([type]), input[type=number], select")) return !WHILE_TYPING.includes(key);
  if (target.matches("input[type=range]")) return ["←", "→", "Home", "End"].includes(key);
  return key === "Space" && target.matches("button, input, summary");
}

function onKey(event) {
  const key = keyName(event);
  const bound = Object.values(actions).filter(({ keys }) => keys.includes(key));
  const [action, dialog] = [bound.find(isPossible) ?? bound[0], document.querySelector("dialog[open]")];
  if (["Enter", "Escape"].includes(key) && event.target.matches("input")) return event.target.blur();
  if (!action || belongsToControl(key, event.target) || (dialog && action !== actions[dialog.id])) return;
  event.preventDefault();
  if (WHILE_TYPING.includes(key)) event.target.blur(); // which commits what was typed
  perform(action);
}

/** A control that was worked with the mouse hands the keys back to the picture. */
function releaseFocusAfterClicks() {
  let usesMouse = false;
  const release = (selector) => () => {
    if (usesMouse && document.activeElement.matches(selector)) document.activeElement.blur();
  };
  addEventListener("pointerdown", () => (usesMouse = true));
  addEventListener("keydown", () => (usesMouse = false));
  addEventListener("click", release("button, summary, input[type=range], input[type=checkbox]"));
  addEventListener("change", release("select"));
}

function bindButton(button) {
  const action = actions[button.dataset.action];
  button.title = action.keys.length ? `${action.label} (${action.keys[0]})` : action.label;
  button.addEventListener("click", () => perform(action));
  watch(BUTTON_STATE, () => {
    if (action.isOn) button.setAttribute("aria-pressed", Boolean(action.isOn()));
    if (action.isEnabled) button.disabled = !action.isEnabled();
  });
}

function listKeys() {
  const row = ({ label, keys }) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, element("kbd", {}, keys[0])));
  byId("shortcuts").append(
    ...Object.values(actions)
      .filter(({ keys }) => keys.length)
      .map(row),
  );
}

export function bindActions() {
  document.querySelectorAll("[data-action]").forEach(bindButton);
  addEventListener("keydown", onKey);
  releaseFocusAfterClicks();
  listKeys();
}
