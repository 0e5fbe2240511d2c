// The job file and its command.

import { onWire, request } from "./api.js";
import { commit, isSame } from "./history.js";
import { say } from "./messages.js";
import { showPicker } from "./picker.js";
import { ask } from "./question.js";
import { adoptRegions } from "./regions.js";
import { state, update } from "./store.js";

let opened = null; // the edit as it was read, which there is no need to save
const checks = new Set(); // of changes on which the server has yet to answer

export const baseName = (path) => path.split(/[\\/]/).findLast(Boolean);
export const isUnsaved = () => !isSame(state.edit, state.saved);
const wouldLoseWork = () => isUnsaved() && state.edit !== opened;

function warnOfLoss(event) {
  if (wouldLoseWork()) event.preventDefault();
}

function reloadPage() {
  removeEventListener("beforeunload", warnOfLoss);
  location.reload();
}

async function listFiles() {
  const files = await request("GET", "files").catch(() => state.files);
  if (!isSame(files, state.files)) update({ files });
}

async function read() {
  const { edit, isSaved, paths } = await request("POST", "reopen");
  return { edit: { ...edit, regions: await adoptRegions(edit.regions) }, isSaved, paths };
}

export async function open() {
  const { edit, isSaved, paths } = await read();
  update({ edit, paths, saved: isSaved ? edit : null, selected: edit.regions[0]?.id ?? null });
  opened = edit;
  addEventListener("beforeunload", warnOfLoss);
  addEventListener("focus", listFiles); // the user may have been away to paint a mask
  await listFiles();
}

export async function reopen() {
  const { edit, isSaved, paths } = await read();
  commit(edit);
  update({ paths, saved: isSaved ? edit : null });
  say(isSaved ? `Reopened ${baseName(paths.job)}.` : "Back at the start. Undo brings your edits back.");
}

export async function saveBy(method, path, more = {}) {
  const { edit } = state;
  await request(method, path, { ...onWire(edit), ...more });
  update({ saved: edit });
}

/** Make the `change` to the job, unless the server refuses the result. */
export function commitChecked(change) {
  const check = request("POST", "check", onWire(change(state.edit))).then(() => commit(change(state.edit)));
  checks.add(check);
  return check.finally(() => checks.delete(check));
}

/** What was just typed belongs to the job that is saved or run. If it is refused, so is that. */
export const changesChecked = () => Promise.all(checks);

/** Another stream or frame rate makes another clip of the input. */
export async function saveAndReload() {
  await saveBy("PUT", "job");
  await request("POST", "reload");
  reloadPage();
}

export async function chooseClip() {
  const answer = wouldLoseWork() && (await ask(`Save ${baseName(state.paths.job)} first?`, "Don't save", "Save"));
  if (answer === "Save") await save();
  if (answer !== "") showPicker(await request("GET", "clips"), reloadPage);
}

export async function save() {
  await changesChecked();
  await saveBy("PUT", "job");
  say(`Saved ${baseName(state.paths.job)}.`);
}

export const fetchCommand = () => request("POST", "command", onWire(state.edit));

export async function copyCommand() {
  await changesChecked();
  const { text, needsSave } = await fetchCommand();
  if (needsSave) await saveBy("PUT", "job");
  await navigator.clipboard.writeText(text).catch(() => {
    throw new Error("The browser keeps the clipboard closed. Open “Command” and copy it from there.");
  });
  say(needsSave ? "Saved the job, and copied the command that reads it." : "Copied the command.");
}
