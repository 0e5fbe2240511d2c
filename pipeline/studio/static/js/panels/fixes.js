// The review's decisions: how many there are, those of this frame, and one lane of the timeline for them all.

import { byId, listRow } from "../dom.js";
import { clip, lastFrame } from "../facts.js";
import { LOOKS, decisionsAt, extentOf, nameOf, spansOf, takeBack } from "../review.js";
import { watch } from "../store.js";

const NARROWEST_MARK = 2;

function showCounts({ edit: { review } }) {
  const counts = Object.entries(LOOKS).flatMap(([action, { done }]) => {
    const count = review.filter((decision) => decision.action === action).length;
    return count ? [`${count.toLocaleString("en")} ${done}`] : [];
  });
  byId("fix-counts").textContent = counts.join(" · ") || "Click a detection to reject it, or paint a miss.";
}

function row(decision) {
  const [[first, last], { symbol, colour }] = [extentOf(decision), LOOKS[decision.action]];
  const hint = first === last ? "this frame" : last - first === lastFrame ? "all frames" : `${first}–${last}`;
  const made = listRow({ symbol, name: nameOf(decision), hint, remove: () => takeBack(decision) });
  made.style.setProperty("--tint", colour);
  return made;
}

/** On a canvas, since a film may have thousands. What lasts is a thin line, so that it hides no single frame's. */
function drawLane({ edit: { review } }) {
  const lane = byId("fix-lane");
  const [width, height] = [lane.clientWidth, lane.clientHeight];
  Object.assign(lane, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = lane.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const step = width / clip.frameCount;
  for (const decision of review) {
    const [start, end] = extentOf(decision);
    const top = start < end ? height - 3 : decision.action === "reject" ? 0 : 5;
    context.fillStyle = LOOKS[decision.action].colour;
    for (const [first, last] of spansOf(decision)) {
      context.fillRect(first * step, top, Math.max((last - first + 1) * step, NARROWEST_MARK), 5);
    }
  }
}

export function startFixPanel() {
  watch(["edit"], showCounts);
  watch(["edit", "frame", "isPlaying"], ({ frame, isPlaying }) => {
    if (!isPlaying) byId("fixes").replaceChildren(...decisionsAt(frame).map(row));
  });
  watch(["edit", "viewerSize"], drawLane);
}
