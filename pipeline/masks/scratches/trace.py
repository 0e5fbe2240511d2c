"""Ridge detection on vertically averaged bands, and tracing of the ridges by dynamic programming (Viterbi).

Averaging about 32 horizontal bands removes grain and slanting detail. Arrays are float32 (bands, columns), in 8-bit
codes. Polarity is 0 for a bright ridge and 1 for a dark one. The constants are empirical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.media.frame import Frame
from reelmend.solvers.jit import kernel

NARROW, BROAD = 2, 4  # columns from a ridge's centre to its two pairs of side samples
_BANDS = 32
_MIN_BAND_HEIGHT = 4  # rows
_MAX_SIDE = 1300  # pixels; the columns of larger frames are halved, since scratches grow with the scan's resolution
_CLUTTER_WINDOW = 33  # columns
_MIN_CLUTTER = 0.3  # codes
# A band's score is its ridge response in units of the clutter, less the break-even, and clipped.
_BREAK_EVEN, _MIN_SCORE, _MAX_SCORE = 1.2, -1.0, 2.0
_SIDESTEP_COST = 0.7  # of moving one column from a band to the next
_SUPPRESSION_WINDOW = 5  # columns in which only the best path may end
_MAX_PATHS = 40  # of each polarity


class Bands(NamedTuple):
    luma: np.ndarray
    ridges: np.ndarray  # (polarity, bands, columns): the response, by which a column passes those on both sides
    clutter: np.ndarray  # the mean absolute response nearby
    band_height: int  # in the frame's pixels
    column_width: int


def average_bands(frame: Frame) -> tuple[Bands, Bands]:
    """For each of the `AXES`."""
    return _average_bands(frame.luma8), _average_bands(cv2.transpose(frame.luma8))


def _average_bands(full: np.ndarray) -> Bands:
    band_height = min(max(_MIN_BAND_HEIGHT, round(len(full) / _BANDS)), len(full))
    sums = [
        cv2.reduce(full[top : top + band_height], 0, cv2.REDUCE_SUM, dtype=cv2.CV_32S)
        for top in range(0, len(full) - band_height + 1, band_height)
    ]
    luma, column_width = np.concatenate(sums).astype(np.float32) / band_height, 1
    while max(full.shape) > _MAX_SIDE * column_width and luma.shape[1] > 1:
        luma, column_width = (luma[:, :-1:2] + luma[:, 1::2]) / 2, 2 * column_width
    (left, right), (far_left, far_right) = _side_samples(luma, NARROW), _side_samples(luma, BROAD)
    bright = luma - np.minimum(np.maximum(left, right), np.maximum(far_left, far_right))
    dark = np.maximum(np.minimum(left, right), np.minimum(far_left, far_right)) - luma
    clutter = cv2.blur(np.abs(luma - (far_left + far_right) / 2), (_CLUTTER_WINDOW, 1)) + _MIN_CLUTTER
    return Bands(luma, np.stack([bright, dark]), clutter, band_height, column_width)


def _side_samples(luma: np.ndarray, distance: int) -> tuple[np.ndarray, np.ndarray]:
    padded = cv2.copyMakeBorder(luma, 0, 0, distance, distance, cv2.BORDER_REPLICATE)
    return padded[:, : -2 * distance], padded[:, 2 * distance :]


def trace_ridges(bands: Bands, min_score: float) -> tuple[np.ndarray, np.ndarray]:
    """The polarities and the (ridges, bands) paths of those that total `min_score` for each band of the frame.

    A path holds a column for each band, and -1 above and below the ridge.
    """
    polarities, all_paths = [], []
    for polarity, response in enumerate(bands.ridges):
        totals, backpointers = _forward_pass(np.clip(response / bands.clutter - _BREAK_EVEN, _MIN_SCORE, _MAX_SCORE))
        best = totals.max(axis=0)
        is_peak = best == cv2.dilate(best[None], np.ones((1, _SUPPRESSION_WINDOW)))[0]
        end_columns = np.flatnonzero((best > min_score * len(response)) & is_peak)
        end_columns = end_columns[np.argsort(-best[end_columns], kind="stable")]
        paths = np.full((_MAX_PATHS, len(response)), -1, np.int64)
        count = _backtrack(totals, backpointers, totals[:, end_columns].argmax(axis=0), end_columns, paths)
        polarities += [polarity] * count
        all_paths.append(paths[:count])
    return np.array(polarities, np.int64), np.concatenate(all_paths)


@kernel
def _forward_pass(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best total of a path that ends at each place, and its last sidestep. Totals stop at 0, so paths are local."""
    totals, backpointers = np.zeros(scores.shape, np.float32), np.zeros(scores.shape, np.int8)
    for band in range(len(scores)):
        above = totals[max(band - 1, 0)]
        for column in range(1, scores.shape[1] - 1):
            best, best_step = 0.0, 0
            for step in (0, -1, 1):
                total = above[column + step] - _SIDESTEP_COST * abs(step)
                if band and total > best:
                    best, best_step = total, step
            totals[band, column], backpointers[band, column] = max(best + scores[band, column], 0), best_step
    return totals, backpointers


@kernel
def _backtrack(
    totals: np.ndarray, backpointers: np.ndarray, end_bands: np.ndarray, end_columns: np.ndarray, paths: np.ndarray
) -> int:
    """Fill `paths` from their ends, and count them. One that shares a third with earlier ones is left out."""
    taken, count = np.zeros(totals.shape, np.int8), 0
    for index in range(len(end_columns)):
        band, column, shared = end_bands[index], end_columns[index], 0
        while band >= 0 and totals[band, column] > 0:
            shared += taken[band, column - 1] | taken[band, column] | taken[band, column + 1]
            paths[count, band], taken[band, column] = column, 1
            band, column = band - 1, column + backpointers[band, column]
        if 3 * shared < end_bands[index] - band:
            count += 1
            if count == len(paths):
                break
        else:
            for band in range(paths.shape[1]):
                paths[count, band] = -1
    return count
