// Draw the picture in the chosen view.

import { byId } from "../dom.js";
import { clip } from "../facts.js";
import { freshShot } from "../preview.js";
import { isDrawnAt, isPlainBox, shownRegions } from "../regions.js";
import { LOOKS, decisionsAt } from "../review.js";
import { isDragging, state, update, watch } from "../store.js";
import { camera, matrix } from "./camera.js";
import { drawBrush, drawGuides, drawPick, drawWipeBar } from "./guides.js";
import { drawShape } from "./shapes.js";
import { hasBrush } from "./tools.js";

const MASK_OPACITY = 0.55;
const FAINT = 0.2; // for masks that are out of date, and for a box that is being fitted to what lies under it
const DIFFERENCE_GAIN = 4;
const CRISP_FROM_ZOOM = 3; // beyond this, one wants to see the pixels

const canvas = byId("picture");
const context = canvas.getContext("2d");
const scratch = new OffscreenCanvas(1, 1).getContext("2d");
let isScheduled = false;

/** Run `draw` with `target` in the picture's own pixels. */
function inPicture(target, draw) {
  target.save();
  target.setTransform(new DOMMatrix().scale(devicePixelRatio).multiply(matrix()));
  target.imageSmoothingEnabled = camera().zoom < CRISP_FROM_ZOOM;
  target.imageSmoothingQuality = "high";
  draw();
  target.restore();
}

/** A picture that is being played may be smaller than the clip's. */
const pictureOn = (picture) => (target) => target.drawImage(picture, 0, 0, clip.width, clip.height);

function drawPicture(picture) {
  if (picture) inPicture(context, () => pictureOn(picture)(context));
}

/** Let `compose` fill the scratch canvas, and lay that over the picture. */
function drawComposed(compose, style) {
  const { width, height } = canvas;
  Object.assign(scratch.canvas, { width, height }); // which also clears it
  compose();
  context.save();
  context.resetTransform();
  Object.assign(context, style).drawImage(scratch.canvas, 0, 0);
  context.restore();
}

/** An outline is the shape spread by a pixel of the screen, less the shape: it hides nothing of what is masked. */
function drawMask(draw, opacity) {
  const once = () => inPicture(scratch, () => draw(Object.assign(scratch, { imageSmoothingEnabled: false })));
  if (!state.isOutline) return drawComposed(once, { globalAlpha: opacity });
  const outline = () => {
    once();
    const shape = scratch.canvas.transferToImageBitmap();
    const step = Math.round(devicePixelRatio);
    for (const by of [-step, step]) {
      scratch.drawImage(shape, by, 0);
      scratch.drawImage(shape, 0, by);
    }
    Object.assign(scratch, { globalCompositeOperation: "destination-out" }).drawImage(shape, 0, 0);
    shape.close();
  };
  drawComposed(outline, { globalAlpha: opacity / MASK_OPACITY });
}

const drawRegion = (region, opacity) => drawMask((target) => drawShape(target, region), opacity);

function drawStrokes(frame, action, opacity) {
  const strokes = decisionsAt(frame, state.draftReview ?? state.edit.review).filter((one) => one.action === action);
  if (strokes.length) drawMask((target) => drawShape(target, { strokes }, LOOKS[action].colour), opacity);
}

/** The server's masks are the truth. Until they arrive, the page's own drawing stands in. */
function drawMasks(frame) {
  const shot = state.draft || state.draftReview ? null : freshShot(frame);
  const regions = shownRegions().filter((region) => isDrawnAt(region, frame));
  const mask = state.shots.get(frame)?.mask;
  if (mask) drawMask(pictureOn(mask), shot ? MASK_OPACITY : FAINT);
  for (const region of regions) {
    if (!shot) drawRegion(region, region === state.draft && isPlainBox(region) ? FAINT : MASK_OPACITY);
    else if (region.id === state.selected && !isPlainBox(region)) drawRegion(region, FAINT);
  }
  if (!shot) drawStrokes(frame, "paint", MASK_OPACITY);
  drawStrokes(frame, "protect", MASK_OPACITY);
  drawGuides(context, regions, frame);
}

/** Over a result, strokes show only until it holds them. */
function drawPending(frame) {
  const isHeld = state.showsOutput ? state.outcome.freshness === "current" : freshShot(frame);
  if (!hasBrush() || (isHeld && !isDragging())) return;
  if (state.draft) drawRegion(state.draft, MASK_OPACITY);
  for (const action of ["paint", "protect"]) drawStrokes(frame, action, MASK_OPACITY);
}

function drawWipe(after, label) {
  const { width, height } = state.viewerSize;
  const split = Math.round(state.wipe * width);
  context.save();
  context.beginPath();
  context.rect(split, 0, width, height);
  context.clip();
  drawPicture(after);
  context.restore();
  drawWipeBar(context, split, label);
}

function drawDifference(before, after) {
  const subtract = () => {
    pictureOn(before)(scratch);
    pictureOn(after ?? before)(Object.assign(scratch, { globalCompositeOperation: "difference" }));
  };
  drawComposed(() => inPicture(scratch, subtract), { filter: `brightness(${DIFFERENCE_GAIN})` });
}

function drawResult({ frame, before, output }) {
  const shot = state.shots.get(frame);
  const after = state.showsOutput ? output : shot?.after;
  const isReady = state.showsOutput ? output : freshShot(frame);
  if (state.view === "wipe") drawWipe(after, isReady ? "After" : "After: not ready");
  if (state.view === "result") drawPicture(after);
  if (state.view === "difference") drawDifference(before, after);
  if (state.isOutline && freshShot(frame)?.mask) drawMask(pictureOn(shot.mask), MASK_OPACITY);
  drawPending(frame);
}

function paint() {
  isScheduled = false;
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  if (!state.source) return;
  drawPicture(state.source.before);
  if (state.view === "original") return;
  if (state.view === "masks") drawMasks(state.source.frame);
  else drawResult(state.source);
  if (state.pick) drawPick(context);
  if (state.pointer && hasBrush()) drawBrush(context);
}

function schedule() {
  if (!isScheduled) requestAnimationFrame(paint);
  isScheduled = true;
}

function resize() {
  const { width, height } = canvas.getBoundingClientRect();
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  update({ viewerSize: { width, height } });
  paint();
}

export function startPainting() {
  new ResizeObserver(resize).observe(canvas);
  watch(["source", "shots", "overlays", "outcome", "view", "isOutline", "showsOutput", "wipe", "camera"], schedule);
  watch(["edit", "selected", "pick", "draft", "draftArea", "draftReview", "tool"], schedule);
  watch(["pointer", "radius"], () => hasBrush() && schedule());
}
