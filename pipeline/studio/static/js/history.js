// Every change to the job passes through here, so that it can be undone.

import { state, update } from "./store.js";

const past = [];
const future = [];
let openGesture = null;

/** Changes that name the same `gesture`, such as the moves of one slider, are one step until `endGesture`. */
export function commit(edit, gesture = null) {
  if (isSame(edit, state.edit)) return;
  if (gesture === null || gesture !== openGesture) past.push(state.edit);
  openGesture = gesture;
  future.length = 0;
  update({ edit });
}

export function endGesture() {
  openGesture = null;
}

export function changeSettings(changes, gesture = null) {
  commit({ ...state.edit, settings: { ...state.edit.settings, ...changes } }, gesture);
}

function travel(from, to) {
  to.push(state.edit);
  endGesture();
  update({ edit: from.pop() });
}

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const undo = () => travel(past, future);
export const redo = () => travel(future, past);
export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);
