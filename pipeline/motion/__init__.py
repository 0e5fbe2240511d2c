"""Internal: motion between frames, estimated once and shared by the detectors and the fill."""

from reelmend.motion.coarse import Motion

__all__ = ["Motion"]
