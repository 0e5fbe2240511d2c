"""Measure how light and position change from each picture to the next, and where shots begin and pictures repeat."""

from itertools import takewhile

import cv2
import numpy as np

from reelmend.correct import flicker, weave
from reelmend.correct.fields import picture_layout
from reelmend.correct.planes import to_working
from reelmend.geometry import Box
from reelmend.imaging.bars import bar_depths
from reelmend.imaging.resample import downscale
from reelmend.masks.source import Arrays
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from reelmend.motion.dense_flow import working_size

REACH = weave.RADIUS + 1  # pictures each way on which a measurement depends

_LIGHT_PIXELS = 50_000  # at which flicker is measured


class Meter:
    """Takes the consecutive pictures of one parity, and gives one row of measurements for each.

    | Array | A row holds |
    |---|---|
    | `starts_shot` | whether a cut, or the start, comes before the picture |
    | `difference` | its mean absolute difference from the one before, in codes |
    | `bars` | the depths of what may be bars around it |
    | `light`, `probes` | with `light`: the change from the one before, and what its effect is judged on (`flicker`) |
    | `step` | with `position`: the motion from the one before (`weave`), or NaN |
    """

    def __init__(self, layout: Layout, parity: int, *, light: bool, position: bool) -> None:
        self._layout = picture_layout(layout, parity)
        self._motion = Motion(self._layout)
        self._light_size = working_size(self._layout, _LIGHT_PIXELS) if light else None
        self._weave = weave.WeaveMeter(layout, self._layout.box.shape) if position else None
        self._rows: list[dict] = []
        self._tracks: list[weave.Tracks | None] = []
        self._previous: Frame | None = None
        self._planes: list[np.ndarray] = []
        self._detail = np.empty(0)

    def add(self, picture: Frame) -> None:
        motion, previous = self._motion, self._previous
        starts_shot = previous is None or motion.is_cut(previous, picture)
        small = motion.small(picture)
        difference = np.inf if previous is None else cv2.norm(small, motion.small(previous), cv2.NORM_L1) / small.size
        row: dict = {"starts_shot": starts_shot, "difference": difference, "bars": bar_depths(picture.luma8)}
        flow, area = None, self._layout.box
        if previous is not None and not starts_shot and (self._light_size or self._weave):
            flow, area = (
                motion.small_flow(picture, previous),
                inside(area, np.maximum(row["bars"], self._rows[-1]["bars"])),
            )
        if self._light_size:
            row["light"], row["probes"] = self._light(picture, flow, area)
        if self._weave:
            earlier, self._detail = self._detail, self._weave.detail(picture.luma8)
            self._tracks.append(None if flow is None else self._weave.track(earlier, self._detail, flow, area))
        self._rows.append(row)
        self._previous = picture
        motion.forget_before(picture.number)

    def finish(self) -> Arrays:
        arrays = {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}
        if self._weave:
            arrays["step"] = np.array([self._step(index) for index in range(len(self._rows))])
        return arrays

    def _light(self, picture: Frame, flow: np.ndarray | None, area: Box) -> tuple[np.ndarray, np.ndarray]:
        assert self._light_size
        size, earlier = self._light_size, self._planes
        self._planes = to_working([downscale(plane, size, by_octaves=True) for plane in picture.planes], self._layout)
        change = np.zeros((len(picture.planes), flicker.TERMS))
        if flow is not None:
            flow = downscale(flow, size) * np.divide(size, flow.shape[1::-1], dtype=np.float32)
            usable = flicker.picture_mask(size[::-1], area.scaled(size[0] / self._layout.width), flow)
            change = flicker.fit_change(earlier, self._planes, flow, usable)
        return change.astype(np.float32), flicker.probes_of(self._planes[0]).astype(np.float16)

    def _step(self, index: int) -> np.ndarray:
        if self._weave is None or (tracks := self._tracks[index]) is None:
            return np.full(3, np.nan)
        before = takewhile(bool, reversed(self._tracks[max(index - weave.RADIUS, 0) : index]))
        after = takewhile(bool, self._tracks[index : index + weave.RADIUS + 1])
        return self._weave.step(tracks, list(filter(None, [*reversed(list(before)), *after])))


def inside(box: Box, depths: np.ndarray) -> Box:
    """`box` without bars of these `depths`."""
    top, left, bottom, right = depths.tolist()
    return Box(box.top + top, box.left + left, box.bottom - bottom, box.right - right)
