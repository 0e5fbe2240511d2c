"""Interlaced and telecined frames: look for dirt in each parity of fields as in a clip, and weave what is found.

A tape dropout then spoils one picture alone. Under 3:2 pulldown each parity shows every picture of the film, and one
in four twice, so that there is no cadence to follow: it is a clip with repeated frames.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.masks.dust.specks import Speck
from reelmend.masks.sampling import cheap_frames
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout

_BROADCAST_HEIGHTS = range(320, 609)  # of standard definition, cropped or not, which is often stored without its flag
_CADENCE = 5  # frames, of which pulldown combs two
# Combing; empirical.
_MIN_TOOTH = 24  # 8-bit codes of second difference down a column
_MIN_COMB_RATIO = 2  # of that between adjacent rows to that within a field
_MIN_COMB_CODES = 0.02  # its mean over the frame


def shows_fields(survey: Survey) -> bool:
    """Whether the clip is flagged as interlaced, or is combed in at least two frames of a few short runs."""
    clip = survey.clip
    if clip.layout.interlaced:
        return clip.layout.height > 1
    if clip.layout.height not in _BROADCAST_HEIGHTS:
        return False
    starts = np.array(cheap_frames(clip, np.ones(clip.frame_count, bool)))
    numbers = np.unique(np.minimum(starts[:, None] + np.arange(_CADENCE), clip.frame_count - 1))
    (found,) = survey.spread("find-combing", _find_combing, [numbers.tolist()])
    return bool(found["is_combed"].sum() >= 2)


def _find_combing(clip: Clip, numbers: Sequence[int]) -> Arrays:
    teeth = np.array([[_mean_tooth(frame.luma8, step) for step in (1, 2)] for frame in clip.read(numbers)])
    return {"is_combed": teeth[:, 0] > _MIN_COMB_RATIO * teeth[:, 1] + _MIN_COMB_CODES}


def _mean_tooth(luma: np.ndarray, step: int) -> float:
    between = cv2.addWeighted(luma[: -2 * step], 0.5, luma[2 * step :], 0.5, 0)
    return float(np.maximum(2.0 * cv2.absdiff(luma[step:-step], between) - _MIN_TOOTH, 0).mean())


def field_layout(layout: Layout, parity: int) -> Layout:
    return Layout(layout.width, (layout.height + 1 - parity) // 2, "grey")


def luma_field(frame: Frame, luma: np.ndarray, parity: int) -> Frame:
    return Frame(frame.number, field_layout(frame.layout, parity), (np.ascontiguousarray(luma[parity::2]),))


def weave(blotches: list[Hole], specks: list[Speck], parity: int) -> tuple[list[Hole], list[Speck]]:
    """What was found in a field, in the frame's rows."""

    def box(own: Box) -> Box:
        return own._replace(top=2 * own.top + parity, bottom=2 * own.bottom + parity - 1)

    def spaced(rows: np.ndarray) -> np.ndarray:
        whole = np.zeros((2 * len(rows) - 1, rows.shape[1]), rows.dtype)
        whole[::2] = rows
        return whole

    return (
        [replace(hole, box=box(hole.box), mask=spaced(hole.mask)) for hole in blotches],
        [Speck(box(speck.box), *map(spaced, speck[1:])) for speck in specks],
    )
