// The timeline: scrub on it, and drag the ends of each region's time range.

import { byId, drag, element } from "../dom.js";
import { clip, lastFrame } from "../facts.js";
import { clamp, clock } from "../numbers.js";
import { goTo } from "../playback.js";
import { putRegion, shownRegions, withEdge } from "../regions.js";
import { mostChanged } from "../run.js";
import { state, update, watch } from "../store.js";

const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const TICK_SPACING = 80;
const LABEL_WIDTH = 45;
const timeline = byId("timeline");

function place(part, first, count = 1) {
  const share = (frames) => `${(100 * frames) / clip.frameCount}%`;
  Object.assign(part.style, { left: share(first), width: share(count) });
  return part;
}

/** In frames from the start, and not yet rounded. */
function position(event) {
  const { left, width } = timeline.getBoundingClientRect();
  return ((event.clientX - left) / width) * clip.frameCount;
}

function drawRuler() {
  const least = (clip.seconds[lastFrame] * TICK_SPACING) / timeline.clientWidth;
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? least;
  const ticks = [];
  let due = 0;
  clip.seconds.forEach((seconds, frame) => {
    const steps = Math.floor(seconds / step + 1e-6);
    if (steps < due) return;
    const tick = element("span", { className: "tick" }, clock(steps * step, step < 1 ? 1 : 0));
    const at = frame - Math.min((seconds - steps * step) * clip.rate, 1); // a round time falls within a frame
    if ((1 - at / clip.frameCount) * timeline.clientWidth > LABEL_WIDTH) ticks.push(place(tick, at));
    due = steps + 1;
  });
  byId("ruler").replaceChildren(...ticks);
}

function dragEdge(down, region, index, edge) {
  down.stopPropagation();
  const grabbed = position(down);
  drag(timeline, down, {
    move(event) {
      const frame = clamp(region.spans[index][edge] + Math.round(position(event) - grabbed), 0, lastFrame);
      update({ draft: withEdge(region, edge, frame, index), selected: region.id });
      goTo(frame);
    },
    end: (isComplete) => (isComplete ? putRegion(state.draft) : update({ draft: null })),
  });
}

function lane(region) {
  const grip = (index, edge) =>
    element("span", {
      className: `grip ${edge ? "out" : "in"}`,
      onpointerdown: (down) => dragEdge(down, region, index, edge),
    });
  const span = ([first, last], index) => {
    const onpointerdown = () => update({ selected: region.id });
    const bar = element("div", { className: "span", onpointerdown }, region.name, grip(index, 0), grip(index, 1));
    return place(bar, first, last - first + 1);
  };
  return element(
    "div",
    { className: region.id === state.selected ? "lane selected" : "lane" },
    ...region.spans.map(span),
  );
}

function drawOutput({ outcome: { span } }) {
  const [first, last] = span ?? [0, 0];
  place(byId("output-range"), first, last - first + 1).hidden = !span;
  const changes = mostChanged();
  const mark = ({ frame, change }) => {
    const bar = place(element("span", { className: "mark" }), frame);
    bar.style.setProperty("--share", `${(100 * change) / changes[0].change}%`);
    return bar;
  };
  byId("change-marks").replaceChildren(...changes.map(mark));
}

export function startTimeline() {
  timeline.addEventListener("pointerdown", (down) => {
    drag(timeline, down, { move: (event) => goTo(Math.floor(position(event))) });
  });
  watch(["viewerSize"], drawRuler);
  watch(["edit", "selected", "draft"], () => {
    byId("lanes").replaceChildren(...shownRegions().map(lane));
    timeline.querySelector(".selected")?.scrollIntoView({ block: "nearest" });
  });
  watch(["outcome"], drawOutput);
  watch(["frame"], ({ frame }) => place(byId("playhead"), frame));
  watch(["loop"], ({ loop }) => {
    place(byId("loop-range"), loop?.first ?? 0, loop?.count).hidden = !loop;
  });
}
