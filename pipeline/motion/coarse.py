"""Whole-frame flow and scene cuts, on small copies of the frames."""

import cv2
import numpy as np

from reelmend.imaging.resample import downscale, octave_factor, warp
from reelmend.media.frame import Frame, Layout

LOOK_BACK = 12  # frames before the current one that a detector may still ask about

_SMALL_PIXELS = 200_000
_SMALLEST_SIDE = 32  # DIS refuses pictures that are not much larger than its patches
_THUMBNAIL_PIXELS = 16_000
_DETAIL_CODES = 3  # detail is clipped to this, so that a logo or a blotch counts by its area and not by its contrast
_SURELY_ALIKE = 0.5  # correlation of detail, even before motion is allowed for
_CUT_DETAIL, _CUT_TONE, _CUT_CODES = 0.28, 0.8, 4


class Motion:
    """One chunk's store of motion. Every answer depends on the two frames alone, and is computed once."""

    def __init__(self, layout: Layout) -> None:
        self.scale, self._size = reduction(layout, _SMALL_PIXELS)
        self._thumbnail_size = reduction(layout, _THUMBNAIL_PIXELS)[1]
        self._estimator = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_ULTRAFAST)
        self._estimator.setFinestScale(1)
        self._small: dict[int, np.ndarray] = {}
        self._thumbnails: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}
        self._cuts: dict[tuple[int, int], bool] = {}

    def small(self, frame: Frame) -> np.ndarray:
        """The frame's 8-bit brightness, `scale` times smaller."""
        if frame.number not in self._small:
            self._small[frame.number] = downscale(frame.luma8, self._size, by_octaves=True)
        return self._small[frame.number]

    def small_flow(self, frame: Frame, other: Frame) -> np.ndarray:
        """For each pixel of `small(frame)`, the (x, y) step to the same spot in `small(other)`."""
        pair = frame.number, other.number
        if pair not in self._flows:
            self._flows[pair] = self._estimator.calc(self.small(frame), self.small(other), None)  # type: ignore[call-overload]
        return self._flows[pair]

    def flow_at(self, frame: Frame, other: Frame, size: tuple[int, int]) -> np.ndarray:
        """The same steps, for copies of the frames that are (width, height) in size."""
        return cv2.resize(self.small_flow(frame, other) * np.divide(size, self._size, dtype=np.float32), size)

    def is_cut(self, earlier: Frame, later: Frame) -> bool:
        """Whether two neighbouring frames belong to different shots. Flicker and fades do not count."""
        pair = earlier.number, later.number
        if pair not in self._cuts:
            self._cuts[pair] = self._differ(self._thumbnail(earlier), self._thumbnail(later))
        return self._cuts[pair]

    def forget_before(self, number: int) -> None:
        """Free what concerns the frames before `number`."""
        self._small = {key: small for key, small in self._small.items() if key >= number}
        self._thumbnails = {key: small for key, small in self._thumbnails.items() if key >= number}
        self._flows = {pair: flow for pair, flow in self._flows.items() if max(pair) >= number}
        self._cuts = {pair: cut for pair, cut in self._cuts.items() if max(pair) >= number}

    def _thumbnail(self, frame: Frame) -> np.ndarray:
        if frame.number not in self._thumbnails:
            width, height = self._thumbnail_size
            # Sixteen pixels stand for each of the thumbnail's, which spares reading most of a large frame.
            double = cv2.resize(frame.luma8, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
            self._thumbnails[frame.number] = downscale(double, self._thumbnail_size)
        return self._thumbnails[frame.number]

    def _differ(self, earlier: np.ndarray, later: np.ndarray) -> bool:
        detail = _detail(later)
        if cv2.absdiff(earlier, later).mean() <= _CUT_CODES or _correlation(_detail(earlier), detail) > _SURELY_ALIKE:
            return False
        moved = warp(earlier, self._estimator.calc(later, earlier, None))  # type: ignore[call-overload]
        return _correlation(_detail(moved), detail) < _CUT_DETAIL and _correlation(moved, later) < _CUT_TONE


def reduction(layout: Layout, pixels: int) -> tuple[int, tuple[int, int]]:
    """The least power of two that brings a frame down to `pixels`, and the (width, height) that it gives."""
    scale = octave_factor(layout.box.shape, pixels)
    return scale, (max(layout.width // scale, _SMALLEST_SIDE), max(layout.height // scale, _SMALLEST_SIDE))


def _detail(picture: np.ndarray) -> np.ndarray:
    values = picture.astype(np.float32)
    return np.clip(values - cv2.blur(values, (5, 5)), -_DETAIL_CODES, _DETAIL_CODES)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(dtype=np.float32), second - second.mean(dtype=np.float32)
    return float((first * second).sum() / (cv2.norm(first) * cv2.norm(second) + 1e-6))
