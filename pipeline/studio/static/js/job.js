// The job file, its command and its full run.

import { onWire, request } from "./api.js";
import { commit, isSame } from "./history.js";
import { say } from "./messages.js";
import { adoptRegions } from "./regions.js";
import { state, update } from "./store.js";

export const baseName = (path) => path.split(/[\\/]/).at(-1);
export const isUnsaved = () => !isSame(state.edit, state.saved);
export const isRunning = () => state.run.state === "working";

async function read() {
  const { edit, isSaved, paths } = await request("POST", "reopen");
  return { edit: { ...edit, regions: await adoptRegions(edit.regions) }, isSaved, paths };
}

export async function open() {
  const { edit, isSaved, paths } = await read();
  update({ edit, paths, saved: isSaved ? edit : null, selected: edit.regions[0]?.id ?? null });
  addEventListener("beforeunload", (event) => {
    if (isUnsaved() && state.edit !== edit) event.preventDefault();
  });
}

export async function reopen() {
  const { edit, isSaved, paths } = await read();
  commit(edit);
  update({ paths, saved: isSaved ? edit : null });
  say(isSaved ? `Reopened ${baseName(paths.job)}.` : "Back at the start. Undo brings your edits back.");
}

async function saveBy(method, path) {
  const { edit } = state;
  await request(method, path, onWire(edit));
  update({ saved: edit });
}

export async function save() {
  await saveBy("PUT", "job");
  say(`Saved ${baseName(state.paths.job)}.`);
}

export const fetchCommand = () => request("POST", "command", onWire(state.edit));

export async function copyCommand() {
  const { text, needsSave } = await fetchCommand();
  if (needsSave) await saveBy("PUT", "job");
  await navigator.clipboard.writeText(text).catch(() => {
    throw new Error("The browser keeps the clipboard closed. Open “Command” and copy it from there.");
  });
  say(needsSave ? "Saved the job, and copied the command that reads it." : "Copied the command.");
}

export async function startRun() {
  await saveBy("POST", "run");
  update({ changeRank: -1 });
  await followRun();
}

export const cancelRun = () => request("DELETE", "run");

export async function followRun() {
  try {
    do update({ run: await request("GET", "run") });
    while (isRunning());
  } catch (error) {
    update({ run: { state: "failed", error: error.message } });
  }
}
