"""The orthonormal 8×8 DCT, for blocks that overlap along a strip of eight rows.

The transform down the columns is done once for the whole strip, and all its blocks share it. It leaves eight
coefficients in a row for each column, so the transform across works on whole SIMD vectors. A block's 64 coefficients
are in the order (horizontal frequency, vertical frequency).
"""

import numpy as np

from reelmend.motion.blocks import SIDE
from reelmend.motion.simd import load, store, zeros
from reelmend.solvers.jit import inline

_FREQUENCIES = np.arange(SIDE)[:, None]
DCT = np.cos(np.pi * _FREQUENCIES * (np.arange(SIDE) + 0.5) / SIDE) * np.sqrt((1 + (_FREQUENCIES > 0)) / SIDE)

_WINDOW = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2  # which sums to 1 when blocks overlap by half
_FORWARD = np.ascontiguousarray(DCT.T, np.float32)
_INVERSE = (DCT * _WINDOW).astype(np.float32)


@inline
def transform_strip(rows: np.ndarray, start: int, width: int, strip: np.ndarray) -> None:
    """The transform down each column of the eight `rows`, which are flat, from `start` on."""
    for column in range(width):
        total = zeros()
        for row in range(SIDE):
            total += load(_FORWARD, row * SIDE) * rows[np.uintp(start + row * width + column)]
        store(strip, column * SIDE, total)


@inline
def transform_block(strip: np.ndarray, start: int, block: np.ndarray) -> None:
    """The transform across the eight columns of a `strip` from `start` on, split into its even and odd halves."""
    a, b, c, d = load(strip, start), load(strip, start + 8), load(strip, start + 16), load(strip, start + 24)
    e, f, g, h = load(strip, start + 32), load(strip, start + 40), load(strip, start + 48), load(strip, start + 56)
    a, b, c, d, e, f, g, h = a + h, b + g, c + f, d + e, a - h, b - g, c - f, d - e
    a, b, c, d = a + d, b + c, a - d, b - c
    for u in range(0, SIDE, 4):
        store(block, u * SIDE, a * _FORWARD[0, u] + b * _FORWARD[1, u])
        store(block, (u + 2) * SIDE, c * _FORWARD[0, u + 2] + d * _FORWARD[1, u + 2])
    for u in range(1, SIDE, 2):
        store(block, u * SIDE, e * _FORWARD[0, u] + f * _FORWARD[1, u] + g * _FORWARD[2, u] + h * _FORWARD[3, u])


@inline
def add_block(block: np.ndarray, sums: np.ndarray, column: int, width: int) -> None:
    """Add the block's windowed inverse across to `sums`, which has a row for each vertical frequency."""
    for v in range(SIDE):
        total = load(sums, v * width + column)
        for u in range(SIDE):
            total += load(_INVERSE, u * SIDE) * block[u * SIDE + v]
        store(sums, v * width + column, total)


@inline
def add_strip(sums: np.ndarray, rows: np.ndarray, start: int, width: int) -> None:
    """Add the windowed inverse down the columns of `sums` to the eight `rows` from `start` on, and clear `sums`."""
    for column in range(0, width, SIDE):
        for row in range(SIDE):
            total = load(rows, start + row * width + column)
            for v in range(SIDE):
                total += load(sums, v * width + column) * _INVERSE[v, row]
            store(rows, start + row * width + column, total)
        for v in range(SIDE):
            store(sums, v * width + column, zeros())
