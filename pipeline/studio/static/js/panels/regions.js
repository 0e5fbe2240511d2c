// The list of regions, and the numbers of the selected one.

import { byId, listRow, showOptions, showText } from "../dom.js";
import { clip, lastFrame } from "../facts.js";
import { complain } from "../messages.js";
import { parseFrame } from "../numbers.js";
import { goTo } from "../playback.js";
import {
  addMaskFile,
  invertMask,
  isPlainBox,
  nearestSpan,
  putRegion,
  removeRegion,
  selectedRegion,
  withEdge,
  withStrokesSwitched,
  withTrackingSwitched,
} from "../regions.js";
import { state, update, watch } from "../store.js";
import { keptInside } from "../viewer/shapes.js";

const boxFields = [...byId("region-box").querySelectorAll("input")];
const edgeFields = [byId("region-in"), byId("region-out")];

function summary({ spans, track, strokesOnly }) {
  const [[first, last]] = spans;
  const range = first === 0 && last === lastFrame ? "all frames" : `${first}–${last}`;
  return `${track ? "tracked, " : strokesOnly ? "strokes, " : ""}${spans.length > 1 ? `${spans.length} ranges` : range}`;
}

function row(region) {
  const made = listRow({
    symbol: isPlainBox(region) ? "box" : region.file ? "file" : "brush",
    name: region.name,
    hint: summary(region),
    choose: () => update({ selected: region.id }),
    remove: () => removeRegion(region),
  });
  made.classList.toggle("selected", region.id === state.selected);
  return made;
}

function showSwitch(id, applies, isOn) {
  byId(id).parentElement.hidden = !applies;
  byId(id).checked = isOn;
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
  showSwitch("region-strokes", isPlainBox(region), region.strokesOnly);
  showSwitch("region-invert", region.file && region.strokes.length === 0, region.isInverted);
}

function startOffer() {
  byId("offer-strokes").addEventListener("click", () => putRegion(withStrokesSwitched(state.offer)));
  byId("offer-box").addEventListener("click", () => update({ offer: null }));
  watch(["edit", "selected"], () => state.offer !== selectedRegion() && update({ offer: null }));
  watch(["offer"], ({ offer }) => (byId("offer").hidden = !offer));
}

function startMaskFiles() {
  const select = byId("mask-file");
  const show = () => showOptions(select, [["add…", ""], ...state.files.pictures]);
  select.addEventListener("change", () => addMaskFile(select.value).catch(complain).finally(show));
  byId("region-invert").addEventListener("change", () => invertMask(selectedRegion()).catch(complain));
  watch(["files"], show);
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
  onChange(byId("region-strokes"), withStrokesSwitched);
  startOffer();
  startMaskFiles();
  byId("visit-anchor").addEventListener("click", () => goTo(selectedRegion().anchor));
  watch(["edit", "selected"], showList);
  watch(["edit", "selected", "draft"], showSelected);
  watch(["selected"], () => byId("region").scrollIntoView({ block: "nearest" }));
  watch(["frame"], () => selectedRegion()?.spans.length > 1 && showSelected());
}
