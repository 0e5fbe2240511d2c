// The review: decisions on what the detectors found, and strokes that paint or protect.
//
// A decision is { action, kind, places: [{ box, span }] }, or { action, points, radius, span }.

import { onWire, request } from "./api.js";
import { clip, colours, lastFrame } from "./facts.js";
import { commit } from "./history.js";
import { say } from "./messages.js";
import { capitalised, counted, isWithin } from "./numbers.js";
import { state, update } from "./store.js";

const FILM_KINDS = ["dust", "scratches"];

export const LOOKS = {
  reject: { done: "rejected", symbol: "reject", colour: "#ff9d4d" },
  accept: { done: "accepted", symbol: "accept", colour: colours.text },
  paint: { done: "painted", symbol: "brush", colour: colours.region },
  protect: { done: "protected", symbol: "protect", colour: "#4d8dff" },
};

export const isStroke = (decision) => decision.points?.length > 0;
export const spansOf = (decision) => (isStroke(decision) ? [decision.span] : decision.places.map(({ span }) => span));
export const nameOf = ({ action, kind }) => capitalised(`${LOOKS[action].done} ${kind ?? "stroke"}`);
export const placeAt = (decision, frame) => decision.places?.find(({ span }) => isWithin(span, frame));

/** From its first frame to its last. */
export function extentOf(decision) {
  const frames = spansOf(decision).flat();
  return [Math.min(...frames), Math.max(...frames)];
}

export function decisionsAt(frame, review = state.edit.review) {
  return review.filter((decision) => spansOf(decision).some((span) => isWithin(span, frame)));
}

export const commitReview = (review) => commit({ ...state.edit, review });
const decide = (decision) => commitReview([...state.edit.review, decision]);
export const takeBack = (decision) => commitReview(state.edit.review.filter((other) => other !== decision));

/** Film's flaws last one frame. A clip is taken for film if it is a scan, or is being treated as one. */
export function strokeScope() {
  const { settings, review } = state.edit;
  const isTreated = settings.detect.some((kind) => FILM_KINDS.includes(kind)) || settings.deflicker;
  const isFilm = isTreated || clip.names.length > 1 || review.some(({ action }) => action === "paint");
  return state.scope ?? (isFilm ? "frame" : "all");
}

export const strokeSpan = () => (strokeScope() === "frame" ? [state.frame, state.frame] : [0, lastFrame]);

export function decideOn(action, { kind, box, span }) {
  decide({ action, kind, places: [{ box, span }] });
}

/** The decision that holds for all of an overlay's life, if there is one. Of two, a rejection wins. */
export function decisionOn({ box: [x, y, width, height], span }) {
  const holds = ({ box: [left, top, across, down], span: during }) => {
    const common = (from, size, otherFrom, otherSize) =>
      Math.max(Math.min(from + size, otherFrom + otherSize) - Math.max(from, otherFrom), 0);
    const isThere = 2 * common(x, width, left, across) * common(y, height, top, down) >= width * height;
    return isThere && span.every((frame) => isWithin(during, frame));
  };
  const found = state.edit.review.filter(({ kind, places }) => !FILM_KINDS.includes(kind) && places?.some(holds));
  return found.find(({ action }) => action === "reject") ?? found[0];
}

export function rejectHere({ kind, box }) {
  decideOn("reject", { kind, box, span: [state.frame, state.frame] });
}

export async function rejectForLife({ kind, box, overlay }) {
  if (overlay) return decideOn("reject", overlay);
  update({ isFollowing: true, pick: null });
  try {
    await request("POST", "life", { edit: onWire(state.edit), frame: state.frame, kind, box });
    let life;
    do life = await request("GET", "life");
    while (life.state === "working");
    if (life.error) throw new Error(life.error);
    if (life.state !== "done") return;
    const decision = { action: "reject", kind, places: life.places };
    const [first, last] = extentOf(decision);
    decide(decision);
    say(`Rejected in ${counted(last - first + 1, "frame")}${last > first ? `, from ${first} to ${last}` : ""}.`);
  } finally {
    update({ isFollowing: false });
  }
}

export const stopFollowing = () => request("DELETE", "life");

/** The nearest frame after (1) or before (-1) this one at which a decision starts. */
export function nextFix(direction) {
  const starts = state.edit.review.map((decision) => extentOf(decision)[0]);
  const ahead = starts.filter((frame) => direction * (frame - state.frame) > 0);
  return ahead.sort((one, other) => direction * (one - other))[0];
}
