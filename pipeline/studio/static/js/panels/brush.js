// The brush's size, and how long its strokes hold.

import { byId } from "../dom.js";
import { update, watch } from "../store.js";
import { hasBrush } from "../viewer/tools.js";

export function startBrushPanel() {
  const slider = byId("brush-radius");
  slider.addEventListener("input", () => update({ radius: slider.valueAsNumber }));
  watch(["tool", "radius"], ({ tool, radius }) => {
    byId("brush").hidden = !hasBrush();
    byId("brush-scope").hidden = tool === "eraser";
    byId("brush-size").value = 2 * radius + 1;
    slider.value = radius;
  });
}
