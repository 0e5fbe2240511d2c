// Everything that a button or a key can do. The tooltips and the list of keys are made from this.

import { byId } from "./dom.js";
import { clip, lastFrame } from "./facts.js";
import { canRedo, canUndo, redo, undo } from "./history.js";
import { cancelRun, copyCommand, isRunning, reopen, save, startRun } from "./job.js";
import { clamp } from "./numbers.js";
import { goTo, switchLoop } from "./playback.js";
import { putRegion, removeRegion, selectedRegion, withEdge, withTrackingSwitched } from "./regions.js";
import { state, update } from "./store.js";
import { panBy, showActualSize, zoomBy } from "./viewer/camera.js";

const ZOOM_STEP = Math.SQRT2;
const PAN_STEP = 80;
const WIPE_STEP = 0.05;
const DRAWING_TOOLS = ["box", "brush", "eraser", "area"];
const second = Math.max(Math.round(clip.rate), 1);

const action = (label, keys, run, more = {}) => ({ label, keys, run, ...more });
const step = (label, key, frames) => action(label, [key], () => goTo(state.frame + frames));
const pan = (label, key, x, y) => action(label, [key], () => panBy(x * PAN_STEP, y * PAN_STEP));
const onRegion = (label, keys, run) => action(label, keys, () => run(selectedRegion()), { isEnabled: selectedRegion });
const setEdge = (edge) => (region) => putRegion(withEdge(region, edge, state.frame));
const moveWipe = (by) => () => update({ wipe: clamp(state.wipe + by, 0, 1) });

// Regions are drawn over the masks, and a result is judged with nothing on top of it.
function view(label, key, name) {
  const run = () => update({ view: name, tool: name === "masks" || state.tool === "pan" ? state.tool : "select" });
  return action(label, [key], run, { isOn: () => state.view === name });
}

function tool(label, key, name) {
  const run = () => update({ tool: name, view: DRAWING_TOOLS.includes(name) ? "masks" : state.view });
  return action(label, [key], run, { isOn: () => state.tool === name });
}

function resizeBrush(sign) {
  const radius = state.radius + sign * Math.max(Math.round(state.radius / 5), 1);
  update({ radius: clamp(radius, 0, Number(byId("brush-radius").max)) });
}

function stepThroughChanges(by) {
  showChange(clamp(state.changeRank + by, 0, state.run.mostChanged.length - 1));
}

export function showChange(rank) {
  update({ changeRank: rank });
  goTo(state.run.mostChanged[rank].frame);
  if (state.view !== "result") actions["view-wipe"].run();
}

function switchHelp() {
  const help = byId("help");
  if (help.open) help.close();
  else help.showModal();
}

const hasChanges = { isEnabled: () => state.run.mostChanged?.length };

export const actions = {
  previous: step("Previous frame", "←", -1),
  next: step("Next frame", "→", 1),
  "second-back": step("A second back", "Shift+←", -second),
  "second-on": step("A second on", "Shift+→", second),
  start: action("First frame", ["Home"], () => goTo(0)),
  end: action("Last frame", ["End"], () => goTo(lastFrame)),
  loop: action("Play a short loop", ["Space"], switchLoop, { isOn: () => state.loop, isEnabled: () => lastFrame }),
  "next-change": action("Next of the most changed frames", ["N"], () => stepThroughChanges(1), hasChanges),
  "previous-change": action("Previous of them", ["P"], () => stepThroughChanges(-1), hasChanges),

  "zoom-in": action("Zoom in", ["+", "="], () => zoomBy(ZOOM_STEP)),
  "zoom-out": action("Zoom out", ["-"], () => zoomBy(1 / ZOOM_STEP)),
  "zoom-fit": action("Fit the picture", ["F"], () => update({ camera: null })),
  "zoom-actual": action("Actual pixels", ["0"], showActualSize),
  "pan-up": pan("Pan up", "W", 0, 1),
  "pan-left": pan("Pan left", "A", 1, 0),
  "pan-down": pan("Pan down", "S", 0, -1),
  "pan-right": pan("Pan right", "D", -1, 0),

  "view-original": view("Show the original", "1", "original"),
  "view-masks": view("Show the masks", "2", "masks"),
  "view-wipe": view("Wipe between before and after", "3", "wipe"),
  "view-result": view("Show the result", "4", "result"),
  "wipe-left": action("Move the wipe left", [","], moveWipe(-WIPE_STEP)),
  "wipe-right": action("Move the wipe right", ["."], moveWipe(WIPE_STEP)),

  "tool-select": tool("Select, move and resize", "V", "select"),
  "tool-box": tool("Draw a box", "R", "box"),
  "tool-brush": tool("Paint", "B", "brush"),
  "tool-eraser": tool("Erase", "E", "eraser"),
  "tool-pan": tool("Pan", "H", "pan"),
  "tool-area": tool("Draw where detectors search", "L", "area"),
  "brush-smaller": action("Smaller brush", ["["], () => resizeBrush(-1)),
  "brush-larger": action("Larger brush", ["]"], () => resizeBrush(1)),

  "region-in": onRegion("Start the region here", ["I"], setEdge(0)),
  "region-out": onRegion("End the region here", ["O"], setEdge(1)),
  "region-track": action("Track the region", ["T"], () => putRegion(withTrackingSwitched(selectedRegion())), {
    isEnabled: () => selectedRegion() && !selectedRegion().isSequence,
  }),
  "region-remove": onRegion("Remove the region", ["Delete", "Backspace"], removeRegion),
  deselect: onRegion("Deselect, to paint a new region", ["Escape"], () => update({ selected: null })),

  undo: action("Undo", ["Ctrl+Z"], undo, { isEnabled: canUndo }),
  redo: action("Redo", ["Ctrl+Shift+Z", "Ctrl+Y"], redo, { isEnabled: canRedo }),
  save: action("Save the job file", ["Ctrl+S"], save),
  reopen: action("Read the job file again", [], reopen),
  copy: action("Copy the command that does this job", [], copyCommand),
  run: action("Save, and run the full job", ["Ctrl+Enter"], startRun, { isEnabled: () => !isRunning() }),
  cancel: action("Stop, keeping the finished chunks", [], cancelRun),
  help: action("Keys and mouse", ["?"], switchHelp),
};
