// Draw the picture in the chosen view.

import { byId } from "../dom.js";
import { freshShot } from "../preview.js";
import { isDrawnAt, isPlainBox, shownRegions } from "../regions.js";
import { state, update, watch } from "../store.js";
import { camera, matrix } from "./camera.js";
import { drawGuides, drawWipeBar } from "./guides.js";
import { drawShape } from "./shapes.js";

const MASK_OPACITY = 0.55;
const FAINT = 0.2; // for masks that are out of date, and for a box that is being fitted to what lies under it
const CRISP_FROM_ZOOM = 3; // beyond this, one wants to see the pixels

const canvas = byId("picture");
const context = canvas.getContext("2d");
const scratch = new OffscreenCanvas(1, 1).getContext("2d");
let isScheduled = false;

/** Run `draw` with `target` in the picture's own pixels. */
function inPicture(target, opacity, draw) {
  target.save();
  target.setTransform(new DOMMatrix().scale(devicePixelRatio).multiply(matrix()));
  target.globalAlpha = opacity;
  target.imageSmoothingEnabled = camera().zoom < CRISP_FROM_ZOOM;
  target.imageSmoothingQuality = "high";
  draw();
  target.restore();
}

function drawLayer(picture, opacity = 1) {
  if (picture) inPicture(context, opacity, () => context.drawImage(picture, 0, 0));
}

function drawRegion(region, opacity) {
  const { width, height } = canvas;
  Object.assign(scratch.canvas, { width, height }); // which also clears it
  inPicture(scratch, 1, () => drawShape(scratch, region));
  context.save();
  context.resetTransform();
  context.globalAlpha = opacity;
  context.drawImage(scratch.canvas, 0, 0);
  context.restore();
}

/** The server's masks are the truth. Until they arrive, the page's own drawing of the regions stands in. */
function drawMasks(frame) {
  const shot = state.draft ? null : freshShot(frame);
  const regions = shownRegions().filter((region) => isDrawnAt(region, frame));
  drawLayer(state.shots.get(frame)?.mask, shot ? MASK_OPACITY : FAINT);
  for (const region of regions) {
    if (!shot) drawRegion(region, region === state.draft && isPlainBox(region) ? FAINT : MASK_OPACITY);
    else if (region.id === state.selected && !isPlainBox(region)) drawRegion(region, FAINT);
  }
  drawGuides(context, regions);
}

function drawWipe(frame) {
  const { width, height } = state.viewerSize;
  const split = Math.round(state.wipe * width);
  context.save();
  context.beginPath();
  context.rect(split, 0, width, height);
  context.clip();
  drawLayer(state.shots.get(frame)?.after);
  context.restore();
  drawWipeBar(context, split, Boolean(freshShot(frame)));
}

function paint() {
  isScheduled = false;
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  if (!state.source) return;
  const { frame, before } = state.source;
  drawLayer(before);
  if (state.view === "masks") drawMasks(frame);
  if (state.view === "wipe") drawWipe(frame);
  if (state.view === "result") drawLayer(state.shots.get(frame)?.after);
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
  watch(["source", "shots", "view", "wipe", "camera", "edit", "selected", "draft", "draftArea", "tool"], schedule);
  watch(["pointer", "radius"], ({ tool }) => ["brush", "eraser"].includes(tool) && schedule());
}
