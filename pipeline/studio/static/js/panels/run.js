// The full job's progress and outcome, and the frames that it changed most.

import { showChange } from "../actions.js";
import { byId, element, showText } from "../dom.js";
import { progressText } from "../messages.js";
import { clock, counted, isWithin } from "../numbers.js";
import { hasOutput, isRunning, mostChanged } from "../run.js";
import { state, watch } from "../store.js";

const FRESHNESS = {
  stale: ["out of date", "The output is out of date: the job has changed since. Run it again."],
  unknown: ["from another run", "The output is not from this page's last run, and may be out of date."],
};

function lastRun() {
  if (!state.outcome.lastRun) return [];
  const { name, framesDamaged, framesReused, seconds } = state.outcome.lastRun;
  const reused = framesReused ? `; ${framesReused.toLocaleString("en")} kept from the run before` : "";
  return [`Wrote ${name}.`, `${counted(framesDamaged, "frame")} restored in ${clock(seconds, 0)}${reused}.`];
}

/** For each state, a headline and a detail. */
const wording = {
  idle: lastRun,
  working: (run) => [
    run.isStopping ? "Stopping…" : progressText(run),
    run.secondsLeft > 1 ? `About ${clock(run.secondsLeft, 0)} left.` : run.notice,
  ],
  cancelled: () => ["Cancelled.", "Finished chunks are kept. Run it again to go on."],
  failed: (run) => [run.error],
  done: lastRun,
};

function showRun({ run, outcome }) {
  const [headline, detail] = wording[run.state](run);
  const panel = byId("run");
  panel.hidden = !headline && !hasOutput();
  panel.querySelector("[data-action=watch]").hidden = !hasOutput();
  panel.querySelector("[data-action=cancel]").hidden = !isRunning();
  showText("run-state", headline);
  showText("run-detail", detail);
  byId("run-state").classList.toggle("problem", run.state === "failed");
  Object.assign(byId("run-progress"), { hidden: !isRunning(), value: run.total ? run.done / run.total : 0 });
  showText("freshness", hasOutput() && FRESHNESS[outcome.freshness]?.[1]);
}

function showBadge({ showsOutput, outcome, frame, view }) {
  const doubt = showsOutput && (isWithin(outcome.span, frame) ? FRESHNESS[outcome.freshness]?.[0] : "not this frame");
  const isShown = showsOutput && view !== "masks" && view !== "original";
  showText("output-badge", isShown && (doubt ? `Output: ${doubt}` : "Output"));
  byId("output-badge").classList.toggle("warning", Boolean(doubt));
}

function showChanged() {
  const changes = mostChanged();
  const chip = ({ frame, change }, rank) => {
    const button = element("button", { onclick: () => showChange(rank) }, String(frame));
    button.style.setProperty("--share", `${(100 * change) / changes[0].change}%`);
    return button;
  };
  byId("changed").hidden = changes.length === 0;
  byId("changed-frames").replaceChildren(...changes.map(chip));
}

function markCurrent({ changeRank }) {
  const chips = [...byId("changed-frames").children];
  chips.forEach((chip, rank) => chip.setAttribute("aria-current", rank === changeRank));
  chips[changeRank]?.scrollIntoView({ block: "nearest" });
}

export function startRunPanel() {
  watch(["run", "outcome"], showRun);
  watch(["outcome"], showChanged);
  watch(["outcome", "changeRank"], markCurrent);
  watch(["showsOutput", "outcome", "frame", "view"], showBadge);
}
