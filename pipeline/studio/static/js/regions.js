// Regions: a box, a mask from the job file or nothing, with strokes over it, at certain times.

import { fetchPicture, request } from "./api.js";
import { lastFrame } from "./facts.js";
import { commit } from "./history.js";
import { isWithin } from "./numbers.js";
import { state, update } from "./store.js";

let lastId = 0;

/** `name` is numbered after the regions in `others` that bear it already. */
export function newRegion(name, fields, others = state.edit.regions) {
  let number = 1;
  while (others.some((region) => region.name === `${name} ${number}`)) number += 1;
  const blank = { box: null, strokes: [], spans: [[0, lastFrame]], track: false, anchor: state.frame };
  return { id: ++lastId, name: fields.file ?? `${name} ${number}`, ...blank, ...fields };
}

async function withPicture(fields) {
  return { ...fields, picture: fields.hasMask ? await fetchPicture(`masks/${fields.origin}`) : null };
}

export async function adoptRegions(described) {
  const regions = [];
  for (const fields of described) {
    regions.push(newRegion(fields.box ? "Box" : "Paint", await withPicture(fields), regions));
  }
  return regions;
}

export async function addMaskFile(name) {
  putRegion(newRegion("Mask", await withPicture(await request("POST", "masks", { name }))));
}

export async function invertMask(region) {
  const { origin, isInverted, picture } = await withPicture(await request("POST", "masks", { invert: region.origin }));
  putRegion({ ...region, origin, isInverted, picture });
}

/** The offer is only a help, so a failure to look goes unsaid. */
export async function offerStrokes(region) {
  const { isOverlay } = await request("POST", "strokes", { frame: state.frame, box: region.box }).catch(() => ({}));
  if (isOverlay && selectedRegion() === region) update({ offer: region });
}

export const selectedRegion = () => state.edit.regions.find((region) => region.id === state.selected);
export const isPlainBox = (region) => region.box !== null && region.strokes.length === 0;

/** Whether its drawing holds at this frame. A tracked region's holds only at its anchor. */
export function isDrawnAt(region, frame) {
  if (region.isSequence) return false;
  return region.track ? frame === region.anchor : region.spans.some((span) => isWithin(span, frame));
}

function withRegion(regions, region) {
  const isNew = !regions.some(({ id }) => id === region.id);
  return isNew ? [...regions, region] : regions.map((other) => (other.id === region.id ? region : other));
}

/** The job's regions, with the one that is being dragged. */
export const shownRegions = () => (state.draft ? withRegion(state.edit.regions, state.draft) : state.edit.regions);

export function putRegion(region) {
  commit({ ...state.edit, regions: withRegion(state.edit.regions, region) });
  update({ selected: region.id, draft: null });
}

export function removeRegion(region) {
  commit({ ...state.edit, regions: state.edit.regions.filter(({ id }) => id !== region.id) });
}

export function nearestSpan({ spans }, frame) {
  const distances = spans.map(([first, last]) => Math.max(first - frame, frame - last, 0));
  return distances.indexOf(Math.min(...distances));
}

/** Move the first (0) or last (1) `edge` of a span. Passing the other edge pushes it along. */
export function withEdge(region, edge, frame, index = nearestSpan(region, state.frame)) {
  const [first, last] = region.spans[index];
  const span = edge === 0 ? [frame, Math.max(last, frame)] : [Math.min(first, frame), frame];
  return { ...region, spans: region.spans.with(index, span) };
}

export const withTrackingSwitched = (region) => ({ ...region, track: !region.track, strokesOnly: false });
export const withStrokesSwitched = (region) => ({ ...region, track: false, strokesOnly: !region.strokesOnly });
