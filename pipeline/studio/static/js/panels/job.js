// The job's files and command, and what is known of its input.

import { byId, element } from "../dom.js";
import { clip } from "../facts.js";
import { baseName, fetchCommand, isUnsaved } from "../job.js";
import { state, watch } from "../store.js";

function showClip() {
  const tags = Object.entries(clip.tags);
  const rate = clip.frameCount > 1 ? [`${Number(clip.rate.toFixed(3))} fps`] : [];
  document.title = `${clip.name} – Reelmend`;
  byId("clip-name").textContent = clip.name;
  byId("clip-facts").textContent = [`${clip.width}×${clip.height}`, ...rate, clip.format].join(" · ");
  byId("tags").append(...tags.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
  byId("tags-details").hidden = tags.length === 0;
}

function showPath({ paths: { job } }) {
  Object.assign(byId("job-name"), { textContent: baseName(job), title: job });
}

async function showCommand() {
  const { edit } = state;
  if (!byId("command-details").open) return;
  const { text, needsSave } = await fetchCommand().catch((error) => ({ text: error.message }));
  if (edit === state.edit) byId("command").textContent = needsSave && isUnsaved() ? `${text} # save first` : text;
}

export function startJobPanel({ folder }) {
  document.querySelector("[data-action=clips]").hidden = folder === null;
  showClip();
  byId("command-details").addEventListener("toggle", showCommand);
  watch(["paths"], showPath);
  watch(["edit", "saved"], showCommand);
  watch(["edit", "saved"], () => byId("save").classList.toggle("unsaved", isUnsaved()));
}
