"""Temporal statistics of a stack of pictures: what the overlay networks see.

An overlay's edges are the same in every picture, and the scene's are not. So a robust mean of the gradients over time
shows even a faint mark (Dekel et al. 2017, "On the Effectiveness of Visible Watermarks"). A single picture is a
stack of one.

Pictures are uint8 planes. Luma is shaped (pictures, H, W), and chroma (pictures, 2, H / 2, W / 2).
"""

import cv2
import numpy as np

from reelmend.solvers.jit import kernel

MEAN = slice(0, 3)  # Y′, Cb and Cr, from −2 to 2
DEVIATION = 3  # of luma over time, on a square-root scale
DIRECTION = slice(4, 6)  # the mean normalised gradient, x and y: near length 1 where an edge lasts
GRADIENT = slice(6, 8)  # the robust mean gradient, x and y, on a square-root scale
COUNT = 8  # how many pictures there are, on a log scale
# An icon may be as bright as the scene. These three are, for Cb and Cr together, the lengths of the mean normalised
# gradient and of the robust mean gradient, and the deviation.
CHROMA = slice(9, 12)
CHANNELS = 12

MAX_PICTURES = 24  # the most that the networks were trained on
_NOISE = 3.0  # codes between a pixel's two neighbours; below this, a gradient's direction is mostly noise
_CHROMA_NOISE = 2.0  # the same, for chroma


def temporal_statistics(luma: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """The float32 (CHANNELS, H, W) statistics."""
    count, height, width = luma.shape
    statistics = np.empty((CHANNELS, height, width), np.float32)
    _luma_statistics(np.ascontiguousarray(luma), statistics)
    halves = _chroma_statistics(np.ascontiguousarray(chroma))
    for half, plane in zip(halves, (*statistics[MEAN][1:], *statistics[CHROMA]), strict=True):
        cv2.resize(half, (width, height), plane)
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


@kernel
def _chroma_statistics(chroma: np.ndarray) -> np.ndarray:
    """The means of Cb and Cr, then the `CHROMA` channels, at chroma's own size."""
    count, _, height, width = chroma.shape
    statistics, share = np.empty((5, height, width), np.float32), np.float32(1 / count)
    cb, cr = np.empty((2, width + 2), np.float32)
    sums = np.empty((8, width), np.float32)
    total_b, total_r, squares, weights, along_bx, along_by, along_rx, along_ry = sums
    for y in range(height):
        sums[:] = 0
        for index in range(count):
            above, below = chroma[index, :, max(y - 1, 0)], chroma[index, :, min(y + 1, height - 1)]
            for x in range(width):
                cb[x + 1] = np.float32(chroma[index, 0, y, x]) - np.float32(128)
                cr[x + 1] = np.float32(chroma[index, 1, y, x]) - np.float32(128)
            cb[0], cb[-1], cr[0], cr[-1] = cb[1], cb[-2], cr[1], cr[-2]
            for x in range(width):
                total_b[x] += cb[x + 1]
                total_r[x] += cr[x + 1]
                squares[x] += cb[x + 1] * cb[x + 1] + cr[x + 1] * cr[x + 1]
            for x in range(width):
                bx, by = cb[x + 2] - cb[x], np.float32(below[0, x]) - np.float32(above[0, x])
                rx, ry = cr[x + 2] - cr[x], np.float32(below[1, x]) - np.float32(above[1, x])
                weight = np.float32(1) / np.sqrt(bx * bx + by * by + rx * rx + ry * ry + np.float32(_CHROMA_NOISE**2))
                weights[x] += weight
                along_bx[x] += weight * bx
                along_by[x] += weight * by
                along_rx[x] += weight * rx
                along_ry[x] += weight * ry
        for x in range(width):
            mean_b, mean_r = total_b[x] * share, total_r[x] * share
            length = np.sqrt(along_bx[x] ** 2 + along_by[x] ** 2 + along_rx[x] ** 2 + along_ry[x] ** 2)
            variance = max(squares[x] * share - mean_b * mean_b - mean_r * mean_r, np.float32(0))
            statistics[0, y, x], statistics[1, y, x] = mean_b / np.float32(64), mean_r / np.float32(64)
            statistics[2, y, x] = length * share
            statistics[3, y, x] = np.sqrt(length / weights[x]) / np.float32(4)
            statistics[4, y, x] = np.sqrt(np.sqrt(variance)) / np.float32(3)
    return statistics
