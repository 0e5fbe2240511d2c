// The list of regions, and the numbers of the selected one.

import { byId, element, icon, showText } from "../dom.js";
import { clip, lastFrame } from "../facts.js";
import { parseFrame } from "../numbers.js";
import { goTo } from "../playback.js";
import {
  isPlainBox,
  nearestSpan,
  putRegion,
  removeRegion,
  selectedRegion,
  withEdge,
  withTrackingSwitched,
} from "../regions.js";
import { state, update, watch } from "../store.js";
import { keptInside } from "../viewer/shapes.js";

const boxFields = [...byId("region-box").querySelectorAll("input")];
const edgeFields = [byId("region-in"), byId("region-out")];

function summary({ spans, track }) {
  const [[first, last]] = spans;
  const range = first === 0 && last === lastFrame ? "all frames" : `${first}–${last}`;
  return `${track ? "tracked, " : ""}${spans.length > 1 ? `${spans.length} ranges` : range}`;
}

function row(region) {
  const choose = element(
    "button",
    { className: "choose", title: region.name, onclick: () => update({ selected: region.id }) },
    icon(isPlainBox(region) ? "box" : region.file ? "file" : "brush"),
    element("span", { className: "name" }, region.name),
    element("span", { className: "hint" }, summary(region)),
  );
  const onclick = () => removeRegion(region);
  const remove = element("button", { className: "icon small", title: `Remove ${region.name}`, onclick }, icon("close"));
  return element("li", { className: region.id === state.selected ? "selected" : "" }, choose, remove);
}

function showList({ edit: { regions } }) {
  byId("no-regions").hidden = regions.length > 0;
  byId("regions").replaceChildren(...regions.map(row));
}

function showSelected() {
  const region = selectedRegion();
  byId("region").hidden = !region;
  if (!region) return;
  const { box, spans } = state.draft?.id === region.id ? state.draft : region;
  byId("region-box").hidden = !isPlainBox(region);
  boxFields.forEach((field, index) => (field.value = box?.[index] ?? ""));
  edgeFields.forEach((field, edge) => (field.value = spans[nearestSpan(region, state.frame)][edge]));
  showText("region-times", region.times && `Only at the times of ${region.times}.`);
  Object.assign(byId("region-track"), { checked: region.track, disabled: region.isSequence });
  byId("region-tracked").hidden = !region.track;
  byId("region-anchor").value = region.anchor;
}

/** A value that cannot be used is replaced by the one that holds. */
function onChange(field, changed) {
  field.addEventListener("change", () => {
    putRegion(changed(selectedRegion()));
    showSelected();
  });
}

function onFrameChange(field, changed) {
  onChange(field, (region) => {
    const frame = parseFrame(field.value, clip.seconds);
    return frame === null ? region : changed(region, frame);
  });
}

export function startRegionPanel() {
  boxFields.forEach((field, index) =>
    onChange(field, (region) =>
      field.value ? { ...region, box: keptInside(region.box.with(index, field.valueAsNumber)) } : region,
    ),
  );
  edgeFields.forEach((field, edge) => onFrameChange(field, (region, frame) => withEdge(region, edge, frame)));
  onFrameChange(byId("region-anchor"), (region, anchor) => ({ ...region, anchor }));
  onChange(byId("region-track"), withTrackingSwitched);
  byId("visit-anchor").addEventListener("click", () => goTo(selectedRegion().anchor));
  watch(["edit", "selected"], showList);
  watch(["edit", "selected", "draft"], showSelected);
  watch(["frame"], () => selectedRegion()?.spans.length > 1 && showSelected());
}
