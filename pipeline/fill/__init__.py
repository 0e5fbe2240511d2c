"""Internal: fill the holes, from what survives under them, from other frames, and by the solvers."""
