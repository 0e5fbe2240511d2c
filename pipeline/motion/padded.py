"""Padded planes in which zero means unknown, and bicubic sampling of them (Keys 1981) by normalized convolution.

A padded plane is (H + 2·BORDER, W + 2·BORDER), in the frame's own sample type. Damage and the border are zero, and
true zeros are raised by one code. So a kernel needs no mask and no bounds check, and a weighted sum of samples leaves
out the unknown ones by itself.
"""

import cv2
import numpy as np

from reelmend.imaging.values import is_invalid
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.simd import load, store, zeros
from reelmend.solvers.jit import kernel

BORDER = 2 * SIDE
NEARLY_ZERO = 1e-9  # stands for a true zero among floats
_TAPS = 4
_KEYS_A = -0.65  # at -0.5 ramps are exact; a little more keeps fine texture
_MIN_KNOWN_WEIGHT = 0.75  # the share of the taps' weight that must fall on known samples; empirical


def interior(padded: np.ndarray) -> np.ndarray:
    return padded[BORDER:-BORDER, BORDER:-BORDER]


def pad_plane(plane: np.ndarray) -> np.ndarray:
    padded = _allocate(plane.shape, plane.dtype)
    copy_as_known(plane, interior(padded))
    return padded


def _allocate(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    padded = np.empty((shape[0] + 2 * BORDER, shape[1] + 2 * BORDER), dtype)
    padded[:BORDER] = padded[-BORDER:] = padded[:, :BORDER] = padded[:, -BORDER:] = 0
    return padded


def copy_as_known(samples: np.ndarray, out: np.ndarray) -> None:
    """Copy `samples` with their zeros raised. Invalid floats become unknown."""
    if samples.dtype.kind == "f":
        out[...] = np.where(is_invalid(samples), 0, np.where(samples == 0, NEARLY_ZERO, samples))
    else:
        cv2.max(samples, (1.0, 0, 0, 0), dst=out)


def halve_padded(padded: np.ndarray, damaged_boxes: np.ndarray) -> np.ndarray:
    """The next pyramid level of an 8-bit padded plane. The (n, 4) boxes, at the smaller size, hold all unknowns."""
    rows, columns = (side // 2 for side in interior(padded).shape)
    half = _allocate((rows, columns), padded.dtype)
    even = interior(padded)[: 2 * rows, : 2 * columns]
    cv2.resize(even, (columns, rows), interior(half), interpolation=cv2.INTER_AREA)  # in place, to spare a copy
    _average_known(padded, half, damaged_boxes)
    return half


@kernel
def _average_known(padded: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> None:
    """Average again within `boxes`, over the known samples alone. Fewer than two of four give an unknown."""
    rows, columns = half.shape[0] - 2 * BORDER, half.shape[1] - 2 * BORDER
    for box in range(len(boxes)):
        for row in range(boxes[box, 0], min(boxes[box, 2], rows)):
            for column in range(boxes[box, 1], min(boxes[box, 3], columns)):
                count = total = 0
                for corner in range(4):
                    sample = padded[BORDER + 2 * row + corner // 2, BORDER + 2 * column + corner % 2]
                    count += sample > 0
                    total += sample
                if count < 4:
                    half[BORDER + row, BORDER + column] = (total + count // 2) // count if count >= 2 else 0


@kernel
def block_address(shape: tuple[int, int], x: float, y: float) -> tuple[int, float, float]:
    """The flat index of a block whose origin is (x, y), and the fractions of x and y. Far ones land in the border."""
    y = min(y + BORDER, shape[0] - SIDE - _TAPS) if y > -BORDER else 0.0
    x = min(x + BORDER, shape[1] - SIDE - _TAPS) if x > -BORDER else 0.0
    return int(y) * shape[1] + int(x), x - int(x), y - int(y)


@kernel
def cubic_taps(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    before, after = _KEYS_A * t * s * s, _KEYS_A * s * t * t
    return before, s * s * (1 + 2 * t) - after, t * t * (1 + 2 * s) - before, after


@kernel
def sample_blocks(padded: np.ndarray, origins: np.ndarray, blocks: np.ndarray, gain: float, out: np.ndarray) -> None:
    """Interpolate `blocks` at their (x, y) `origins`, times `gain`, into float32 (n, 8, 8) `out`. Unknown is zero."""
    stride = padded.shape[1]
    row_values, row_weights = np.empty((SIDE + _TAPS, SIDE), np.float32), np.empty((SIDE + _TAPS, SIDE), np.float32)
    for block in blocks:
        start, fraction_x, fraction_y = block_address(padded.shape, origins[block, 0] - 1, origins[block, 1] - 1)
        taps = cubic_taps(fraction_x)
        for row in range(SIDE + _TAPS - 1):
            value = weight = zeros()
            for tap in range(_TAPS):
                samples = load(padded, start + row * stride + tap)
                value += samples * taps[tap]
                weight += (samples != 0) * taps[tap]
            store(row_values, row * SIDE, value)
            store(row_weights, row * SIDE, weight)
        taps = cubic_taps(fraction_y)
        for row in range(SIDE):
            value = weight = zeros()
            for tap in range(_TAPS):
                value += load(row_values, (row + tap) * SIDE) * taps[tap]
                weight += load(row_weights, (row + tap) * SIDE) * taps[tap]
            known = weight > _MIN_KNOWN_WEIGHT
            store(out, block * AREA + row * SIDE, known * value * gain / (known * weight + (1 - known)))
