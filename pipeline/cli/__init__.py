"""Internal: the `reelmend` command."""
