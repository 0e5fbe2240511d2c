"""For editors only: Pyright looks for `reelmend.solvers` here only if this is a regular package."""
