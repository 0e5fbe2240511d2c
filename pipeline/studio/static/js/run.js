// The full run, and its output: whether there is one, and whether it shows the job as it stands.

import { onWire, request } from "./api.js";
import { baseName, changesChecked, saveBy } from "./job.js";
import { ask } from "./question.js";
import { state, update, watch } from "./store.js";

const SETTLE_MILLISECONDS = 200; // a slider in motion asks nothing
let timer;
let asking = Promise.resolve();

export const isRunning = () => state.run.state === "working";
export const hasOutput = () => Boolean(state.outcome.span) && !isRunning();
export const mostChanged = () => state.outcome.lastRun?.mostChanged ?? [];

/** The server shows the output that it was last asked about, so requests must not overtake each other. */
function describeOutput() {
  clearTimeout(timer);
  asking = asking
    .then(() => request("POST", "output", onWire(state.edit)))
    .catch((error) => ({ lastRun: state.outcome.lastRun, problem: error.message }))
    .then((outcome) => update({ outcome, showsOutput: state.showsOutput && Boolean(outcome.span) }));
  return asking;
}

export async function startRun() {
  await changesChecked();
  await describeOutput();
  const { problem, isTaken } = state.outcome;
  if (problem) {
    update({ tab: "write" });
    throw new Error(problem);
  }
  const mustAsk = isTaken && !state.edit.settings.overwrite;
  if (mustAsk && !(await ask(`${baseName(state.edit.output_name)} already exists. Replace it?`, "Replace"))) return;
  await saveBy("POST", "run", { replace: mustAsk });
  update({ run: { state: "working", stage: "Preparing" }, showsOutput: false, changeRank: -1 });
  await followRun();
}

export const cancelRun = () => request("DELETE", "run");

export async function discardChunks() {
  await request("DELETE", "chunks", onWire(state.edit));
  await describeOutput();
}

async function followRun() {
  let run;
  try {
    while ((run = await request("GET", "run")).state === "working") update({ run });
  } catch (error) {
    run = { state: "failed", error: error.message };
  }
  await describeOutput();
  // How a run ended is news only to a page that saw it start.
  if (isRunning()) update({ run });
}

/** A refusal and a run's warnings were of the job as it stood. */
function onEdit() {
  clearTimeout(timer);
  timer = setTimeout(describeOutput, SETTLE_MILLISECONDS);
  if (!isRunning()) update({ run: { state: "idle" } });
}

export function startRuns() {
  watch(["edit"], onEdit);
  followRun();
}
