// What the page has to say: messages and the preview's progress over the picture, and warnings beside it.

import { byId, element, showText } from "../dom.js";
import { clip } from "../facts.js";
import { dropProblem, progressText } from "../messages.js";
import { freshShot } from "../preview.js";
import { watch } from "../store.js";

let previewWarnings = [];

function showPreview({ preview }) {
  const isWorking = preview.state === "working";
  showText("preview-progress", isWorking && [progressText(preview), preview.notice].filter(Boolean).join(" · "));
  showText("preview-problem", preview.error);
  byId("picture").setAttribute("aria-busy", isWorking);
}

/** They stay while the next preview is made, so that the panel does not jump at every step. */
function showWarnings({ preview, run }) {
  if (preview.state === "failed") previewWarnings = [];
  else if (preview.warnings && preview.state !== "working") previewWarnings = preview.warnings;
  const warnings = [...new Set([...clip.warnings, ...previewWarnings, ...(run.warnings ?? [])])];
  byId("warnings").hidden = warnings.length === 0;
  byId("warning-lines").replaceChildren(...warnings.map((warning) => element("p", {}, warning)));
}

export function startNotices() {
  watch(["preview", "run"], showWarnings);
  watch(["preview"], showPreview);
  watch(["edit", "frame", "shots"], ({ frame }) => (byId("outside").hidden = freshShot(frame)?.isInExcerpt ?? true));
  watch(["edit", "saved"], dropProblem);
  watch(["message"], ({ message }) => {
    showText("message", message?.text);
    byId("message").classList.toggle("problem", Boolean(message?.isProblem));
  });
}
