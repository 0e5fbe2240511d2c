"""The whole-frame pass: average the frame into horizontal bands, and trace thin ridges from band to band."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.media.frame import Frame
from reelmend.solvers.jit import kernel

_BANDS = 32
_FEWEST_ROWS = 4
_WIDEST = 1300  # wider frames are halved, since scratches grow with the scan's resolution
NARROW, BROAD = 2, 4  # the distances from a ridge's crest to its feet
_CLUTTER_WIDTH = 33
_CLUTTER_FLOOR = 0.3
_BEST_SCORE, _WORST_SCORE, _PAR = 2.0, -1.0, 1.2  # of one band, in units of its clutter
_STEP_COST = 0.7
_MOST_TRACES = 40


class Bands(NamedTuple):
    """Arrays with one row a band, in 8-bit levels. Where there are two, the first is for bright lines."""

    picture: np.ndarray
    ridges: np.ndarray  # (2, bands, columns): by how much a column passes those on both sides
    clutter: np.ndarray  # the usual size of ridges nearby
    rows: int  # of the frame, in one band
    columns: int  # of the frame, in one column


def average_bands(frame: Frame) -> Bands:
    luma = frame.luma8
    rows = min(max(_FEWEST_ROWS, round(len(luma) / _BANDS)), len(luma))
    sums = [
        cv2.reduce(luma[top : top + rows], 0, cv2.REDUCE_SUM, dtype=cv2.CV_32S)
        for top in range(0, len(luma) - rows + 1, rows)
    ]
    picture, columns = np.concatenate(sums).astype(np.float32) / rows, 1
    while picture.shape[1] > _WIDEST:
        picture, columns = (picture[:, :-1:2] + picture[:, 1::2]) / 2, 2 * columns
    (left, right), (far_left, far_right) = feet(picture, NARROW), feet(picture, BROAD)
    bright = picture - np.minimum(np.maximum(left, right), np.maximum(far_left, far_right))
    dark = np.maximum(np.minimum(left, right), np.minimum(far_left, far_right)) - picture
    clutter = cv2.blur(np.abs(picture - (far_left + far_right) / 2), (_CLUTTER_WIDTH, 1)) + _CLUTTER_FLOOR
    return Bands(picture, np.stack([bright, dark]), clutter, rows, columns)


def feet(picture: np.ndarray, distance: int) -> tuple[np.ndarray, np.ndarray]:
    padded = cv2.copyMakeBorder(picture, 0, 0, distance, distance, cv2.BORDER_REPLICATE)
    return padded[:, : -2 * distance], padded[:, 2 * distance :]


def trace_ridges(bands: Bands, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The polarity of each ridge that scores `least` for each band of the frame, and its column in every band.

    The column is -1 above and below the ridge.
    """
    polarities, traces = [], []
    for polarity, ridge in enumerate(bands.ridges):
        scores = np.clip(ridge / bands.clutter - _PAR, _WORST_SCORE, _BEST_SCORE)
        totals, steps = _accumulate(scores)
        best = totals.max(axis=0)
        ends = np.flatnonzero((best > least * len(ridge)) & (best == cv2.dilate(best[None], np.ones((1, 5)))[0]))
        ends = ends[np.argsort(-best[ends], kind="stable")]
        paths = np.full((_MOST_TRACES, len(ridge)), -1, np.int64)
        count = _trace_back(totals, steps, totals[:, ends].argmax(axis=0), ends, paths)
        polarities += [polarity] * count
        traces.append(paths[:count])
    return np.array(polarities, np.int64), np.concatenate(traces)


@kernel
def _accumulate(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best total of any path that ends at each cell, and that path's last step."""
    totals, steps = np.zeros(scores.shape, np.float32), np.zeros(scores.shape, np.int8)
    for band in range(len(scores)):
        above = totals[max(band - 1, 0)]
        for column in range(1, scores.shape[1] - 1):
            best, step = 0.0, 0
            for turn in (0, -1, 1):
                total = above[column + turn] - _STEP_COST * abs(turn)
                if band and total > best:
                    best, step = total, turn
            totals[band, column], steps[band, column] = max(best + scores[band, column], 0), step
    return totals, steps


@kernel
def _trace_back(totals: np.ndarray, steps: np.ndarray, lasts: np.ndarray, ends: np.ndarray, paths: np.ndarray) -> int:
    """Fill `paths` from their ends, leaving out those that are mostly a branch of an earlier one."""
    taken, count = np.zeros(totals.shape, np.int8), 0
    for index in range(len(ends)):
        band, column, shared = lasts[index], ends[index], 0
        while band >= 0 and totals[band, column] > 0:
            shared += taken[band, column - 1] | taken[band, column] | taken[band, column + 1]
            paths[count, band], taken[band, column] = column, 1
            band, column = band - 1, column + steps[band, column]
        if 3 * shared < lasts[index] - band:
            count += 1
            if count == len(paths):
                break
        else:
            for band in range(paths.shape[1]):
                paths[count, band] = -1
    return count
