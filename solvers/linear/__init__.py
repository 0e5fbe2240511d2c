"""Internal: the sparse linear systems that most methods come down to."""
