// What never changes while a clip is open.

import { holdTo, request } from "./api.js";

const facts = await request("GET", "facts");
holdTo(facts.opening);

export const { clip, detectors, colours, controls, solvers } = facts;
export const formats = new Map(facts.formats); // the codecs for each ending of the output's name
export const lastFrame = clip.frameCount - 1;
