"""Motion-compensated Wiener filtering in overlapping 8×8 DCT blocks, after the merge of HDR+ (Hasinoff et al. 2016).

Each coefficient is averaged with those of up to four aligned neighbours. A neighbour counts less, the more its block
and that coefficient differ by more than grain can explain, so a fault in the motion costs grain and leaves no ghost.
What grain remains is then shrunk within the picture, by a bounded amount, so that fine texture stays. The constants
were fitted to the PSNR of real scenes under added grain (docs/correct.md).
"""

from collections.abc import Sequence

import numpy as np

from reelmend.correct.align import for_chroma, vectors_to
from reelmend.correct.grain import DCT, measure_grain
from reelmend.correct.warp import warp_blocks
from reelmend.correct.window import Picture
from reelmend.motion import Motion
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.simd import load, minimum, reduce_sum, store, zeros
from reelmend.solvers.jit import inline, kernel

_REFERENCES = 4
_MIN_SIGMA = 0.35  # codes; rounding to 8 bits alone gives 0.29
_HOP = SIDE // 2
# block slack, block weight, coefficient weight, spatial strength, min gain
TUNING = np.array([1.2, 0.7, 0.08, 1.5, 0.25, 0.5], np.float32)

_WINDOW = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2  # which sums to 1 at that hop
_FORWARD = DCT.astype(np.float32), np.ascontiguousarray(DCT.T, np.float32)
_INVERSE = np.ascontiguousarray((DCT * _WINDOW).T, np.float32), (DCT * _WINDOW).astype(np.float32)


def degrained(
    picture: Picture, window: Sequence[Picture], motion: Motion, sigma: float | None
) -> tuple[list[np.ndarray], float]:
    """The padded planes with less grain, and the σ of the grain that was measured in luma.

    A given `sigma` stands for that measure, and the chroma's is scaled with it. A plane with no grain is not copied.
    """
    neighbours = picture.neighbours(window)[:_REFERENCES]
    vectors = [vectors_to(picture, other, window, motion) for other in neighbours]
    planes, measured, scale = list(picture.planes), 0.0, 1.0
    for index, (plane, area) in enumerate(zip(picture.planes, picture.areas, strict=True)):
        shift = picture.filled.layout.shift(index)
        aligned = (
            warp_blocks(other.planes[index], for_chroma(to_other, plane, shift))
            for other, to_other in zip(neighbours, vectors, strict=True)
        )
        nearest = next(aligned, None)
        if (grain := measure_grain(plane, nearest, area)) is None:
            continue
        if index == 0:
            measured, scale = grain.sigma, (sigma or grain.sigma) / grain.sigma
        if grain.sigma * scale >= _MIN_SIGMA:
            references = [] if nearest is None else [nearest, *aligned]
            spares = [plane] * (_REFERENCES - len(references))  # a tuple of one length needs one compiled kernel
            planes[index] = np.zeros_like(plane)
            spectrum = (grain.spectrum * scale**2).astype(np.float32)
            _merge(
                plane,
                (*references, *spares),
                len(references),
                spectrum,
                grain.levels,
                _FORWARD,
                _INVERSE,
                planes[index],
                TUNING,
            )
    return planes, measured


@inline
def _transform(
    values: np.ndarray, start: int, stride: int, matrices: tuple, half: np.ndarray, result: np.ndarray
) -> None:
    """result = left · block · right, for the block of flat `values` at `start`."""
    left, right = matrices
    for row in range(SIDE):
        total = zeros()
        for inner in range(SIDE):
            total += load(values, start + inner * stride) * left[row, inner]
        store(half, row * SIDE, total)
    for row in range(SIDE):
        total = zeros()
        for inner in range(SIDE):
            total += load(right, inner * SIDE) * half[row * SIDE + inner]
        store(result, row * SIDE, total)


@kernel
def _merge(
    plane: np.ndarray,
    references: tuple,
    count: int,
    spectrum: np.ndarray,
    levels: np.ndarray,
    forward: tuple,
    inverse: tuple,
    result: np.ndarray,
    tuning: np.ndarray,
) -> None:
    height, width = plane.shape
    half, own, other = np.empty(AREA, np.float32), np.empty(AREA, np.float32), np.empty(AREA, np.float32)
    sums, weights, squares = np.empty(AREA, np.float32), np.empty(AREA, np.float32), np.empty(AREA, np.float32)
    precision, one = np.float32(1) / spectrum, zeros() + 1
    for top in range(SIDE + _HOP, height - 2 * SIDE, _HOP):
        for left in range(SIDE + _HOP, width - 2 * SIDE, _HOP):
            start = top * width + left
            per_level = np.float32(1) / levels[(top + _HOP) // SIDE, (left + _HOP) // SIDE]
            _transform(plane, start, width, forward, half, own)
            for at in range(0, AREA, SIDE):
                store(sums, at, load(own, at))
                store(weights, at, one)
                store(squares, at, one)
            for reference in range(count):
                _transform(references[reference], start, width, forward, half, other)
                total = zeros()
                for at in range(0, AREA, SIDE):
                    difference = load(other, at) - load(own, at)
                    surprise = difference * difference * load(precision, at) * (np.float32(0.5) * per_level)
                    store(half, at, surprise)
                    total += surprise
                mismatch = (reduce_sum(total) - half[0]) * np.float32(1 / (AREA - 1))
                excess = max(mismatch - tuning[0], np.float32(0))
                doubt = tuning[2] + tuning[1] * excess
                for at in range(0, AREA, SIDE):
                    weight = 1 / (load(half, at) * doubt + (np.float32(1) + tuning[5] * excess))
                    store(sums, at, load(sums, at) + weight * load(other, at))
                    store(weights, at, load(weights, at) + weight)
            mean = sums[0] / weights[0]
            for at in range(0, AREA, SIDE):
                share = 1 / load(weights, at)
                merged = load(sums, at) * share
                signal = merged * merged * load(precision, at) * per_level
                loss = tuning[3] * share / (signal + tuning[3] * share)
                store(own, at, merged * (1 - minimum(loss, one - tuning[4])))
            own[0] = mean
            _transform(own, 0, SIDE, inverse, half, other)
            for row in range(SIDE):
                store(result, start + row * width, load(result, start + row * width) + load(other, row * SIDE))
