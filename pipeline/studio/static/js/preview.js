// Keep the masks and results of the frames on screen in step with the job.

import { fetchPicture, onWire, request } from "./api.js";
import { clip } from "./facts.js";
import { isSame } from "./history.js";
import { state, update, watch } from "./store.js";

const SETTLE_MILLISECONDS = 140; // a scrub or a slider in motion starts no work
let pending = null; // { edit, first, count, fill }: what is being rendered, or is about to be
let rendering = Promise.resolve();

export const showsResult = () => ["wipe", "result", "difference"].includes(state.view);
const needsFill = () => showsResult() && !state.showsOutput;

/** The frame's shot, if it shows the job as it stands and has all that the view needs. */
export function freshShot(frame) {
  const shot = state.shots.get(frame);
  return shot?.edit === state.edit && (shot.isFilled || !needsFill()) ? shot : null;
}

function currentWish() {
  const { first, count } = state.loop ?? { first: state.frame, count: 1 };
  const isMissing = Array.from({ length: count }, (_, index) => freshShot(first + index)).includes(null);
  const isShown = (state.view !== "original" || state.loop) && !state.isPlaying;
  return isMissing && isShown ? { edit: state.edit, first, count, fill: needsFill() } : null;
}

function reconsider() {
  const wish = currentWish();
  if (wish && pending && Object.keys(wish).every((key) => wish[key] === pending[key])) return;
  pending = wish;
  update({ preview: wish ? { state: "working", stage: "Preparing" } : idleStatus() });
  if (wish) setTimeout(enqueue, SETTLE_MILLISECONDS, wish);
}

/** The server keeps the preview that it heard of last, so requests must not overtake each other. */
function enqueue(wish) {
  rendering = rendering.then(() => render(wish)).catch((error) => fail(wish, error));
}

const idleStatus = () => ({ state: "done", warnings: freshShot(state.frame)?.warnings });

function fail(wish, error) {
  if (wish === pending) update({ preview: { state: "failed", error: error.message } });
}

async function render(wish) {
  if (wish !== pending) return;
  const { number } = await request("POST", "previews", { ...wish, edit: onWire(wish.edit) });
  let fetched = 0;
  while (wish === pending) {
    const status = await request("GET", `previews/${number}`);
    if (status.shots.length && wish === pending && !isSame(status.overlays, state.overlays)) {
      update({ overlays: status.overlays });
    }
    for (; fetched < status.shots.length && wish === pending; fetched += 1) {
      const shot = await fetchShot(`previews/${number}/${fetched}`, wish.first + fetched, status.shots[fetched]);
      keep(wish.first + fetched, { ...shot, edit: wish.edit, isFilled: wish.fill, warnings: status.warnings });
    }
    if (wish === pending) update({ preview: status });
    if (status.state !== "working") return;
  }
}

async function fetchShot(path, frame, { layers, ...findings }) {
  const known = state.source?.frame === frame && state.source.isExact ? state.source : state.shots.get(frame);
  const layer = (name) => (layers.includes(name) ? fetchPicture(`${path}/${name}`) : null);
  const pictures = [known?.before ?? fetchPicture(`frames/${frame}`), layer("mask"), layer("after")];
  const [before, mask, after] = await Promise.all(pictures);
  return { before, mask, after, ...findings };
}

function keep(frame, shot) {
  const others = [...state.shots].filter(([number]) => number !== frame);
  update({ shots: new Map([...others, [frame, shot]].slice(-clip.loopLength)) });
}

export function startPreviews() {
  watch(["edit", "frame", "view", "loop", "showsOutput", "isPlaying"], reconsider);
}
