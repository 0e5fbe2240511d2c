// Everything that a button or a key can do. The tooltips and the list of keys are made from this.

import { byId } from "./dom.js";
import { clip, lastFrame } from "./facts.js";
import { canRedo, canUndo, redo, undo } from "./history.js";
import { chooseClip, copyCommand, reopen, save } from "./job.js";
import { clamp } from "./numbers.js";
import { goTo, switchLoop } from "./playback.js";
import { switchPlaying } from "./player.js";
import { showsResult } from "./preview.js";
import { putRegion, removeRegion, selectedRegion, withEdge, withTrackingSwitched } from "./regions.js";
import { nextFix, rejectForLife, rejectHere, stopFollowing, strokeScope, takeBack } from "./review.js";
import { cancelRun, discardChunks, hasOutput, isRunning, mostChanged, startRun } from "./run.js";
import { state, update } from "./store.js";
import { panBy, showActualSize, zoomBy } from "./viewer/camera.js";

const ZOOM_STEP = Math.SQRT2;
const PAN_STEP = 80;
const WIPE_STEP = 0.05;
const MASK_TOOLS = ["box", "eraser", "area"]; // they work on regions, which only that view shows
const BRUSHES = ["brush", "protect"];
const second = Math.max(Math.round(clip.rate), 1);

const action = (label, keys, run, more = {}) => ({ label, keys, run, ...more });
const step = (label, key, frames) => action(label, [key], () => goTo(state.frame + frames));
const pan = (label, key, x, y) => action(label, [key], () => panBy(x * PAN_STEP, y * PAN_STEP));
const onRegion = (label, keys, run) => action(label, keys, () => run(selectedRegion()), { isEnabled: selectedRegion });
const setEdge = (edge) => (region) => putRegion(withEdge(region, edge, state.frame));
const moveWipe = (by) => () => update({ wipe: clamp(state.wipe + by, 0, 1) });

function view(label, key, name) {
  const dropped = { masks: [], result: MASK_TOOLS, difference: MASK_TOOLS }[name] ?? [...MASK_TOOLS, ...BRUSHES];
  const run = () => update({ view: name, tool: dropped.includes(state.tool) ? "select" : state.tool });
  return action(label, [key], run, { isOn: () => state.view === name });
}

function tool(label, key, name) {
  const needsMasks = () => MASK_TOOLS.includes(name) || (BRUSHES.includes(name) && state.view === "original");
  const run = () => update({ tool: name, view: needsMasks() ? "masks" : state.view });
  return action(label, [key], run, { isOn: () => state.tool === name });
}

export function drawArea(setting) {
  update({ tool: "area", area: setting, view: "masks" });
}

function scope(label, name) {
  return action(label, [], () => update({ scope: name }), { isOn: () => strokeScope() === name });
}

function onDetection(label, key, run) {
  return action(label, [key], () => run(state.pick), { isEnabled: () => state.pick?.kind && !state.isFollowing });
}

function toFix(label, key, direction) {
  return action(label, [key], () => goTo(nextFix(direction)), { isEnabled: () => nextFix(direction) !== undefined });
}

function removeSelected() {
  if (!state.pick) removeRegion(selectedRegion());
  else if (state.pick.decision) takeBack(state.pick.decision);
  else rejectHere(state.pick);
}

function showResults(showsOutput) {
  if (!showsResult()) actions["view-wipe"].run();
  update({ showsOutput });
}

function play() {
  if (!state.isPlaying) showResults(true);
  switchPlaying();
}

function watchOutput() {
  actions["view-wipe"].run();
  goTo(state.outcome.span[0]);
  play();
}

function resizeBrush(sign) {
  const radius = state.radius + sign * Math.max(Math.round(state.radius / 5), 1);
  update({ radius: clamp(radius, 0, Number(byId("brush-radius").max)) });
}

function stepThroughChanges(by) {
  showChange(clamp(state.changeRank + by, 0, mostChanged().length - 1));
}

export function showChange(rank) {
  update({ changeRank: rank });
  goTo(mostChanged()[rank].frame);
  showResults(state.showsOutput || (hasOutput() && state.outcome.freshness === "current"));
}

function switchHelp() {
  const help = byId("help");
  if (help.open) help.close();
  else help.showModal();
}

const hasChanges = { isEnabled: () => mostChanged().length };
const hasSelection = { isEnabled: () => state.pick ?? selectedRegion() };

export const actions = {
  previous: step("Previous frame", "←", -1),
  next: step("Next frame", "→", 1),
  "second-back": step("A second back", "Shift+←", -second),
  "second-on": step("A second on", "Shift+→", second),
  start: action("First frame", ["Home"], () => goTo(0)),
  end: action("Last frame", ["End"], () => goTo(lastFrame)),
  loop: action("Play a short loop of the preview", ["Space"], switchLoop, {
    isOn: () => state.loop,
    isEnabled: () => lastFrame && !state.showsOutput,
  }),
  play: action("Play the output", ["Shift+Space", "Space"], play, {
    isOn: () => state.isPlaying,
    isEnabled: () => lastFrame && hasOutput(),
  }),
  watch: action("Play the output from its start, under the wipe", [], watchOutput, { isEnabled: hasOutput }),
  "next-fix": toFix("Next fix", "J", 1),
  "previous-fix": toFix("Previous fix", "Shift+J", -1),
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
  "view-difference": view("Show what changes, amplified", "5", "difference"),
  outline: action("Show masks as outlines", ["U"], () => update({ isOutline: !state.isOutline }), {
    isOn: () => state.isOutline,
  }),
  "show-preview": action("Show a preview's results", ["6"], () => update({ showsOutput: false }), {
    isOn: () => !state.showsOutput,
  }),
  "show-output": action("Show the finished output", ["7"], () => showResults(true), {
    isOn: () => state.showsOutput,
    isEnabled: hasOutput,
  }),
  "wipe-left": action("Move the wipe left", [","], moveWipe(-WIPE_STEP)),
  "wipe-right": action("Move the wipe right", ["."], moveWipe(WIPE_STEP)),

  "tool-select": tool("Select a detection, a fix or a region", "V", "select"),
  "tool-box": tool("Draw a box", "R", "box"),
  "tool-brush": tool("Paint", "B", "brush"),
  "tool-protect": tool("Protect", "K", "protect"),
  "tool-eraser": tool("Erase", "E", "eraser"),
  "tool-pan": tool("Pan", "H", "pan"),
  "tool-area": action("Draw where detectors search", ["L"], () => drawArea("within")),
  "scope-frame": scope("Strokes hold for this frame only", "frame"),
  "scope-all": scope("Strokes hold for all frames", "all"),
  "brush-smaller": action("Smaller brush", ["["], () => resizeBrush(-1)),
  "brush-larger": action("Larger brush", ["]"], () => resizeBrush(1)),

  reject: onDetection("Reject the detection in this frame", "X", rejectHere),
  "reject-life": onDetection("Reject it for its whole life", "Shift+X", rejectForLife),
  "stop-following": action("Stop, and reject nothing", [], stopFollowing),

  "region-in": onRegion("Start the region here", ["I"], setEdge(0)),
  "region-out": onRegion("End the region here", ["O"], setEdge(1)),
  "region-track": action("Track the region", ["T"], () => putRegion(withTrackingSwitched(selectedRegion())), {
    isEnabled: () => selectedRegion() && !selectedRegion().isSequence,
  }),
  remove: action("Remove what is selected", ["Delete", "Backspace"], removeSelected, hasSelection),
  deselect: action("Deselect, to paint a new region", ["Escape"], () => update({ selected: null, pick: null })),

  undo: action("Undo", ["Ctrl+Z"], undo, { isEnabled: canUndo }),
  redo: action("Redo", ["Ctrl+Shift+Z", "Ctrl+Y"], redo, { isEnabled: canRedo }),
  save: action("Save the job file", ["Ctrl+S"], save),
  reopen: action("Read the job file again", [], reopen),
  copy: action("Copy the command that does this job", [], copyCommand),
  run: action("Save, and run the full job", ["Ctrl+Enter"], startRun, { isEnabled: () => !isRunning() }),
  cancel: action("Stop, keeping the finished chunks", [], cancelRun),
  discard: action("Free the space; the next run then does every frame", [], discardChunks, {
    isEnabled: () => !isRunning(),
  }),
  clips: action("Open another of the folder's clips", [], chooseClip),
  help: action("Keys and mouse", ["?"], switchHelp),
};
