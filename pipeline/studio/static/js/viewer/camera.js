// Zoom and pan: between the picture's pixels and the viewer's. Zoom is CSS pixels to a row of the picture.

import { clip } from "../facts.js";
import { clamp } from "../numbers.js";
import { state, update } from "../store.js";

const MARGIN = 14;
const LARGEST_ZOOM = 64;

function fitted() {
  const { width, height } = state.viewerSize;
  const across = Math.max(width - 2 * MARGIN, 1) / (clip.width * clip.pixelAspect);
  const zoom = Math.min(across, Math.max(height - 2 * MARGIN, 1) / clip.height, LARGEST_ZOOM);
  return { zoom, x: clip.width / 2, y: clip.height / 2 };
}

export const camera = () => state.camera ?? fitted();

/** From the picture to the viewer. The corner lies on a whole device pixel, so that 1:1 is exact. */
export function matrix() {
  const { zoom, x, y } = camera();
  const { width, height } = state.viewerSize;
  const whole = (length) => Math.round(length * devicePixelRatio) / devicePixelRatio;
  const across = zoom * clip.pixelAspect;
  return new DOMMatrix([across, 0, 0, zoom, whole(width / 2 - x * across), whole(height / 2 - y * zoom)]);
}

function mapped(by, [x, y]) {
  const point = by.transformPoint({ x, y });
  return [point.x, point.y];
}

export const toViewer = (point) => mapped(matrix(), point);
export const toPicture = (point) => mapped(matrix().inverse(), point);

function aim(zoom, x, y) {
  update({ camera: { zoom, x: clamp(x, 0, clip.width), y: clamp(y, 0, clip.height) } });
}

/** The pixel `around` stays where it is. */
export function zoomBy(factor, around = state.pointer) {
  const { zoom, x, y } = camera();
  const next = clamp(zoom * factor, Math.min(fitted().zoom, 1) / 2, LARGEST_ZOOM);
  const [fixedX, fixedY] = around ?? [x, y];
  aim(next, fixedX + ((x - fixedX) * zoom) / next, fixedY + ((y - fixedY) * zoom) / next);
}

export const showActualSize = () => zoomBy(1 / devicePixelRatio / camera().zoom);

export function panBy(right, down) {
  const { zoom, x, y } = camera();
  aim(zoom, x - right / (zoom * clip.pixelAspect), y - down / zoom);
}
