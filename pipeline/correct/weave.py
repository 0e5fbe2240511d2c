"""The picture's global motion: Lucas–Kanade tracks on a grid, and a similarity fitted to them by RANSAC and IRLS.

Places and motion vectors are x + iy, in the frame's pixels, from its centre. A step is (x, y, turn): the centre's
shift, and the rotation as the shift that it causes at the frame's RMS radius. The constants are empirical.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.resample import downscale, octave_factor
from reelmend.media.frame import Layout

RADIUS = 4  # pictures each way over which a track's stillness is judged

_MAX_WORKING_PIXELS = 600_000
_TRACKS = 240
_MIN_WINDOW, _MAX_WINDOW = 9, 25  # working pixels along a track's side
_CELL_SIDE = 8  # samples from which the direction of a cell's edges is read
_GRAIN_SIGMA, _SHADING_SIDE = 1.0, 15  # working pixels: tracking sees what lies between these two scales
_CONTRAST, _MIN_CONTRAST = 32, 1.5  # codes of mean local contrast: what it is raised to, and what counts as flat
_MAX_MISMATCH = 0.7  # a track's mean absolute difference, as a share of its contrast; unrelated pictures give 1.4
_GOOD_MISMATCH = 0.25
_EDGE_VOTES = 3  # that a track at the frame's edge has, for one at its centre, where subjects are
_STILL_VOTES = 4  # that the stillest tracks have, for one that wanders
_HYPOTHESES = 160
_TOLERANCE = 0.3  # working pixels by which a track may miss the motion and still have half its weight
_ITERATIONS = 4
_MIN_AGREEING_TRACKS, _MIN_AGREEING_SHARE = 4, 0.12


class Tracks(NamedTuple):
    """How the cells of a grid moved from one picture to the next. Each array has one entry a cell."""

    vectors: np.ndarray
    weights: np.ndarray  # from 0 for a cell that was lost, to 1
    tensors: np.ndarray  # (cells, 2, 2) structure tensors with a trace of 2: the directions in which a cell can tell


def rms_radius(layout: Layout) -> float:
    return float(np.hypot(layout.width, layout.height) / np.sqrt(12))


class WeaveMeter:
    """Measures pictures of `shape`, which are the frames of `layout` or their fields."""

    def __init__(self, layout: Layout, shape: tuple[int, int]) -> None:
        factor = octave_factor(shape, _MAX_WORKING_PIXELS)
        self._shape, self._radius = shape, rms_radius(layout)
        self._size = width, height = max(shape[1] // factor, 1), max(shape[0] // factor, 1)
        self._pixel = np.array([layout.width / width, layout.height / height])  # a working pixel, in the frame's
        side = max(np.sqrt(width * height / _TRACKS), _MIN_WINDOW)
        self._grid = max(round(width / side), 1), max(round(height / side), 1)
        self._window = min(int(side), _MAX_WINDOW) | 1
        self._shares = (np.indices(self._grid[::-1])[::-1].reshape(2, -1).T + 0.5) / self._grid
        self._places = ((self._shares - 0.5) * (layout.width, layout.height)) @ (1, 1j)
        self._votes = 1 + (_EDGE_VOTES - 1) * np.square(2 * self._shares - 1).max(axis=1)
        self._pairs = np.random.default_rng(0).integers(len(self._places), size=(2, _HYPOTHESES))

    def detail(self, luma: np.ndarray) -> np.ndarray:
        """The uint8 picture that is tracked: band-passed and of even contrast, so that flicker does not show in it."""
        small = downscale(luma, self._size).astype(np.float32)
        values: np.ndarray = cv2.GaussianBlur(small, (5, 5), _GRAIN_SIGMA)
        values -= cv2.blur(values, (_SHADING_SIDE,) * 2)
        contrast: np.ndarray = cv2.blur(np.abs(values), (2 * _SHADING_SIDE + 1,) * 2)
        contrast += _MIN_CONTRAST
        values /= contrast
        return cv2.addWeighted(values, _CONTRAST, values, 0, 128, dtype=cv2.CV_8U)

    def track(self, earlier: np.ndarray, later: np.ndarray, flow: np.ndarray, area: Box) -> Tracks:
        """Track the cells within `area`, starting from a coarse `flow` that leads from `later` to `earlier`."""
        points = (self._shares * self._size - 0.5).astype(np.float32)
        guesses = points + downscale(flow, self._grid).reshape(-1, 2) * np.divide(self._size, flow.shape[1::-1])
        found, status, mismatch = cv2.calcOpticalFlowPyrLK(
            later,
            earlier,
            points,
            guesses.astype(np.float32),
            winSize=(self._window,) * 2,
            maxLevel=1,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        coarse = downscale(later, (_CELL_SIDE * self._grid[0], _CELL_SIDE * self._grid[1]), by_octaves=True).astype(
            np.float32
        )
        across, down = (cv2.Sobel(coarse, -1, *order) for order in ((1, 0), (0, 1)))
        xx, xy, yy = (downscale(a * b, self._grid).ravel() for a, b in ((across, across), (across, down), (down, down)))
        tensors = np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1) * (2 / (xx + yy + 1e-6))[:, None, None]
        contrast = downscale(cv2.convertScaleAbs(later, beta=-128), self._grid, by_octaves=True).ravel()
        share = np.where(status.ravel(), mismatch.ravel(), np.inf) / (contrast + 0.5)
        weights = np.clip((_MAX_MISMATCH - share) / (_MAX_MISMATCH - _GOOD_MISMATCH), 0, 1)
        scale, margin = np.divide(self._size, self._shape[::-1]), self._window / 2
        first, last = scale * (area.left, area.top) + margin - 1, scale * (area.right, area.bottom) - margin
        for places in points, found:
            weights *= ((places >= first) & (places <= last)).all(axis=1)
        return Tracks(np.where(weights > 0, ((points - found) * self._pixel) @ (1, 1j), 0), weights, tensors)

    def step(self, tracks: Tracks, around: Sequence[Tracks]) -> np.ndarray:
        """The background's step, or NaN if too few tracks agree. `around` are the nearby steps' tracks, and these."""
        vectors, places, tolerance = tracks.vectors, self._places, _TOLERANCE * self._pixel[0]
        if np.count_nonzero(tracks.weights) < _MIN_AGREEING_TRACKS:
            return np.full(3, np.nan)
        votes = tracks.weights * self._votes * self._stillness(around, tracks.weights > 0)
        first, second = np.flatnonzero(votes)[self._pairs % np.count_nonzero(votes)]
        spans = places[first] - places[second]
        turns = np.divide(vectors[first] - vectors[second], spans, out=np.zeros_like(spans), where=spans != 0)
        misses = vectors - vectors[first, None] - turns[:, None] * (places - places[first, None])
        miss = misses[np.argmax(_agreement(misses, tolerance) @ votes)]
        # The columns are the motion that each unknown causes: shifts along x and y, a turn, and a zoom.
        columns = np.stack([places**0, 1j * places**0, 1j * places / self._radius, places / self._radius], axis=1)
        jacobians, observed = np.stack([columns.real, columns.imag], axis=1), np.c_[vectors.real, vectors.imag]
        for _ in range(_ITERATIONS):
            weights = votes * _agreement(miss, 2 * tolerance) ** 2
            weighted = (weights[:, None, None] * tracks.tensors @ jacobians).reshape(-1, 4).T
            motion = np.linalg.solve(
                weighted @ jacobians.reshape(-1, 4) + 1e-3 * np.eye(4), weighted @ observed.ravel()
            )
            miss = vectors - columns @ motion
        agree = (np.abs(miss) < 3 * tolerance) & (votes > 0)
        is_known = agree.sum() >= _MIN_AGREEING_TRACKS and votes[agree].sum() >= _MIN_AGREEING_SHARE * votes.sum()
        return motion[:3] if is_known else np.full(3, np.nan)

    def _stillness(self, around: Sequence[Tracks], is_tracked: np.ndarray) -> np.ndarray:
        """From 1 for the cells that wander least, as a background does, down to 1 / `_STILL_VOTES`."""
        vectors, is_known = np.stack([each.vectors for each in around]), np.stack([each.weights > 0 for each in around])
        wander = np.cumsum(vectors, axis=0).var(axis=0) + (_TOLERANCE * self._pixel[0]) ** 2
        if not (is_whole := is_known.all(axis=0) & is_tracked).any():
            return np.ones(len(wander))
        return np.clip(is_whole * np.quantile(wander[is_whole], 0.2) / wander, 1 / _STILL_VOTES, 1)


def _agreement(misses: np.ndarray, tolerance: float) -> np.ndarray:
    return 1 / (1 + (misses.real**2 + misses.imag**2) / tolerance**2)
