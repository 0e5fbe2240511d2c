// Which frame is on screen: fetch it, step, and play the loop.

import { fetchPicture } from "./api.js";
import { clip, lastFrame } from "./facts.js";
import { complain } from "./messages.js";
import { clamp, isWithin } from "./numbers.js";
import { freshShot } from "./preview.js";
import { state, update, watch } from "./store.js";

let isFetching = false;
let loopTimer;

export function goTo(frame) {
  update({ frame: clamp(frame, 0, lastFrame), loop: null, isPlaying: false });
}

export function switchLoop() {
  const count = clip.loopLength;
  const first = Math.min(state.frame, clip.frameCount - count);
  update(state.loop ? { loop: null } : { loop: { first, count }, frame: first });
}

const shownOutcome = () => (state.showsOutput ? state.outcome : null);

function isSourceCurrent() {
  const { source, frame, isPlaying } = state;
  return isPlaying || (source?.frame === frame && source.isExact && source.outcome === shownOutcome());
}

/** One request at a time, for wherever the playhead has got to, so that a fast scrub leaves no queue behind. */
async function fetchSource() {
  if (isFetching) return;
  isFetching = true;
  try {
    while (!isSourceCurrent()) {
      const [{ frame }, outcome] = [state, shownOutcome()];
      const [before, output] = await Promise.all([
        state.shots.get(frame)?.before ?? fetchPicture(`frames/${frame}`),
        outcome && isWithin(outcome.span, frame) ? fetchPicture(`output/${frame}`) : null,
      ]);
      if (!state.isPlaying) update({ source: { frame, before, output, outcome, isExact: true } });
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
  watch(["frame", "showsOutput", "outcome", "isPlaying"], fetchSource);
  watch(["loop"], ({ loop }) => {
    clearInterval(loopTimer);
    if (loop) loopTimer = setInterval(advanceLoop, 1000 / clip.rate);
  });
}
