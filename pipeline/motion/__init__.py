"""Internal: motion estimation. A motion vector is (x, y) in pixels, as in OpenCV.

The detectors use dense flow (`dense_flow`). The fill runs its own, which ignores damaged pixels (`block_flow`). Only
the scene cuts (`cuts`) are computed once for both.
"""

from reelmend.motion.dense_flow import LOOK_BACK, Motion

__all__ = ["LOOK_BACK", "Motion"]
