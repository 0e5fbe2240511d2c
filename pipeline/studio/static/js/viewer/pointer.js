// The mouse or pen over the picture: hand each drag to a tool, the wipe or the camera.

import { byId, drag } from "../dom.js";
import { clamp } from "../numbers.js";
import { isPlainBox } from "../regions.js";
import { isDragging, state, update, watch } from "../store.js";
import { panBy, toPicture, zoomBy } from "./camera.js";
import { pickAt } from "./picking.js";
import { handleAt, hasBrush, regionAt, tools } from "./tools.js";

const WHEEL_PIXELS_TO_DOUBLE = 350;
const PIXELS_A_LINE = 30;
const canvas = byId("picture");

function inViewer(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

const pixelOf = (event) => toPicture(inViewer(event));

function panning(down) {
  let previous = down;
  return {
    move(event) {
      const [right, lower] = [event.clientX - previous.clientX, event.clientY - previous.clientY];
      if (right || lower) panBy(right, lower);
      previous = event;
    },
  };
}

const wiping = { move: (event) => update({ wipe: clamp(inViewer(event)[0] / state.viewerSize.width, 0, 1) }) };

function usingTool(down) {
  update({ loop: null, isPlaying: false });
  const gesture = tools[state.tool](pixelOf(down));
  return gesture && { move: (event) => gesture.move(pixelOf(event)), end: gesture.end };
}

function gestureFor(down) {
  if (down.button !== 0 || state.tool === "pan" || state.view === "original") return panning(down);
  if (state.view === "wipe" && !hasBrush()) return wiping;
  return usingTool(down) ?? panning(down);
}

function cursor({ tool, view, pointer }) {
  if (tool === "pan" || view === "original") return "grab";
  if (hasBrush()) return "crosshair";
  if (view === "wipe") return "ew-resize";
  if (tool === "select" && pointer && pickAt(pointer)) return "pointer";
  if (view !== "masks") return "grab";
  const handle = pointer && ["select", "box"].includes(tool) ? handleAt(pointer) : -1;
  if (handle >= 0) return handle % 2 ? "nesw-resize" : "nwse-resize";
  if (tool !== "select") return "crosshair";
  const region = pointer && regionAt(pointer);
  return region && isPlainBox(region) ? "move" : "default";
}

function onWheel(event) {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_A_LINE);
  zoomBy(2 ** (-pixels / WHEEL_PIXELS_TO_DOUBLE), pixelOf(event));
}

export function startPointer() {
  canvas.addEventListener("pointerdown", (event) => {
    document.activeElement.blur(); // what was typed belongs to the region that is selected now
    drag(canvas, event, gestureFor(event));
  });
  canvas.addEventListener("pointermove", (event) => update({ pointer: pixelOf(event) }));
  canvas.addEventListener("pointerleave", () => update({ pointer: null }));
  canvas.addEventListener("wheel", onWheel, { passive: false });
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  watch(["tool", "view", "pointer"], () => {
    if (!isDragging()) canvas.style.cursor = cursor(state);
  });
}
