// All that changes in the page. Values are replaced and never altered, so comparing two of them is cheap.

export const state = {
  edit: null, // the job: { regions, settings, review, output_name }
  saved: null, // the edit that the job file holds
  paths: null, // { job, output }
  selected: null, // a region's id
  draft: null, // a region as it looks in mid-drag
  draftArea: null, // an area, likewise
  draftReview: null, // and the review, while a stroke is painted or erased
  pick: null, // what was clicked: { box, kind } of a detection, with its `overlay` if it is one; or { box, decision }
  offer: null, // a new box in which text or a logo was seen
  isFollowing: false, // whether a detection's life is being sought
  tab: "find",
  files: { pictures: [], subtitles: [] }, // in the job's folder

  frame: 0,
  loop: null, // { first, count }
  isPlaying: false, // the finished output
  view: "masks",
  isOutline: false,
  showsOutput: false, // whether results are the finished output's, and not a preview's
  wipe: 0.5, // as a share of the viewer's width
  camera: null, // { zoom, x, y }, with x and y the pixel in the middle; null fits the picture
  viewerSize: { width: 1, height: 1 },
  pointer: null, // [x, y] in pixels of the picture
  tool: "select",
  area: "within", // the setting that the area tool draws
  radius: 6,
  scope: null, // of a stroke: "frame" or "all"; null until the user chooses

  source: null, // { frame, before, output, outcome, isExact }: the latest frame to arrive
  shots: new Map(), // by frame: { edit, isFilled, before, mask, after, found, detections, warnings }
  preview: null, // the server's status of the latest preview
  overlays: [], // the text and logos of the whole clip
  run: { state: "idle" },
  outcome: {}, // the job's output: { span, freshness, lastRun, isTaken, keptBytes, problem }
  changeRank: -1, // how far down the run's most changed frames the user has got
  message: null, // { text, isProblem }
};

export const isDragging = () => Boolean(state.draft || state.draftArea || state.draftReview);

const watchers = [];

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (changed.some((key) => keys.includes(key))) react(state);
  }
}

/** Call `react` now, and whenever one of `keys` changes. */
export function watch(keys, react) {
  watchers.push({ keys, react });
  react(state);
}
