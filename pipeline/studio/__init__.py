"""Internal: `reelmend studio`, a local page for drawing masks, trying settings and running the job."""
