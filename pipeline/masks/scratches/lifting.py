"""Lift a scratch off the picture: model it as a see-through line with a bell-shaped profile, and unblend it.

Fits are made on differences between adjacent columns, in which the picture is nearly noise and the line is strong.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Estimate, Hole
from reelmend.geometry import Box
from reelmend.media.frame import Frame

_SHAPE_ROWS = 200  # that are sampled to fit the course and the width
_SHAPE_ROUNDS = 3
_NARROWEST = 0.35
_SMOOTHING = 4  # rows over which opacity is averaged, at standard definition
_MOST_OPAQUE = 0.9
_VISIBLE = 1.2 / 255
_GRAIN = 1.5 / 255
_MODEL_ERROR = 0.04  # a share of what is subtracted
_RINGING_ERROR = 0.08  # a share of the scratch's height


class Course(NamedTuple):
    """Where a scratch runs in the frame."""

    top: int
    centres: np.ndarray  # a column for each row from `top`
    is_dark: bool
    scale: int  # the frame's columns in one column of standard definition


class _Strip(NamedTuple):
    """A few samples on either side of a course, in each of its rows."""

    values: np.ndarray
    offsets: np.ndarray  # of each sample from the course


class _Lifted(NamedTuple):
    values: np.ndarray
    error: np.ndarray
    is_touched: np.ndarray


def lift(frame: Frame, course: Course, courses: list[Course], is_lossy: bool) -> Hole | None:
    """The scratch's mask, with the picture recovered beneath it wherever no other of the `courses` interferes."""
    layout, half = frame.layout, 6 * course.scale
    columns = np.rint(course.centres).astype(np.int64)[:, None] + np.arange(-half, half + 1)
    box = layout.aligned(Box(course.top, int(columns.min()), course.top + len(columns), int(columns.max()) + 1))
    if box.is_empty:
        return None
    at = (np.arange(len(columns))[:, None] + course.top - box.top) * box.width + np.clip(
        columns - box.left, 0, box.width - 1
    )
    others = [other for other in courses if other is not course]
    offsets = (columns - course.centres[:, None]).astype(np.float32)
    planes = [np.nan_to_num(frame.unit(plane, box)) for plane in range(3 if layout.model == "rgb" else 1)]
    strips = [plane.take(at) for plane in planes]
    profile = _fit_profile(_Strip(sum(strips) / len(strips), offsets), course)
    black, white = (0.0, 1.0) if layout.full_range else (16 / 255, 235 / 255)
    results = [
        _unblend(strip, profile, black if course.is_dark else max(white, strip.max()), course.scale, is_lossy)
        for strip in strips
    ]
    mask, error = np.zeros(box.shape, bool), np.full(box.shape, np.inf, np.float32)
    mask.put(
        at, np.logical_or.reduce([result.is_touched for result in results]) & (columns >= 0) & (columns < layout.width)
    )
    error.put(
        at, np.where(_near(others, course, columns), np.inf, np.max([result.error for result in results], axis=0))
    )
    for plane, result in zip(planes, results, strict=True):
        plane.put(at, result.values)
    tight = Box.from_xywh(*cv2.boundingRect(mask.view(np.uint8)))
    if tight.is_empty:
        return None
    values = (*planes, *[None] * (len(layout.channels) - len(planes)))
    return Hole(tight.shifted(box.top, box.left), mask[tight.slices], "scratches", Estimate(box, values, error))


def _near(others: list[Course], course: Course, columns: np.ndarray) -> np.ndarray:
    is_near = np.zeros(columns.shape, bool)
    for other in others:
        rows = np.arange(len(other.centres)) + other.top - course.top
        centres = np.interp(np.arange(len(columns)), rows, other.centres, left=np.inf, right=np.inf)
        if np.abs(centres - course.centres).min() < columns.shape[1]:
            is_near |= np.abs(columns - centres[:, None]) < 3 * course.scale
    return is_near


def _fit_profile(strip: _Strip, course: Course) -> np.ndarray:
    """The bell over the strip, after a few Gauss-Newton steps on its width and on its course."""
    step = max(1, len(strip.values) // _SHAPE_ROWS)
    slopes, offsets = np.diff(strip.values[::step]) * (-1 if course.is_dark else 1), strip.offsets[::step]
    width, shifts = 0.85 * course.scale, np.zeros(len(slopes), np.float32)
    for _ in range(_SHAPE_ROUNDS):
        distance = (offsets - shifts[:, None]) / np.float32(width)
        bell = np.exp(-0.5 * distance**2)
        shape, by_shift, by_width = np.diff(bell), np.diff(bell * distance), np.diff(bell * distance**2)
        by_width -= shape * (_dot(by_width, shape) / _dot(shape, shape))[:, None]
        heights = _dot(slopes, shape) / _dot(shape, shape)
        rest = slopes - heights[:, None] * shape
        heights = np.maximum(_along(heights, 2), 0)
        weights = heights / (_dot(rest, rest) + _GRAIN**2 * rest.shape[1])
        pull, firmness = weights * _dot(rest, by_shift), weights * heights * _dot(by_shift, by_shift)
        shifts += width * np.clip(_along(pull, 8) / (_along(firmness, 8) + 0.05 * firmness.mean() + 1e-9), -0.5, 0.5)
        growth = weights @ _dot(rest, by_width) / ((weights * heights) @ _dot(by_width, by_width) + 1e-9)
        width = float(np.clip(width * np.exp(np.clip(growth, -0.5, 0.5)), _NARROWEST, 2.2 * course.scale))
    shifts = np.repeat(shifts, step)[: len(strip.values), None]
    return np.exp(np.maximum(-0.5 / width**2 * (strip.offsets - shifts) ** 2, -20))


def _unblend(values: np.ndarray, profile: np.ndarray, tone: float, scale: int, is_lossy: bool) -> _Lifted:
    shape, slopes = np.diff(profile), np.diff(values)
    power = _dot(shape, shape)
    heights = _dot(slopes, shape) / power
    unexplained = np.maximum(_dot(slopes, slopes) - heights**2 * power, 0) / shape.shape[1] + _GRAIN**2
    room = tone - _dot(values - heights[:, None] * profile, profile) / profile.sum(axis=1)
    weights, rows = power / unexplained, _SMOOTHING * scale
    firmness = _along(weights * room**2, rows) + 1
    opacity = np.clip(_along(weights * room * heights, rows) / firmness, 0, _MOST_OPAQUE)
    # What the smooth opacity misses, beyond what the picture's own detail would, is the scratch being ragged.
    ragged = np.maximum(_along(weights * (heights - opacity * room) ** 2, rows) - 3, 0) / _along(weights, rows)
    height = np.abs(opacity * room)
    doubt = np.sqrt(ragged + room**2 / (firmness * rows) + (_MODEL_ERROR * height) ** 2)
    cover = opacity[:, None] * profile
    error = (doubt[:, None] * np.sqrt(profile) + _GRAIN * cover + 0.3 / 255) / (1 - cover)
    is_touched = height[:, None] * profile > _VISIBLE
    if is_lossy:
        error += _RINGING_ERROR * height[:, None]
    is_there = opacity > 0.25 * np.percentile(opacity, 75)
    return _Lifted((values - cover * tone) / (1 - cover), error, is_touched & is_there[:, None])


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def _along(values: np.ndarray, rows: float) -> np.ndarray:
    """One value a row, smoothed over about `rows` each way."""
    return cv2.GaussianBlur(values[None], (2 * int(2.5 * rows) + 1, 1), rows)[0]
