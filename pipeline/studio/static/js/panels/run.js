// The full job's progress and outcome, and the frames that it changed most.

import { showChange } from "../actions.js";
import { byId, element, showText } from "../dom.js";
import { baseName, isRunning } from "../job.js";
import { progressText } from "../messages.js";
import { clock, counted } from "../numbers.js";
import { state, watch } from "../store.js";

let shownState = "idle";

/** For each state, a headline and a detail. */
const wording = {
  idle: () => [],
  working: (run) => [
    run.isStopping ? "Stopping…" : progressText(run),
    run.secondsLeft > 1 ? `About ${clock(run.secondsLeft, 0)} left.` : run.notice,
  ],
  cancelled: () => ["Cancelled.", "Finished chunks are kept. Run it again to go on."],
  failed: (run) => [run.error],
  done: (run) => [
    `Wrote ${baseName(state.paths.output)}.`,
    `${counted(run.framesDamaged, "frame")} restored in ${clock(run.seconds, 0)}.`,
  ],
};

function showRun({ run }) {
  const [headline, detail] = wording[run.state](run);
  const panel = byId("run");
  panel.hidden = run.state === "idle";
  panel.querySelector("[data-action=cancel]").hidden = !isRunning();
  showText("run-state", headline);
  showText("run-detail", detail);
  byId("run-state").classList.toggle("problem", run.state === "failed");
  Object.assign(byId("run-progress"), { hidden: !isRunning(), value: run.total ? run.done / run.total : 0 });
  if (run.state !== shownState) panel.scrollIntoView();
  shownState = run.state;
}

function showChanged({ run: { mostChanged = [] } }) {
  const chip = ({ frame, change }, rank) => {
    const button = element("button", { onclick: () => showChange(rank) }, String(frame));
    button.style.setProperty("--share", `${(100 * change) / mostChanged[0].change}%`);
    return button;
  };
  byId("changed").hidden = mostChanged.length === 0;
  byId("changed-frames").replaceChildren(...mostChanged.map(chip));
}

function markCurrent({ changeRank }) {
  const chips = [...byId("changed-frames").children];
  chips.forEach((chip, rank) => chip.setAttribute("aria-current", rank === changeRank));
  chips[changeRank]?.scrollIntoView({ block: "nearest" });
}

export function startRunPanel() {
  watch(["run"], showRun);
  watch(["run"], showChanged);
  watch(["run", "changeRank"], markCurrent);
}
