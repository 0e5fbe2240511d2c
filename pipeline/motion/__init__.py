"""Internal: motion between frames, estimated once and shared by the detectors and the fill."""

from reelmend.motion.coarse import LOOK_BACK, Motion

__all__ = ["LOOK_BACK", "Motion"]
