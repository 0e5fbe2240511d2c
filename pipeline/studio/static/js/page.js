// Open the job, and start each part of the page.

import { bindActions } from "./bindings.js";
import { icon } from "./dom.js";
import { colours } from "./facts.js";
import { open } from "./job.js";
import { startBrushPanel } from "./panels/brush.js";
import { startDetectorPanel } from "./panels/detectors.js";
import { startFillPanel } from "./panels/fill.js";
import { startFixPanel } from "./panels/fixes.js";
import { startJobPanel } from "./panels/job.js";
import { startNotices } from "./panels/notices.js";
import { startOutputPanel } from "./panels/output.js";
import { startOverlayPanel } from "./panels/overlays.js";
import { startPickPanel } from "./panels/pick.js";
import { startRegionPanel } from "./panels/regions.js";
import { startRunPanel } from "./panels/run.js";
import { startSettings } from "./panels/settings.js";
import { startTabs } from "./panels/tabs.js";
import { startTimeline } from "./panels/timeline.js";
import { startTransport } from "./panels/transport.js";
import { startPlayback } from "./playback.js";
import { startPlayer } from "./player.js";
import { startPreviews } from "./preview.js";
import { startRuns } from "./run.js";
import { startPainting } from "./viewer/painter.js";
import { startPointer } from "./viewer/pointer.js";

export async function startPage(workspace) {
  document.body.style.setProperty("--region", colours.region);
  for (const button of document.querySelectorAll("[data-icon]")) button.append(icon(button.dataset.icon));
  await open();
  startPlayback();
  startPlayer();
  startPreviews();
  startPainting();
  startPointer();
  startTransport();
  startTimeline();
  startNotices();
  startTabs();
  startBrushPanel();
  startPickPanel();
  startDetectorPanel();
  startOverlayPanel();
  startFixPanel();
  startRegionPanel();
  startFillPanel();
  startOutputPanel();
  startSettings();
  startJobPanel(workspace);
  startRunPanel();
  bindActions();
  startRuns();
}
