// The read-outs under the picture: frame, time, a scan's file name, pointer and zoom.

import { byId } from "../dom.js";
import { clip, lastFrame } from "../facts.js";
import { clock, parseFrame } from "../numbers.js";
import { goTo } from "../playback.js";
import { state, update, watch } from "../store.js";
import { camera } from "../viewer/camera.js";

const field = byId("frame");

function showFrame({ frame }) {
  field.value = frame;
  byId("clock").textContent = clock(clip.seconds[frame]);
  byId("frame-name").textContent = byId("frame-name").title = clip.names[frame] ?? "";
}

function showPointer({ pointer }) {
  const [x, y] = pointer?.map(Math.floor) ?? [-1, -1];
  byId("pointer").textContent = x >= 0 && x < clip.width && y >= 0 && y < clip.height ? `${x}, ${y}` : "";
}

export function startTransport() {
  byId("last-frame").textContent = `/ ${lastFrame}`;
  field.addEventListener("focus", () => {
    update({ loop: null, isPlaying: false });
    field.select();
  });
  field.addEventListener("change", () => {
    goTo(parseFrame(field.value, clip.seconds) ?? state.frame);
    showFrame(state);
  });
  watch(["frame"], showFrame);
  watch(["pointer"], showPointer);
  watch(["camera", "viewerSize"], () => {
    byId("zoom").textContent = `${Math.round(100 * camera().zoom * devicePixelRatio)}%`;
  });
}
