// What floats over the foot of the picture: messages, and the preview's progress or trouble.

import { byId, showText } from "../dom.js";
import { progressText } from "../messages.js";
import { watch } from "../store.js";

function showPreview({ preview }) {
  const isWorking = preview.state === "working";
  showText("preview-progress", isWorking && [progressText(preview), preview.notice].filter(Boolean).join(" "));
  showText("preview-problem", preview.error ?? preview.warnings?.join("\n"));
  byId("preview-problem").className = `floating ${preview.error ? "problem" : "warning"}`;
  byId("picture").setAttribute("aria-busy", isWorking);
}

export function startNotices() {
  watch(["preview"], showPreview);
  watch(["message"], ({ message }) => {
    showText("message", message?.text);
    byId("message").classList.toggle("problem", Boolean(message?.isProblem));
  });
}
