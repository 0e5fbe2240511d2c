// What never changes while the studio is open.

import { request } from "./api.js";

export const { clip, detectors, colours, solvers } = await request("GET", "facts");
export const lastFrame = clip.frameCount - 1;
