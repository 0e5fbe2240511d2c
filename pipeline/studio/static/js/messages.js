// Short notes over the picture.

import { state, update } from "./store.js";

const NOTE_MILLISECONDS = 3500;
const PROBLEM_MILLISECONDS = 12000;
let timer;

export function say(text, isProblem = false) {
  update({ message: { text, isProblem } });
  clearTimeout(timer);
  timer = setTimeout(() => update({ message: null }), isProblem ? PROBLEM_MILLISECONDS : NOTE_MILLISECONDS);
}

export const complain = (error) => say(error.message, true);

/** A problem was one of the job as it stood. */
export function dropProblem() {
  if (state.message?.isProblem) update({ message: null });
}

/** A task's stage, and how far it is. */
export function progressText({ stage, done, total, unit }) {
  return total > 1 ? `${stage}: ${done.toLocaleString("en")} of ${total.toLocaleString("en")} ${unit}` : `${stage}…`;
}
