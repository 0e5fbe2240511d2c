"""Plates: copies of a plane in which zero means unknown.

Damage and the border around the picture are both zero, and true zeros are raised by one code. So a kernel needs no
mask and no case for the edges, and a weighted sum of samples leaves out the unknown ones by itself.
"""

import cv2
import numpy as np

from reelmend.motion.cells import AREA, SIDE
from reelmend.motion.lanes import load, store, zeros
from reelmend.solvers.jit import kernel

BORDER = 2 * SIDE
NEARLY_ZERO = 1e-9  # stands for a true zero among floats
_BRIGHTEST = 65504  # the largest half float
_TAPS = 4
_SHARPNESS = -0.65  # Keys' parameter. At -0.5 ramps are exact; a little more keeps fine texture
_LEAST_SUPPORT = 0.75  # of the taps' weight must fall on known samples


def inside(plate: np.ndarray) -> np.ndarray:
    return plate[BORDER:-BORDER, BORDER:-BORDER]


def is_wild(values: np.ndarray) -> np.ndarray:
    """Where floats are NaN, infinite, or so large that their squares would be."""
    return ~(np.abs(values) <= _BRIGHTEST)


def make_plate(plane: np.ndarray) -> np.ndarray:
    plate = _bordered(plane.shape, plane.dtype)
    mark_known(plane, inside(plate))
    return plate


def _bordered(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    plate = np.empty((shape[0] + 2 * BORDER, shape[1] + 2 * BORDER), dtype)
    plate[:BORDER] = plate[-BORDER:] = plate[:, :BORDER] = plate[:, -BORDER:] = 0
    return plate


def mark_known(samples: np.ndarray, out: np.ndarray) -> None:
    """Copy `samples` with their zeros raised, and with zeros for wild values."""
    if samples.dtype.kind == "f":
        out[...] = np.where(is_wild(samples), 0, np.where(samples == 0, NEARLY_ZERO, samples))
    else:
        cv2.max(samples, (1.0, 0, 0, 0), dst=out)


def halve_plate(plate: np.ndarray, damage: np.ndarray) -> np.ndarray:
    """An 8-bit plate of half the size. `damage` lists the boxes, at the smaller size, that may hold unknowns."""
    rows, columns = (side // 2 for side in inside(plate).shape)
    half = _bordered((rows, columns), plate.dtype)
    cv2.resize(inside(plate)[: 2 * rows, : 2 * columns], (columns, rows), inside(half), interpolation=cv2.INTER_AREA)
    _average_known(plate, half, damage)
    return half


@kernel
def _average_known(plate: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> None:
    rows, columns = half.shape[0] - 2 * BORDER, half.shape[1] - 2 * BORDER
    for box in range(len(boxes)):
        for row in range(boxes[box, 0], min(boxes[box, 2], rows)):
            for column in range(boxes[box, 1], min(boxes[box, 3], columns)):
                count = light = 0
                for corner in range(4):
                    sample = plate[BORDER + 2 * row + corner // 2, BORDER + 2 * column + corner % 2]
                    count += sample > 0
                    light += sample
                if count < 4:
                    half[BORDER + row, BORDER + column] = (light + count // 2) // count if count >= 2 else 0


@kernel
def locate(shape: tuple[int, int], row: float, column: float) -> tuple[int, float, float]:
    """The flat index of a cell's corner, and the fractions left over. Cells far outside come to lie in the border."""
    row = min(row + BORDER, shape[0] - SIDE - _TAPS) if row > -BORDER else 0.0
    column = min(column + BORDER, shape[1] - SIDE - _TAPS) if column > -BORDER else 0.0
    return int(row) * shape[1] + int(column), row - int(row), column - int(column)


@kernel
def _cubic(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    before, after = _SHARPNESS * t * s * s, _SHARPNESS * s * t * t
    return before, s * s * (1 + 2 * t) - after, t * t * (1 + 2 * s) - before, after


@kernel
def sample_cells(plate: np.ndarray, corners: np.ndarray, cells: np.ndarray, scale: float, sheet: np.ndarray) -> None:
    """Interpolate `cells` at their (row, column) `corners` into `sheet`, times `scale`. The unknown stays zero."""
    stride = plate.shape[1]
    light, support = np.empty((SIDE + _TAPS, SIDE), np.float32), np.empty((SIDE + _TAPS, SIDE), np.float32)
    for cell in cells:
        start, down, across = locate(plate.shape, corners[cell, 0] - 1, corners[cell, 1] - 1)
        taps = _cubic(across)
        for row in range(SIDE + _TAPS - 1):
            value = known = zeros()
            for tap in range(_TAPS):
                samples = load(plate, start + row * stride + tap)
                value += samples * taps[tap]
                known += (samples != 0) * taps[tap]
            store(light, row * SIDE, value)
            store(support, row * SIDE, known)
        taps = _cubic(down)
        for row in range(SIDE):
            value = known = zeros()
            for tap in range(_TAPS):
                value += load(light, (row + tap) * SIDE) * taps[tap]
                known += load(support, (row + tap) * SIDE) * taps[tap]
            valid = known > _LEAST_SUPPORT
            store(sheet, cell * AREA + row * SIDE, valid * value * scale / (valid * known + (1 - valid)))
