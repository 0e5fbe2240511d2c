"""How well another frame explains the picture around the holes. Values are 8-bit codes, and zero is unknown."""

import numpy as np

from reelmend.motion.cells import AREA, SIDE, pool
from reelmend.motion.lanes import Lanes, ahead, load, total, zeros
from reelmend.solvers.jit import inline, kernel

# A cell's sums. Of the difference between the frames: itself, its squares, its squares about the cell's mean, and its
# squared slopes. Of the picture: the last two.
COUNT, PAIRS, OFFSET, SQUARES, MISMATCH, MISMATCH_SLOPES, CONTRAST, CONTRAST_SLOPES = range(8)

_POOLING = 0.4  # a cell's say in its neighbour's sums
_SLOPE_SHARE, _DRIFT_SHARE = 0.25, 0.5
_SOLVER_FLOOR, _SOURCE_FLOOR = 4.0, 0.2  # codes²
_TRUST, _MOST_TRUST = 0.25, 1e6
_AGEING = 0.04  # for each frame of distance, squared
_FAINTEST = 1e-30


def quiet_level(levels: np.ndarray) -> float:
    """The lower quartile of some measure of the cells, which noise alone accounts for."""
    return float(np.partition(levels, len(levels) // 4)[len(levels) // 4])


@kernel
def compare(known: np.ndarray, other: np.ndarray, say: np.ndarray, cells: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each cell's sums over the samples that both sheets know, weighted by `say`, and pooled with its surroundings."""
    sums = np.zeros((len(known), 8), np.float32)
    for cell in cells:
        count = pairs = first = second = slopes = own_first = own_second = own_slopes = zeros()
        weight_above = gap_above = above = nothing = zeros()
        for at in range(AREA * cell, AREA * (cell + 1), SIDE):
            ours, theirs = load(known, at), load(other, at)
            weight, gap = (ours != 0) * (theirs != 0) * load(say, at), ours - theirs
            count, first, second = count + weight, first + weight * gap, second + weight * gap * gap
            own_first, own_second = own_first + weight * ours, own_second + weight * ours * ours
            across, down = weight * (ahead(weight, nothing) != 0), weight_above * (weight != 0)
            pairs += across + down
            slopes += across * _square(ahead(gap, gap) - gap) + down * _square(gap - gap_above)
            own_slopes += across * _square(ahead(ours, ours) - ours) + down * _square(ours - above)
            weight_above, gap_above, above = weight, gap, ours
        share = 1 / (total(count) + np.float32(1e-9))
        sums[cell, COUNT], sums[cell, PAIRS] = total(count), total(pairs)
        sums[cell, OFFSET], sums[cell, SQUARES] = total(first), total(second)
        sums[cell, MISMATCH] = max(total(second) - share * _square(total(first)), 0)
        sums[cell, CONTRAST] = max(total(own_second) - share * _square(total(own_first)), 0)
        sums[cell, MISMATCH_SLOPES], sums[cell, CONTRAST_SLOPES] = total(slopes), total(own_slopes)
    pool(sums, links, _POOLING)
    for cell in range(len(sums)):
        sums[cell, COUNT] += _FAINTEST
        sums[cell, PAIRS] += _FAINTEST
    return sums


@inline
def _square(value: Lanes) -> Lanes:
    return value * value


@kernel
def solver_variance(sums: np.ndarray) -> np.ndarray:
    """The scale of the solver's squared error in each cell: how busy the picture is."""
    variances = np.empty(len(sums), np.float32)
    for cell in range(len(sums)):
        variances[cell] = (sums[cell, CONTRAST] + _SLOPE_SHARE * sums[cell, CONTRAST_SLOPES]) / sums[
            cell, COUNT
        ] + _SOLVER_FLOOR
    return variances


@kernel
def judge(sums: np.ndarray, own: np.ndarray, cells: np.ndarray, age: int) -> np.ndarray:
    """A row for each cell of a source: its weight against the solver's 1, its squared error, and its offset.

    The weight rises faster than the inverse of the error, since a poor match is wrong in ways that do not average out.
    """
    verdicts, busy = np.zeros((len(sums), 3), np.float32), solver_variance(sums)
    for cell in cells:
        count = sums[cell, COUNT]
        offset = sums[cell, OFFSET] / count
        drift = max(sums[cell, SQUARES] / count - offset * offset, 0)
        error = (
            (sums[cell, MISMATCH] + _SLOPE_SHARE * sums[cell, MISMATCH_SLOPES]) / count
            + _DRIFT_SHARE * drift
            + _SOURCE_FLOOR
        )
        gain = busy[cell] / error
        weight = _TRUST * gain * gain * np.sqrt(gain) * count / own[cell, COUNT] / (1 + _AGEING * age * age)
        verdicts[cell, 0], verdicts[cell, 1], verdicts[cell, 2] = min(weight, _MOST_TRUST), error, offset
    return verdicts
