"""Object tracking, for masks that follow their object: by edges if it is rigid, and by optical flow if it deforms."""

from reelmend.masks.tracking.analysis import track

__all__ = ["track"]
