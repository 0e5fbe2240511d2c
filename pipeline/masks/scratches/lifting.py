"""Lift a scratch off the picture: model it as a see-through line with a bell-shaped profile, and unblend it.

Fits are made on differences between adjacent columns, in which the picture is nearly noise and the line is strong.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Estimate, Hole
from reelmend.geometry import Box
from reelmend.media.frame import Frame
from reelmend.solvers.jit import kernel

_HALF_WIDTH = 5  # of the strip that is examined, in columns of standard definition
_SHAPE_ROWS = 200  # that are sampled to fit the course and the width
_SHAPE_ROUNDS = 3
_WIDTHS = (0.35, 0.85, 2.2)  # the bell's least, first and greatest standard deviation
_SMOOTHING = 4  # rows over which opacity is averaged
_MOST_OPAQUE = 0.9
_ENDED_SHARE = 0.25  # of its usual opacity, below which a scratch has broken off
_VISIBLE = 1.2 / 255
_GRAIN = 1.5 / 255
_MODEL_ERROR = 0.04  # a share of what is subtracted
_RINGING_ERROR = 0.05  # a share of the scratch's height
_HEIGHT, _POWER, _UNEXPLAINED, _GROUND, _SHIFT, _SHIFT_POWER, _GROWTH, _GROWTH_POWER = range(8)


class Course(NamedTuple):
    """Where a scratch runs in the frame."""

    top: int
    centres: np.ndarray  # a column for each row from `top`
    is_dark: bool
    scale: int  # the frame's columns in one column of standard definition


class _Bell(NamedTuple):
    """The profile, over crops whose rows are those of `centres`."""

    centres: np.ndarray
    width: float
    half: int


class _Blend(NamedTuple):
    """One value a row, but for the scratch's own `tone`."""

    opacity: np.ndarray
    height: np.ndarray
    doubt: np.ndarray
    ringing: np.ndarray
    tone: float


def lift(frame: Frame, course: Course, courses: list[Course], is_lossy: bool) -> Hole | None:
    """The scratch's mask, with the picture recovered beneath it wherever no other of the `courses` interferes."""
    layout, half = frame.layout, _HALF_WIDTH * course.scale
    left, right = int(course.centres.min()) - half, int(course.centres.max()) + half + 2
    box = layout.aligned(Box(course.top, left, course.top + len(course.centres), right))
    if box.width < 2:
        return None
    rows = slice(course.top - box.top, course.top - box.top + len(course.centres))
    planes = [frame.unit(plane, box) for plane in range(3 if layout.model == "rgb" else 1)]
    toned = [plane[rows] for plane in planes]
    if layout.is_float and not all(np.isfinite(plane).all() for plane in planes):
        return None
    bell = _fit_bell(toned[len(toned) // 2], _Bell(course.centres - box.left, _WIDTHS[1] * course.scale, half), course)
    black, white = (0.0, 1.0) if layout.full_range else (16 / 255, 235 / 255)
    mask, error = np.zeros(box.shape, bool), np.zeros(box.shape, np.float32)
    for plane in toned:
        tone = black if course.is_dark else max(white, float(plane.max()))
        _unblend(plane, bell, _fit_blend(plane, bell, tone, course.scale, is_lossy), mask[rows], error[rows])
    for other in courses:
        if other is not course:
            _distrust(error, box, other)
    tight = Box.from_xywh(*cv2.boundingRect(mask.view(np.uint8)))
    if tight.is_empty:
        return None
    values = (*planes, *[None] * (len(layout.channels) - len(planes)))
    return Hole(tight.shifted(box.top, box.left), mask[tight.slices], "scratches", Estimate(box, values, error))


def _distrust(error: np.ndarray, box: Box, other: Course) -> None:
    reach = 3 * other.scale
    if other.centres.min() - reach < box.right and other.centres.max() + reach > box.left:
        rows = other.top + np.arange(len(other.centres))
        centres = np.interp(np.arange(box.top, box.bottom), rows, other.centres, left=np.inf, right=np.inf)
        error[np.abs(np.arange(box.left, box.right) - centres[:, None]) < reach] = np.inf


def _fit_bell(plane: np.ndarray, bell: _Bell, course: Course) -> _Bell:
    """A few Gauss-Newton steps on the bell's width and on its course."""
    step = max(1, len(plane) // _SHAPE_ROWS)
    sampled, width, shifts = np.ascontiguousarray(plane[::step]), bell.width, np.zeros(len(bell.centres[::step]))
    sign = -1 if course.is_dark else 1
    for _ in range(_SHAPE_ROUNDS):
        fits = _fit_rows(sampled, _Bell(bell.centres[::step] + shifts, width, bell.half))
        heights = sign * np.maximum(_along(sign * fits[_HEIGHT], 2), 0)
        weights = heights / fits[_UNEXPLAINED]
        firmness = weights * heights * fits[_SHIFT_POWER]
        pull = _along(weights * fits[_SHIFT], 8) / (_along(firmness, 8) + 0.05 * firmness.mean() + 1e-9)
        growth = weights @ fits[_GROWTH] / ((weights * heights) @ fits[_GROWTH_POWER] + 1e-9)
        shifts += width * np.clip(pull, -0.5, 0.5)
        width = min(max(width * math.exp(min(max(growth, -0.5), 0.5)), _WIDTHS[0]), _WIDTHS[2] * course.scale)
    return _Bell(bell.centres + np.repeat(shifts, step)[: len(plane)], width, bell.half)


def _fit_blend(plane: np.ndarray, bell: _Bell, tone: float, scale: int, is_lossy: bool) -> _Blend:
    fits, rows = _fit_rows(plane, bell), _SMOOTHING * scale
    heights, room, weights = fits[_HEIGHT], tone - fits[_GROUND], fits[_POWER] / fits[_UNEXPLAINED]
    firmness = _along(weights * room**2, rows) + 1
    opacity = np.clip(_along(weights * room * heights, rows) / firmness, 0, _MOST_OPAQUE)
    # What the smooth opacity misses, beyond what the picture's own detail would, is the scratch being ragged.
    ragged = np.maximum(_along(weights * (heights - opacity * room) ** 2, rows) - 3, 0) / (_along(weights, rows) + 1e-9)
    height = np.abs(opacity * room)
    doubt = np.sqrt(ragged + room**2 / (firmness * rows) + (_MODEL_ERROR * height) ** 2)
    height[opacity < _ENDED_SHARE * np.sort(opacity)[3 * len(opacity) // 4]] = 0
    return _Blend(opacity, height, doubt, is_lossy * _RINGING_ERROR * height, tone)


def _along(values: np.ndarray, rows: float) -> np.ndarray:
    """One value a row, smoothed over about `rows` each way."""
    return cv2.GaussianBlur(values[None], (2 * int(2.5 * rows) + 1, 1), rows)[0]


@kernel
def _fit_rows(plane: np.ndarray, bell: _Bell) -> np.ndarray:
    """Each row's least-squares height of the bell, and the sums from which a better shift and width follow."""
    fits = np.zeros((8, len(plane)))
    for row in range(len(plane)):
        centre = bell.centres[row]
        first, last = max(round(centre) - bell.half, 0), min(round(centre) + bell.half, plane.shape[1] - 1)
        # Products of the differences in: the picture (p), the bell (b), and its derivatives by shift (s) and width (w).
        pp = pb = ps = pw = bb = bs = bw = ss = ww = under = mass = overlap = 0.0
        earlier = 0.0, 0.0, 0.0, 0.0
        for column in range(first, last + 1):
            distance = (column - centre) / bell.width
            value, profile = float(plane[row, column]), math.exp(-0.5 * distance**2) if abs(distance) < 4 else 0.0
            now = value, profile, profile * distance, profile * distance**2
            under, mass, overlap = under + value * profile, mass + profile, overlap + profile**2
            if column > first:
                p, b, s, w = now[0] - earlier[0], now[1] - earlier[1], now[2] - earlier[2], now[3] - earlier[3]
                pp, pb, ps, pw = pp + p * p, pb + p * b, ps + p * s, pw + p * w
                bb, bs, bw, ss, ww = bb + b * b, bs + b * s, bw + b * w, ss + s * s, ww + w * w
            earlier = now
        height = pb / (bb + 1e-6)
        fits[_HEIGHT, row], fits[_POWER, row] = height, bb
        fits[_UNEXPLAINED, row] = max(pp - height * pb, 0) / (2 * bell.half) + _GRAIN**2
        fits[_GROUND, row] = (under - height * overlap) / (mass + 1e-6)
        fits[_SHIFT, row], fits[_SHIFT_POWER, row] = ps - height * bs, ss
        fits[_GROWTH, row], fits[_GROWTH_POWER, row] = pw - height * bw, ww - bw * bw / (bb + 1e-6)
    return fits


@kernel
def _unblend(plane: np.ndarray, bell: _Bell, blend: _Blend, mask: np.ndarray, error: np.ndarray) -> None:
    """Recover `plane` in place, add what the scratch touches to `mask`, and raise `error` to that of the recovery."""
    for row in range(len(plane)):
        centre, reach = bell.centres[row], min(bell.half, 4 * bell.width + 2)
        for column in range(max(int(centre - reach), 0), min(int(centre + reach) + 2, plane.shape[1])):
            root = math.exp(-0.25 * ((column - centre) / bell.width) ** 2)
            cover = blend.opacity[row] * root**2
            plane[row, column] = (plane[row, column] - cover * blend.tone) / (1 - cover)
            mask[row, column] |= blend.height[row] * root**2 > _VISIBLE
            own = (blend.doubt[row] * root + _GRAIN * cover) / (1 - cover) + blend.ringing[row]
            error[row, column] = max(error[row, column], own)
