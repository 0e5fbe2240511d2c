"""The same options for many files, each a job of its own. `run.Batch` is the way in."""
