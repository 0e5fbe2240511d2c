// What a click in the picture means: a detection, a doubtful overlay, or an earlier decision.

import { isWithin } from "../numbers.js";
import { decisionOn, decisionsAt, isStroke, placeAt } from "../review.js";
import { state } from "../store.js";
import { camera } from "./camera.js";
import { strokeBox, touches } from "./shapes.js";

const SLACK = 5; // pixels on screen, since a speck may be smaller than one

const area = ({ box }) => box[2] * box[3];
const overlaysAt = (frame) => state.overlays.filter(({ span }) => isWithin(span, frame));

export const doubtfulAt = (frame) => overlaysAt(frame).filter((one) => one.isDoubtful && !decisionOn(one));

function distance([x, y], [left, top, width, height]) {
  return Math.hypot(Math.max(left - x, x - left - width, 0), Math.max(top - y, y - top - height, 0));
}

/** An overlay is many detections, a letter each, so it stands for them all. */
function whole(detection, frame) {
  const [x, y, width, height] = detection.box;
  const holds = ({ kind, box, isDoubtful }) =>
    kind === detection.kind && !isDoubtful && distance([x + width / 2, y + height / 2], box) === 0;
  const overlay = overlaysAt(frame).find(holds);
  return overlay ? { ...detection, box: overlay.box, overlay } : detection;
}

function candidates(pixel, slack) {
  const { frame } = state;
  const decisions = decisionsAt(frame);
  const strokes = decisions.filter((decision) => isStroke(decision) && touches(decision, pixel, slack));
  const rejections = decisions.filter(({ action }) => action === "reject");
  return [
    ...strokes.map((decision) => ({ box: strokeBox(decision), decision })),
    ...rejections.map((decision) => ({ box: placeAt(decision, frame).box, decision })),
    ...(state.shots.get(frame)?.detections ?? []).map((detection) => whole(detection, frame)),
    ...doubtfulAt(frame).map((overlay) => ({ box: overlay.box, kind: overlay.kind, overlay })),
  ];
}

/** The smallest thing at the pixel or near it, or null. */
export function pickAt(pixel) {
  const slack = SLACK / camera().zoom;
  const near = candidates(pixel, slack).filter(({ box }) => box && distance(pixel, box) <= slack);
  const isBeside = ({ box }) => distance(pixel, box) > slack / 2;
  return near.sort((one, other) => isBeside(one) - isBeside(other) || area(one) - area(other))[0] ?? null;
}
