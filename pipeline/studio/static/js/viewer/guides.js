// Lines and labels over the picture. They keep their size at any zoom.

import { clip, colours, controls } from "../facts.js";
import { clamp } from "../numbers.js";
import { isPlainBox } from "../regions.js";
import { LOOKS, decisionsAt, placeAt } from "../review.js";
import { state } from "../store.js";
import { matrix, toViewer } from "./camera.js";
import { doubtfulAt } from "./picking.js";
import { corners } from "./shapes.js";

const HANDLE = 7;
const EDGE = "#00000050";
const MARGIN = 3; // between a detection and the box around it
const SHADE = "#000000a0";

/** With a dark edge, so that it shows on any picture. */
function outline(context, path, colour, dashes = []) {
  Object.assign(context, { strokeStyle: EDGE, lineWidth: 3 });
  context.stroke(path);
  Object.assign(context, { strokeStyle: colour, lineWidth: 1 });
  context.setLineDash(dashes);
  context.stroke(path);
  context.setLineDash([]);
}

function boxPath([x, y, width, height], margin = 0) {
  const edges = (corner, by) => toViewer(corner).map((edge) => Math.round(edge) + by + 0.5);
  const [[left, top], [right, bottom]] = [edges([x, y], -margin), edges([x + width, y + height], margin)];
  return new Path2D(`M${left} ${top}H${right}V${bottom}H${left}Z`);
}

function drawBox(context, { id, box }) {
  const isSelected = id === (state.draft?.id ?? state.selected);
  outline(context, boxPath(box), isSelected ? "#fff" : "#ffffff90");
  if (!isSelected) return;
  const handles = new Path2D();
  for (const [x, y] of corners(box).map(toViewer)) {
    handles.rect(Math.round(x) - (HANDLE - 1) / 2, Math.round(y) - (HANDLE - 1) / 2, HANDLE, HANDLE);
  }
  outline(context, handles, SHADE);
  context.fillStyle = "#fff";
  context.fill(handles);
}

export function drawBrush(context) {
  const { a: across, d: down } = matrix();
  const reach = state.radius + 0.5;
  const path = new Path2D();
  const centre = toViewer(state.pointer.map((position) => Math.floor(position) + 0.5));
  path.ellipse(...centre, reach * across, reach * down, 0, 0, 2 * Math.PI);
  outline(context, path, "#fff", state.tool === "eraser" ? [3, 3] : []);
}

function drawAreas(context) {
  for (const { name, label } of controls.filter(({ kind }) => kind === "area")) {
    const area = (name === state.area && state.draftArea) || state.edit.settings[name];
    if (!area) continue;
    const [x, y] = toViewer(area);
    outline(context, boxPath(area), "#ddd", [5, 4]);
    drawLabel(context, label, x - 8, y - 12, 1);
  }
}

export function drawGuides(context, regions, frame) {
  drawAreas(context);
  for (const region of regions.filter(isPlainBox)) drawBox(context, region);
  for (const { box, kind } of doubtfulAt(frame)) outline(context, boxPath(box, MARGIN), colours[kind], [2, 3]);
  for (const decision of decisionsAt(frame).filter(({ action }) => action === "reject")) {
    outline(context, boxPath(placeAt(decision, frame).box, MARGIN), LOOKS.reject.colour, [3, 2]);
  }
}

export function drawPick(context) {
  outline(context, boxPath(state.pick.box, MARGIN), "#fff");
}

/** Beside `x`: to its left (-1) or its right (1). */
function drawLabel(context, text, x, y, side) {
  Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  const width = context.measureText(text).width + 16;
  const middle = x + side * (8 + width / 2);
  context.beginPath();
  context.roundRect(middle - width / 2, y - 10, width, 20, 4);
  context.fillStyle = SHADE;
  context.fill();
  context.fillStyle = "#eee";
  context.fillText(text, middle, y + 0.5);
}

export function drawWipeBar(context, x, label) {
  const [top, bottom] = [0, clip.height].map((row) => clamp(toViewer([0, row])[1], 0, state.viewerSize.height));
  const middle = (top + bottom) / 2;
  outline(context, new Path2D(`M${x + 0.5} ${top}V${bottom}`), "#fff");
  context.beginPath();
  context.arc(x + 0.5, middle, 12, 0, 2 * Math.PI);
  context.fillStyle = "#1a1a1a";
  context.fill();
  context.stroke();
  context.stroke(new Path2D(`M${x - 2.5} ${middle - 4}l-4 4 4 4M${x + 3.5} ${middle - 4}l4 4-4 4`));
  drawLabel(context, "Before", x, bottom - 20, -1);
  drawLabel(context, label, x, bottom - 20, 1);
}
