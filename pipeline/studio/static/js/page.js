// Open the job, and start each part of the page.

import { bindActions } from "./bindings.js";
import { icon } from "./dom.js";
import { colours } from "./facts.js";
import { followRun, open } from "./job.js";
import { startDetectorPanel } from "./panels/detectors.js";
import { startFillPanel } from "./panels/fill.js";
import { startJobPanel } from "./panels/job.js";
import { startNotices } from "./panels/notices.js";
import { startRegionPanel } from "./panels/regions.js";
import { startRunPanel } from "./panels/run.js";
import { startSettings } from "./panels/settings.js";
import { startTimeline } from "./panels/timeline.js";
import { startTransport } from "./panels/transport.js";
import { startPlayback } from "./playback.js";
import { startPreviews } from "./preview.js";
import { startPainting } from "./viewer/painter.js";
import { startPointer } from "./viewer/pointer.js";

export async function startPage() {
  document.body.style.setProperty("--region", colours.region);
  for (const button of document.querySelectorAll("[data-icon]")) button.append(icon(button.dataset.icon));
  await open();
  startPlayback();
  startPreviews();
  startPainting();
  startPointer();
  startTransport();
  startTimeline();
  startNotices();
  startRegionPanel();
  startDetectorPanel();
  startFillPanel();
  startSettings();
  startJobPanel();
  startRunPanel();
  bindActions();
  followRun();
}
