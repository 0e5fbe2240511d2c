// The geometry of regions, in pixels of the picture. A box is [x, y, width, height].

import { clip, colours } from "../facts.js";
import { clamp } from "../numbers.js";

const probe = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

/** Erasing clears the canvas, so each region needs one to itself. */
export function drawShape(context, { box, picture, strokes }, colour = colours.region) {
  context.save();
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineCap: "round", lineJoin: "round" });
  if (box) context.fillRect(...box);
  if (picture) context.drawImage(picture, 0, 0);
  context.translate(0.5, 0.5);
  for (const { points, radius, erase } of strokes) {
    context.globalCompositeOperation = erase ? "destination-out" : "source-over";
    context.lineWidth = 2 * radius + 1;
    context.beginPath();
    context.moveTo(points[0][0] + 0.01, points[0][1]); // a path of no length would not be drawn
    for (const point of points) context.lineTo(...point);
    context.stroke();
  }
  context.restore();
}

export function covers(region, [x, y]) {
  probe.reset();
  probe.translate(-Math.floor(x), -Math.floor(y));
  drawShape(probe, region);
  return probe.getImageData(0, 0, 1, 1).data[3] > 0;
}

/** Whether the pixel lies under a stroke, or within `slack` pixels of it. */
export const touches = ({ points, radius }, pixel, slack) =>
  covers({ strokes: [{ points, radius: radius + slack }] }, pixel);

export function strokeBox({ points, radius }) {
  const edge = (pick, by) => [0, 1].map((axis) => pick(...points.map((point) => point[axis])) + by);
  return boxBetween(edge(Math.min, -radius), edge(Math.max, radius + 1));
}

/** Whether the bounds of a stroke meet the box. */
export function comesNear(points, radius, box) {
  return [0, 1].every((axis) => {
    const along = points.map((point) => point[axis]);
    return Math.max(...along) + radius >= box[axis] && Math.min(...along) - radius < box[axis] + box[axis + 2];
  });
}

/** The box between two corners, inside the picture; null if it holds no pixel. */
export function boxBetween(one, other) {
  const edges = (axis, size) =>
    [one[axis], other[axis]].map((edge) => clamp(Math.round(edge), 0, size)).sort((a, b) => a - b);
  const [[left, right], [top, bottom]] = [edges(0, clip.width), edges(1, clip.height)];
  return right > left && bottom > top ? [left, top, right - left, bottom - top] : null;
}

/** The nearest box of whole pixels that lies inside the picture. */
export function keptInside([x, y, width, height]) {
  const [across, down] = [clamp(Math.round(width), 1, clip.width), clamp(Math.round(height), 1, clip.height)];
  return [clamp(Math.round(x), 0, clip.width - across), clamp(Math.round(y), 0, clip.height - down), across, down];
}

/** Clockwise from the top left. */
export function corners([x, y, width, height]) {
  return [
    [x, y],
    [x + width, y],
    [x + width, y + height],
    [x, y + height],
  ];
}
