// Which frame is on screen: fetch it, step, and play the loop.

import { fetchPicture } from "./api.js";
import { clip, lastFrame } from "./facts.js";
import { complain } from "./messages.js";
import { clamp } from "./numbers.js";
import { freshShot } from "./preview.js";
import { state, update, watch } from "./store.js";

let isFetching = false;
let loopTimer;

export function goTo(frame) {
  update({ frame: clamp(frame, 0, lastFrame), loop: null });
}

export function switchLoop() {
  const count = clip.loopLength;
  const first = Math.min(state.frame, clip.frameCount - count);
  update(state.loop ? { loop: null } : { loop: { first, count }, frame: first });
}

/** One request at a time, for wherever the playhead has got to, so that a fast scrub leaves no queue behind. */
async function fetchSource() {
  if (isFetching) return;
  isFetching = true;
  try {
    while (state.source?.frame !== state.frame) {
      const { frame } = state;
      const before = state.shots.get(frame)?.before ?? (await fetchPicture(`frames/${frame}`));
      update({ source: { frame, before } });
    }
  } catch (error) {
    complain(error);
  }
  isFetching = false;
}

/** It waits for frames that are not rendered yet, so the first pass is slow and the later ones are at speed. */
function advanceLoop() {
  const { first, count } = state.loop;
  const frame = first + ((state.frame + 1 - first) % count);
  if (freshShot(frame)) update({ frame });
}

export function startPlayback() {
  watch(["frame"], fetchSource);
  watch(["loop"], ({ loop }) => {
    clearInterval(loopTimer);
    if (loop) loopTimer = setInterval(advanceLoop, 1000 / clip.rate);
  });
}
