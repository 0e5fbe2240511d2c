"""Motion-compensated Wiener filtering in overlapping 8×8 DCT blocks, after the merge of HDR+ (Hasinoff et al. 2016).

Each coefficient is averaged with those of up to five aligned neighbours. A neighbour counts less, the more its block
and that coefficient differ by more than grain can explain, so a fault in the motion costs grain and leaves no ghost.
What grain remains is then shrunk within the picture, by a bounded amount, so that fine texture stays. That step judges
a coefficient together with its block and the frequencies next to it, since picture comes in clusters and grain does
not. The constants were fitted by coordinate search to the PSNR of 13 real scenes under added grain of σ 3 and 6.
"""

from collections.abc import Sequence

import numpy as np

from reelmend.correct.align import for_chroma, vectors_to
from reelmend.correct.dct import add_block, add_strip, transform_block, transform_strip
from reelmend.correct.grain import Grain, Neighbour, measure_grain
from reelmend.correct.planes import PAD
from reelmend.correct.warp import warp_block_row
from reelmend.correct.window import Picture
from reelmend.motion import Motion
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.simd import left_neighbours, load, minimum, reduce_sum, right_neighbours, store, zeros
from reelmend.solvers.jit import inline, kernel

_REFERENCES = 5  # the fifth and a sixth gain about 0.1 dB each, for a sixth more time each
_MIN_SIGMA = 0.35  # codes; rounding to 8 bits alone gives 0.29
_HOP = SIDE // 2

# Powers below are in units of the grain's, and the difference of two pictures has 2 of them.
_MATCHED_POWER = 2.5  # a block's mean difference, beyond which it has a mismatch
_DOUBT, _DOUBT_PER_MISMATCH = 0.035, 0.125  # how fast a coefficient's weight falls with its own difference
# The signal's power is estimated from that of the coefficient, of the four nearest frequencies, and of the block.
_OWN_SHARE, _SURROUND_SHARE, _BLOCK_SHARE = 0.075, 0.05, 0.25
_MAX_COUNTED_POWER = 14  # of one coefficient in the block's, so that an edge does not shelter the grain beside it
_MIN_GAIN = 0.15  # of the shrinkage within the picture, so that no surface goes wholly flat

# A factor on the doubt, which is higher at the low frequencies, where pictures have most of their power.
_DOUBT_BY_FREQUENCY = (2 / np.sqrt(np.hypot(*np.indices((SIDE, SIDE))).ravel().clip(1))).astype(np.float32)
_WITHOUT_MEAN = (np.arange(SIDE) > 0).astype(np.float32)  # for the first row of coefficients


def degrained(
    picture: Picture, window: Sequence[Picture], motion: Motion, sigma: float | None
) -> tuple[list[np.ndarray], float]:
    """The padded planes with less grain, and the σ of the grain that was measured in luma.

    A given `sigma` stands for that measure, and the chroma's is scaled with it. A plane with no grain is not copied.
    """
    neighbours = picture.neighbours(window)[:_REFERENCES]
    if not neighbours and sigma is None:  # one picture cannot tell grain from texture
        return picture.planes, 0.0
    vectors = [vectors_to(picture, other, window, motion) for other in neighbours]
    planes, measured, scale = list(picture.planes), 0.0, 1.0
    for index, (plane, area) in enumerate(zip(picture.planes, picture.areas, strict=True)):
        shift = picture.source.layout.shift(index)
        references = [
            Neighbour(other.planes[index], for_chroma(to_other, plane, shift))
            for other, to_other in zip(neighbours, vectors, strict=True)
        ]
        if (grain := measure_grain(plane, references[0] if references else None, area)) is None:
            continue
        if index == 0:
            measured, scale = grain.sigma, (sigma or grain.sigma) / grain.sigma
        if grain.sigma * scale >= _MIN_SIGMA:
            planes[index] = _filtered(plane, references, grain._replace(spectrum=grain.spectrum * scale**2))
    return planes, measured


def _filtered(plane: np.ndarray, references: Sequence[Neighbour], grain: Grain) -> np.ndarray:
    spares = [plane] * (_REFERENCES - len(references))  # a tuple of one length needs one compiled kernel
    others = (*(reference.plane for reference in references), *spares)
    vectors = np.array([reference.vectors for reference in references], np.float32, ndmin=4)[: len(references)]
    result, precision = np.zeros_like(plane), (1 / grain.spectrum).astype(np.float32)
    _filter(plane, others, vectors, precision, grain.levels, grain.darkest, result)
    return result


@kernel
def _filter(
    plane: np.ndarray,
    others: tuple,
    vectors: np.ndarray,
    precision: np.ndarray,
    levels: np.ndarray,
    darkest: float,
    result: np.ndarray,
) -> None:
    """The neighbours are warped one row of blocks at a time, so that they stay in the processor's cache."""
    (height, width), count = plane.shape, len(vectors)
    warped = np.empty((count, (SIDE + _HOP) * width), np.float32)
    strips, output = np.empty((count + 1, width * SIDE), np.float32), np.zeros(width * SIDE, np.float32)
    for top in range(PAD - SIDE - _HOP, height - PAD, _HOP):
        is_on_grid = top % SIDE == 0
        for other in range(count):
            rows = warped[other]
            if not is_on_grid:
                for at in range(0, _HOP * width, SIDE):
                    store(rows, at, load(rows, SIDE * width + at))
                warp_block_row(others[other], vectors[other], (top + _HOP) // SIDE, rows, _HOP * width)
            if top >= PAD - _HOP:
                transform_strip(rows, is_on_grid * _HOP * width, width, strips[other + 1])
        if top >= PAD - _HOP:
            transform_strip(plane.ravel(), top * width, width, strips[0])
            _filter_strip(strips, precision, levels, darkest, output)
            add_strip(output, result, top * width, width)


@kernel
def _filter_strip(
    strips: np.ndarray, precision: np.ndarray, levels: np.ndarray, darkest: float, output: np.ndarray
) -> None:
    """Filter the blocks along the first of the `strips`, with the help of the others."""
    width = strips.shape[1] // SIDE
    own, other, powers = np.empty(AREA, np.float32), np.empty(AREA, np.float32), np.zeros(AREA + 2 * SIDE, np.float32)
    sums, weights, scaled = np.empty(AREA, np.float32), np.empty(AREA, np.float32), np.empty(AREA, np.float32)
    for left in range(PAD - _HOP, width - PAD, _HOP):
        transform_block(strips, left * SIDE, own)
        per_level = np.float32(1) / levels[min(max(int(own[0] * (1 / SIDE) - darkest), 0), len(levels) - 1)]
        for at in range(0, AREA, SIDE):
            store(scaled, at, load(precision, at) * per_level)
            store(sums, at, zeros())
            store(weights, at, zeros() + 1)
        for reference in range(1, len(strips)):
            transform_block(strips, (reference * width + left) * SIDE, other)
            _add_reference(own, other, scaled, powers, sums, weights)
        _merge_and_shrink(own, scaled, powers, sums, weights)
        add_block(own, output, left, width)


@inline
def _add_reference(
    own: np.ndarray, other: np.ndarray, precision: np.ndarray, powers: np.ndarray, sums: np.ndarray, weights: np.ndarray
) -> None:
    """Add the weighted differences of the `other` block to `sums`. `powers` is scratch."""
    total = zeros()
    for at in range(0, AREA, SIDE):
        difference = load(other, at) - load(own, at)
        power = difference * difference * load(precision, at)
        store(other, at, difference)
        store(powers, SIDE + at, power)
        total += power * load(_WITHOUT_MEAN, 0) if at == 0 else power  # the mean differs by flicker
    mismatch = max(reduce_sum(total) * np.float32(1 / (AREA - 1)) - np.float32(_MATCHED_POWER), np.float32(0))
    doubt = np.float32(_DOUBT) + np.float32(_DOUBT_PER_MISMATCH) * mismatch
    for at in range(0, AREA, SIDE):
        surprise = load(powers, SIDE + at) * load(_DOUBT_BY_FREQUENCY, at) * doubt
        weight = 1 / (surprise * (surprise + 1) + 1)
        store(sums, at, load(sums, at) + weight * load(other, at))
        store(weights, at, load(weights, at) + weight)


@inline
def _merge_and_shrink(
    own: np.ndarray, precision: np.ndarray, powers: np.ndarray, sums: np.ndarray, weights: np.ndarray
) -> None:
    """The merged grain has 1 / `weights` of its power, and what does not stand out from that is shrunk."""
    total = zeros()
    for at in range(0, AREA, SIDE):
        merged = load(own, at) + load(sums, at) / load(weights, at)
        power = merged * merged * load(precision, at) * load(weights, at)
        power = power * load(_WITHOUT_MEAN, 0) if at == 0 else power
        store(own, at, merged)
        store(powers, SIDE + at, power)
        total += minimum(power, zeros() + _MAX_COUNTED_POWER)
    mean, block_power = own[0], reduce_sum(total) * np.float32(_BLOCK_SHARE / AREA)
    for at in range(0, AREA, SIDE):
        signal = load(powers, SIDE + at) * _OWN_SHARE + _around(powers, SIDE + at) * _SURROUND_SHARE + block_power
        loss = 1 / (signal * signal + 1e-6)
        store(own, at, load(own, at) * (1 - minimum(loss, zeros() + (1 - _MIN_GAIN))))
    own[0] = mean


@inline
def _around(powers: np.ndarray, at: int) -> np.ndarray:
    """The sum of the powers at the four nearest frequencies. `powers` has a row of zeros at each end."""
    row = load(powers, at)
    vertical = left_neighbours(zeros(), row) + right_neighbours(row, zeros())
    return vertical + load(powers, at - SIDE) + load(powers, at + SIDE)
