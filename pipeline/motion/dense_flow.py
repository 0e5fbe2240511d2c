"""Dense optical flow by Dense Inverse Search (DIS; Kroeger et al. 2016) on downscaled luma, and a cache for it.

Pictures are uint8 (H, W). A flow is float32 (H, W, 2): an (x, y) motion vector for each pixel, in pixels.
"""

import cv2
import numpy as np

from reelmend.imaging.resample import Size, downscale, octave_factor
from reelmend.media.frame import Frame, Layout
from reelmend.motion.cuts import THUMBNAIL_PIXELS, is_scene_cut, make_thumbnail

LOOK_BACK = 12  # frames before the current one that a detector may still ask about

_MAX_FLOW_PIXELS = 200_000  # chosen for speed
# Beyond this, patches overlap less. That halves the time, and the picture that the flow predicts errs 5% more.
_MAX_DENSE_PIXELS, _DENSE_STRIDE, _SPARSE_STRIDE = 1_200_000, 4, 6
_MIN_SIDE = 32  # pixels; DIS refuses pictures that are not much larger than its patches


class Motion:
    """One chunk's cache of dense flow and scene cuts. Every answer depends on its two frames alone."""

    def __init__(self, layout: Layout) -> None:
        self.scale = octave_factor(layout.box.shape, _MAX_FLOW_PIXELS)
        self._size = working_size(layout, _MAX_FLOW_PIXELS)
        self._thumbnail_size = working_size(layout, THUMBNAIL_PIXELS)
        self._dis = _estimator(_SPARSE_STRIDE if layout.width * layout.height > _MAX_DENSE_PIXELS else _DENSE_STRIDE)
        self._thumbnail_dis = _estimator(_DENSE_STRIDE)
        self._small: dict[int, np.ndarray] = {}
        self._thumbnails: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}
        self._cuts: dict[tuple[int, int], bool] = {}

    def small(self, frame: Frame) -> np.ndarray:
        """The frame's 8-bit luma, downscaled by `scale`."""
        if frame.number not in self._small:
            self._small[frame.number] = downscale(frame.luma8, self._size, by_octaves=True)
        return self._small[frame.number]

    def small_flow(self, frame: Frame, other: Frame) -> np.ndarray:
        """The flow from `small(frame)` to `small(other)`."""
        pair = frame.number, other.number
        if pair not in self._flows:
            self._flows[pair] = self._dis.calc(self.small(frame), self.small(other), None)  # type: ignore[call-overload]
        return self._flows[pair]

    def flow_at(self, frame: Frame, other: Frame, size: Size) -> np.ndarray:
        """The same flow, resampled and rescaled for pictures of `size`."""
        return cv2.resize(self.small_flow(frame, other) * np.divide(size, self._size, dtype=np.float32), size)

    def is_cut(self, earlier: Frame, later: Frame) -> bool:
        """Whether two adjacent frames belong to different shots."""
        pair = earlier.number, later.number
        if pair not in self._cuts:
            self._cuts[pair] = is_scene_cut(self._thumbnail(earlier), self._thumbnail(later), self._thumbnail_dis)
        return self._cuts[pair]

    def forget_before(self, number: int) -> None:
        """Evict what concerns only the frames before `number`."""
        self._small = {key: small for key, small in self._small.items() if key >= number}
        self._thumbnails = {key: thumbnail for key, thumbnail in self._thumbnails.items() if key >= number}
        self._flows = {pair: flow for pair, flow in self._flows.items() if max(pair) >= number}
        self._cuts = {pair: cut for pair, cut in self._cuts.items() if max(pair) >= number}

    def _thumbnail(self, frame: Frame) -> np.ndarray:
        if frame.number not in self._thumbnails:
            self._thumbnails[frame.number] = make_thumbnail(frame.luma8, self._thumbnail_size)
        return self._thumbnails[frame.number]


def _estimator(patch_stride: int) -> cv2.DISOpticalFlow:
    estimator = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_ULTRAFAST)
    estimator.setFinestScale(1)
    estimator.setPatchStride(patch_stride)
    return estimator


def working_size(layout: Layout, max_pixels: int) -> Size:
    """The frame's size, halved until it has at most `max_pixels`, but with no side too short for DIS."""
    factor = octave_factor(layout.box.shape, max_pixels)
    return max(layout.width // factor, _MIN_SIDE), max(layout.height // factor, _MIN_SIDE)
