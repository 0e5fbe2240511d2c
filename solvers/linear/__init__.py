"""Internal: the sparse linear systems that most methods solve."""
