// The detectors: which are on, what each found in this frame, and their sensitivity.

import { byId, element } from "../dom.js";
import { colours, detectors } from "../facts.js";
import { changeSettings, endGesture } from "../history.js";
import { freshShot } from "../preview.js";
import { state, update, watch } from "../store.js";

const OTHERS = "default"; // in a table of levels, the key for the detectors that it does not name
const USUAL_LEVEL = 0.5;

/** The sensitivity is one number, or a table of levels by detector. */
function levels() {
  const { sensitivity } = state.edit.settings;
  return typeof sensitivity === "number" ? { [OTHERS]: sensitivity } : { [OTHERS]: USUAL_LEVEL, ...sensitivity };
}

const asSensitivity = (table) => (Object.keys(table).length > 1 ? table : table[OTHERS]);

function switchDetector(kind, isOn) {
  const others = state.edit.settings.detect.filter((other) => other !== kind);
  const { [kind]: _, ...rest } = levels();
  changeSettings({ detect: isOn ? [...others, kind].sort() : others, sensitivity: asSensitivity(rest) });
  if (isOn && state.view === "original") update({ view: "masks" });
}

/** A detector whose level is that of the others follows them again. */
function setLevel(kind, level, gesture) {
  const table = { ...levels(), [kind]: level };
  if (kind !== OTHERS && level === table[OTHERS]) delete table[kind];
  changeSettings({ sensitivity: asSensitivity(table) }, gesture);
}

function levelSlider(label, kind, id) {
  const slider = element("input", { id, type: "range", min: 0, max: 1, step: 0.01, onchange: endGesture });
  const level = element("output", { id: `${id}-level` });
  const row = element("label", { className: "row" }, element("span", {}, label), slider, level);
  slider.addEventListener("input", () => setLevel(kind, slider.valueAsNumber, slider));
  watch(["edit"], ({ edit }) => {
    slider.value = levels()[kind] ?? levels()[OTHERS];
    level.value = slider.valueAsNumber.toFixed(2);
    row.hidden = kind !== OTHERS && !edit.settings.detect.includes(kind);
  });
  return row;
}

function detectorSwitch(kind) {
  const box = element("input", { type: "checkbox", name: kind, onchange: () => switchDetector(kind, box.checked) });
  const count = element("output", { title: "Found in this frame" });
  box.style.setProperty("--tint", colours[kind]);
  watch(["edit", "shots", "frame"], ({ edit, frame }) => {
    const shot = freshShot(frame);
    box.checked = edit.settings.detect.includes(kind);
    count.value = box.checked && shot ? (shot.found[kind] ?? 0) : "";
  });
  return element("label", { className: "switch" }, box, kind, count);
}

export function startDetectorPanel() {
  const sliders = detectors.map((kind) => levelSlider(kind, kind, `sensitivity-${kind}`));
  const each = element("details", {}, element("summary", {}, "For each detector"), ...sliders);
  byId("detectors").append(...detectors.map(detectorSwitch));
  byId("sensitivities").append(levelSlider("Sensitivity", OTHERS, "sensitivity"), each);
  watch(["edit"], ({ edit: { settings } }) => {
    const hasOwnLevels = typeof settings.sensitivity !== "number";
    Object.assign(each, { hidden: settings.detect.length < 2 && !hasOwnLevels, open: each.open || hasOwnLevels });
  });
}
