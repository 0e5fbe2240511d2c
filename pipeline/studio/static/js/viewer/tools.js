// What a drag does. Each tool takes the pixel where it starts, and returns { move(pixel), end(isComplete) } or null.

import { clip } from "../facts.js";
import { changeSettings } from "../history.js";
import { say } from "../messages.js";
import { clamp } from "../numbers.js";
import { isDrawnAt, isPlainBox, newRegion, putRegion, selectedRegion } from "../regions.js";
import { state, update } from "../store.js";
import { toViewer } from "./camera.js";
import { boxBetween, comesNear, corners, covers, keptInside } from "./shapes.js";

const GRAB_DISTANCE = 8; // on screen
const SLIP_DISTANCE = 3; // a drag shorter than this is a click

function distanceOnScreen(one, other) {
  const [[x, y], [otherX, otherY]] = [toViewer(one), toViewer(other)];
  return Math.hypot(x - otherX, y - otherY);
}

const editable = (region) => (region && isDrawnAt(region, state.frame) ? region : null);

export function regionAt(point) {
  return [...state.edit.regions, selectedRegion()].findLast((region) => editable(region) && covers(region, point));
}

/** Which corner of the selected box is at `point`, or -1. */
export function handleAt(point) {
  const region = editable(selectedRegion());
  if (!region || !isPlainBox(region)) return -1;
  return corners(region.box).findIndex((corner) => distanceOnScreen(corner, point) <= GRAB_DISTANCE);
}

/** A drag that shows `reshape(pixel)`, and keeps it at the end. It is then known to hold at this frame. */
function reshaping(reshape) {
  const anchor = state.frame;
  return {
    move(point) {
      const region = reshape(point);
      if (region) update({ draft: { ...region, anchor } });
    },
    end: (isComplete) => (isComplete && state.draft ? putRegion(state.draft) : update({ draft: null })),
  };
}

function boxing(region, start, boxFor) {
  return reshaping((point) => {
    const box = (state.draft || distanceOnScreen(start, point) >= SLIP_DISTANCE) && boxFor(point);
    return box && { ...region, box };
  });
}

function resizing(start) {
  const [region, handle] = [selectedRegion(), handleAt(start)];
  return handle < 0 ? null : boxing(region, start, (point) => boxBetween(corners(region.box)[(handle + 2) % 4], point));
}

function moving(start) {
  const region = regionAt(start);
  update({ selected: region?.id ?? null });
  if (!region || !isPlainBox(region)) return null;
  const [x, y, ...size] = region.box;
  return boxing(region, start, (point) => keptInside([x + point[0] - start[0], y + point[1] - start[1], ...size]));
}

function stroking(region, erase) {
  const { radius } = state;
  let points = [];
  const near = (position, size) => Math.floor(clamp(position, -radius - 1, size + radius));
  return reshaping(([x, y]) => {
    const pixel = [near(x, clip.width), near(y, clip.height)];
    if (String(pixel) === String(points.at(-1))) return null;
    points = [...points, pixel];
    if (isPlainBox(region) && !comesNear(points, radius, region.box)) return null; // so that it stays a box
    return { ...region, strokes: [...region.strokes, { points, radius, erase }] };
  });
}

function painting() {
  const region = editable(selectedRegion());
  return stroking(region && !isPlainBox(region) ? region : newRegion("Paint", {}), false);
}

function erasing(start) {
  const region = regionAt(start) ?? editable(selectedRegion());
  if (region) return stroking(region, true);
  say("Select a region to erase from. A tracked one is edited on the frame where it is drawn.");
  return null;
}

function limiting(start) {
  return {
    move: (point) => update({ draftArea: boxBetween(start, point) }),
    end(isComplete) {
      if (isComplete && state.draftArea) changeSettings({ within: state.draftArea });
      update({ draftArea: null, tool: "select" });
    },
  };
}

export const tools = {
  select: (start) => resizing(start) ?? moving(start),
  box: (start) => resizing(start) ?? boxing(newRegion("Box", {}), start, (point) => boxBetween(start, point)),
  brush: painting,
  eraser: erasing,
  area: limiting,
};
