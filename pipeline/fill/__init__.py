"""Internal: video inpainting, from estimates under see-through damage, motion-compensated frames, and the solvers."""
