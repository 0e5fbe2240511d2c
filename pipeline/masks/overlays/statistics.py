"""Temporal statistics of a stack of pictures: what the overlay networks see.

An overlay's edges are the same in every picture, and the scene's are not. So a robust mean of the gradients over time
shows even a faint mark (Dekel et al. 2017, "On the Effectiveness of Visible Watermarks"). A single picture is a
stack of one.

Pictures are uint8 planes. Luma is shaped (pictures, H, W), and chroma (pictures, 2, h, w) at any resolution.
"""

import cv2
import numpy as np

from reelmend.solvers.jit import kernel

MEAN = slice(0, 3)  # Y′, Cb and Cr, from −2 to 2
DEVIATION = 3  # of luma over time, on a square-root scale
DIRECTION = slice(4, 6)  # the mean normalised gradient, x and y: near length 1 where an edge lasts
GRADIENT = slice(6, 8)  # the robust mean gradient, x and y, on a square-root scale
COUNT = 8  # how many pictures there are, on a log scale
CHANNELS = 9

MAX_PICTURES = 24  # the most that the networks were trained on
_NOISE = 3.0  # codes between a pixel's two neighbours; below this, a gradient's direction is mostly noise


def temporal_statistics(luma: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """The float32 (CHANNELS, H, W) statistics."""
    count, height, width = luma.shape
    statistics = np.empty((CHANNELS, height, width), np.float32)
    _luma_statistics(np.ascontiguousarray(luma), statistics)
    for plane, mean in enumerate(chroma.mean(axis=0, dtype=np.float32), start=1):
        cv2.resize((mean - 128) / 64, (width, height), statistics[plane])
    statistics[COUNT] = np.log(count) / 2
    return statistics


def mean_picture(statistics: np.ndarray) -> np.ndarray:
    """The (3, H, W) mean of the pictures, in unit values."""
    return (statistics[MEAN] * 64 + 128) / 255


def deviation(statistics: np.ndarray) -> np.ndarray:
    """The (H, W) standard deviation of luma over time, in codes."""
    return (3 * statistics[DEVIATION]) ** 2


@kernel
def _luma_statistics(luma: np.ndarray, statistics: np.ndarray) -> None:
    """The robust mean is one Weiszfeld step from zero toward the geometric median: each gradient counts by 1/|g|."""
    count, height, width = luma.shape
    row = np.empty(width + 2, np.float32)
    total, squares, weights, along_x, along_y = np.empty((5, width), np.float32)
    for y in range(height):
        total[:] = squares[:] = weights[:] = along_x[:] = along_y[:] = 0
        for index in range(count):
            above, own, below = luma[index, max(y - 1, 0)], luma[index, y], luma[index, min(y + 1, height - 1)]
            for x in range(width):
                row[x + 1] = np.float32(own[x]) - np.float32(128)
            row[0], row[-1] = row[1], row[-2]
            for x in range(width):
                gx, gy = row[x + 2] - row[x], np.float32(below[x]) - np.float32(above[x])
                weight = np.float32(1) / np.sqrt(gx * gx + gy * gy + np.float32(_NOISE**2))
                total[x] += row[x + 1]
                squares[x] += row[x + 1] * row[x + 1]
                weights[x] += weight
                along_x[x] += weight * gx
                along_y[x] += weight * gy
        share = np.float32(1 / count)
        for x in range(width):
            mean = total[x] * share
            statistics[0, y, x] = mean / np.float32(64)
            statistics[3, y, x] = np.sqrt(np.sqrt(max(squares[x] * share - mean * mean, np.float32(0)))) / np.float32(3)
        for x in range(width):
            statistics[4, y, x] = along_x[x] * share
            statistics[5, y, x] = along_y[x] * share
        for x in range(width):
            gx, gy = along_x[x] / weights[x], along_y[x] / weights[x]
            scale = np.float32(1 / 5) / np.sqrt(np.sqrt(gx * gx + gy * gy + np.float32(1)))
            statistics[6, y, x] = gx * scale
            statistics[7, y, x] = gy * scale
