// What never changes while a clip is open.

import { holdTo, request } from "./api.js";

const facts = await request("GET", "facts");
holdTo(facts.opening);

export const { clip, detectors, colours, controls, formats, codecs, solvers } = facts;
export const lastFrame = clip.frameCount - 1;
