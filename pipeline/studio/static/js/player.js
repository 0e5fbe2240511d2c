// Play the finished output beside its input. Every frame is shown, so a slow machine plays slowly.

import { fetchPicture } from "./api.js";
import { clip } from "./facts.js";
import { complain } from "./messages.js";
import { state, update, watch } from "./store.js";
import { camera } from "./viewer/camera.js";

const FRAMES_AHEAD = 8;
let playing = null; // { queue, last, timer }

export function switchPlaying() {
  const [first, last] = state.outcome.span;
  const frame = state.frame < first || state.frame >= last ? first : state.frame;
  update(state.isPlaying ? { isPlaying: false } : { isPlaying: true, showsOutput: true, loop: null, frame });
}

/** As JPEG no larger than it is shown, except where the difference would show the JPEG's own. */
async function fetchPair(frame) {
  const width = Math.ceil(clip.width * camera().zoom * devicePixelRatio * Math.max(clip.pixelAspect, 1));
  const query = state.view === "difference" ? "" : `?width=${width}`;
  const [before, output] = await Promise.all(["frames", "output"].map((of) => fetchPicture(`${of}/${frame}${query}`)));
  return { frame, before, output, isExact: false };
}

/** In order, and one frame at a time, since the server would have to seek for any other. */
async function fill(own) {
  for (let { frame } = state; frame <= own.last && playing === own; frame += 1) {
    own.queue.push(await fetchPair(frame));
    if (own.queue.length >= FRAMES_AHEAD) await new Promise((resolve) => (own.onRoom = resolve));
  }
}

function showNext() {
  const { queue, last, onRoom } = playing;
  const source = queue.shift();
  onRoom?.();
  if (source) update({ source, frame: source.frame, isPlaying: source.frame < last });
}

function startOrStop({ isPlaying, outcome }) {
  clearInterval(playing?.timer);
  playing = isPlaying ? { queue: [], last: outcome.span[1], timer: setInterval(showNext, 1000 / clip.rate) } : null;
  if (!playing) return;
  fill(playing).catch((error) => {
    update({ isPlaying: false });
    complain(error);
  });
}

export function startPlayer() {
  watch(["isPlaying"], startOrStop);
  watch(["showsOutput"], () => update({ isPlaying: state.isPlaying && state.showsOutput, loop: null }));
}
