"""Whole-frame flow and scene cuts, on small copies of the frames."""

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout

_SMALL_PIXELS = 200_000
_SMALLEST_SIDE = 32  # DIS refuses pictures that are not much larger than its patches
_CUT_CORRELATION = 0.6


class Motion:
    """One chunk's store of motion. Every answer depends on the two frames alone, and is computed once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.scale = 1
        while layout.width * layout.height > _SMALL_PIXELS * self.scale**2:
            self.scale *= 2
        self._size = (max(layout.width // self.scale, _SMALLEST_SIDE), max(layout.height // self.scale, _SMALLEST_SIDE))
        self._step = np.array([layout.width / self._size[0], layout.height / self._size[1]], np.float32)
        self._estimator = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_ULTRAFAST)
        self._estimator.setFinestScale(1)
        self._small: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}
        self._cuts: dict[tuple[int, int], bool] = {}

    def small(self, frame: Frame) -> np.ndarray:
        """The frame's 8-bit brightness, `scale` times smaller."""
        if frame.number not in self._small:
            self._small[frame.number] = cv2.resize(frame.luma8, self._size, interpolation=cv2.INTER_AREA)
        return self._small[frame.number]

    def small_flow(self, frame: Frame, other: Frame) -> np.ndarray:
        """For each pixel of `small(frame)`, the (x, y) step to the same spot in `small(other)`."""
        pair = frame.number, other.number
        if pair not in self._flows:
            self._flows[pair] = self._estimator.calc(self.small(frame), self.small(other), None)  # type: ignore[call-overload]
        return self._flows[pair]

    def flow(self, frame: Frame, other: Frame, box: Box) -> np.ndarray:
        """For each pixel of `frame` under `box`, the (x, y) step to the same spot in `other`, in full-size pixels."""
        x, y = 1 / self._step
        to_small = np.array([[x, 0, (box.left + 0.5) * x - 0.5], [0, y, (box.top + 0.5) * y - 0.5]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        small = self.small_flow(frame, other)
        return self._step * cv2.warpAffine(
            small, to_small, box.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
        )

    def is_cut(self, earlier: Frame, later: Frame) -> bool:
        """Whether two neighbouring frames belong to different shots. Flicker and fades do not count."""
        pair = earlier.number, later.number
        if pair not in self._cuts:
            flow = self.small_flow(later, earlier)
            flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
            moved = cv2.remap(self.small(earlier), flow, None, flags, borderMode=cv2.BORDER_REPLICATE)
            correlation = cv2.matchTemplate(moved, self.small(later), cv2.TM_CCOEFF_NORMED).item()
            self._cuts[pair] = correlation < _CUT_CORRELATION and cv2.absdiff(moved, self.small(later)).mean() > 4
        return self._cuts[pair]

    def forget_before(self, number: int) -> None:
        """Free what concerns the frames before `number`."""
        self._small = {key: small for key, small in self._small.items() if key >= number}
        self._flows = {pair: flow for pair, flow in self._flows.items() if max(pair) >= number}
        self._cuts = {pair: cut for pair, cut in self._cuts.items() if max(pair) >= number}
