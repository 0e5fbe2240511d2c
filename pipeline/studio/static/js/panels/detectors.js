// The detectors: which are on, what each found in this frame, their sensitivity and where they search.

import { byId, element } from "../dom.js";
import { colours, detectors } from "../facts.js";
import { changeSettings, endGesture } from "../history.js";
import { freshShot } from "../preview.js";
import { state, update, watch } from "../store.js";

function switchDetector(kind, isOn) {
  const others = state.edit.settings.detect.filter((other) => other !== kind);
  changeSettings({ detect: isOn ? [...others, kind].sort() : others });
  if (isOn && state.view === "original") update({ view: "masks" });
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
  const slider = byId("sensitivity");
  byId("detectors").append(...detectors.map(detectorSwitch));
  slider.addEventListener("input", () => changeSettings({ sensitivity: slider.valueAsNumber }, slider));
  slider.addEventListener("change", endGesture);
  byId("clear-within").addEventListener("click", () => changeSettings({ within: null }));
  watch(["edit"], ({ edit }) => {
    const { sensitivity, within } = edit.settings;
    slider.value = sensitivity;
    byId("sensitivity-level").value = sensitivity.toFixed(2);
    byId("within").textContent = within ? within.join(", ") : "whole frame";
    byId("clear-within").hidden = !within;
  });
}
