// What a drag does. Each tool takes the pixel where it starts, and returns { move(pixel), end(isComplete) } or null.

import { clip } from "../facts.js";
import { changeSettings } from "../history.js";
import { say } from "../messages.js";
import { clamp } from "../numbers.js";
import { isDrawnAt, isPlainBox, newRegion, offerStrokes, putRegion, selectedRegion } from "../regions.js";
import { commitReview, decisionsAt, isStroke, strokeScope, strokeSpan } from "../review.js";
import { state, update } from "../store.js";
import { toViewer } from "./camera.js";
import { pickAt } from "./picking.js";
import { boxBetween, comesNear, corners, covers, keptInside, strokeBox, touches } from "./shapes.js";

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

function drawingBox(start) {
  const { move, end } = boxing(newRegion("Box", {}), start, (point) => boxBetween(start, point));
  return {
    move,
    end(isComplete) {
      const region = isComplete && state.draft;
      end(isComplete);
      if (region) offerStrokes(region);
    },
  };
}

/** Only the masks' view shows regions, so in any other a drag that picks nothing is not this tool's. */
function selecting(start) {
  const [resize, pick] = [state.view === "masks" && resizing(start), pickAt(start)];
  update({ pick: resize ? null : pick });
  return resize || (pick ? { move() {} } : state.view === "masks" ? moving(start) : null);
}

/** Gathers a stroke's pixels. For each new one, it gives `use` the stroke so far. */
function tracing(use) {
  const { radius } = state;
  let points = [];
  const near = (position, size) => Math.floor(clamp(position, -radius - 1, size + radius));
  return ([x, y]) => {
    const pixel = [near(x, clip.width), near(y, clip.height)];
    if (String(pixel) === String(points.at(-1))) return null;
    points = [...points, pixel];
    return use({ points, radius });
  };
}

function stroking(region, erase) {
  const extended = (stroke) => {
    if (isPlainBox(region) && !comesNear(stroke.points, stroke.radius, region.box)) return null; // so that it stays a box
    return { ...region, strokes: [...region.strokes, { ...stroke, erase }] };
  };
  return reshaping(tracing(extended));
}

/** A drag that shows the review as `revise(stroke)` has it, and keeps that at the end. */
function revising(revise) {
  return {
    move: tracing((stroke) => update({ draftReview: revise(stroke) })),
    end(isComplete) {
      if (isComplete && state.draftReview) commitReview(state.draftReview);
      update({ draftReview: null });
    },
  };
}

function fixing(action) {
  const [{ review }, span] = [state.edit, strokeSpan()];
  const isInPicture = ({ points, radius }) =>
    points.some((point) => strokeBox({ points: [point], radius: Math.floor(radius * Math.SQRT1_2) }));
  return revising((stroke) => (isInPicture(stroke) ? [...review, { action, ...stroke, span }] : review));
}

function painting() {
  if (strokeScope() === "frame") return fixing("paint");
  const region = editable(selectedRegion());
  return stroking(region && !isPlainBox(region) ? region : newRegion("Paint", {}), false);
}

/** It takes pixels from a region, and takes a fix's stroke away whole. */
function erasing(start) {
  const strokes = decisionsAt(state.frame).filter(isStroke);
  const under = (pixel) => strokes.filter((stroke) => touches(stroke, pixel, state.radius));
  const region = regionAt(start) ?? editable(selectedRegion());
  if (region && under(start).length === 0) return stroking(region, true);
  if (strokes.length === 0) {
    say("Select a region to erase from. A tracked one is edited on the frame where it is drawn.");
    return null;
  }
  return revising(({ points }) => {
    const erased = under(points.at(-1));
    return (state.draftReview ?? state.edit.review).filter((decision) => !erased.includes(decision));
  });
}

function limiting(start) {
  return {
    move: (point) => update({ draftArea: boxBetween(start, point) }),
    end(isComplete) {
      if (isComplete && state.draftArea) changeSettings({ [state.area]: state.draftArea });
      update({ draftArea: null, tool: "select" });
    },
  };
}

export const hasBrush = () => ["brush", "protect", "eraser"].includes(state.tool);

export const tools = {
  select: selecting,
  box: (start) => resizing(start) ?? drawingBox(start),
  brush: painting,
  protect: () => fixing("protect"),
  eraser: erasing,
  area: limiting,
};
