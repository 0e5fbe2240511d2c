// All that changes in the page. Values are replaced and never altered, so comparing two of them is cheap.

export const state = {
  edit: null, // the job: { regions, settings }
  saved: null, // the edit that the job file holds
  paths: null, // { job, output }
  selected: null, // a region's id
  draft: null, // a region as it looks in mid-drag
  draftArea: null, // the search area, likewise

  frame: 0,
  loop: null, // { first, count }
  view: "masks",
  wipe: 0.5, // as a share of the viewer's width
  camera: null, // { zoom, x, y }, with x and y the pixel in the middle; null fits the picture
  viewerSize: { width: 1, height: 1 },
  pointer: null, // [x, y] in pixels of the picture
  tool: "select",
  radius: 6,

  source: null, // { frame, before }: the latest frame to arrive
  shots: new Map(), // by frame: { edit, isFilled, before, mask, after, found, warnings }
  preview: null, // the server's status of the latest preview
  run: { state: "idle" },
  changeRank: -1, // how far down the run's most changed frames the user has got
  message: null, // { text, isProblem }
};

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
