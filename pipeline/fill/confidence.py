"""The confidence of a motion-compensated candidate, from its zero-mean SSD against the target around the holes.

    confidence = k · (the target's local variance / the candidate's squared error) ^ 2.5

on a scale where the spatial solver has 1. SSD is the sum of squared differences. Deep in a hole the solver is worse,
and a mismatch on a part of the boundary says less: `rescore_deep` allows for both.

Pictures are block arrays in 8-bit codes, in which zero is unknown. Statistics are float32 (blocks + 1, 8). The
constants are empirical.
"""

import numpy as np

from reelmend.motion.blocks import AREA, SIDE, exponential_filter
from reelmend.motion.simd import Float8, load, reduce_sum, right_neighbours, zeros
from reelmend.solvers.jit import inline, kernel

# The columns of the statistics. Each is a weighted sum; the residual is the target less the candidate.
SAMPLES = 0
PAIRS = 1  # of adjacent samples
RESIDUAL = 2
SSD = 3
ZERO_MEAN_SSD = 4  # about each block's own mean
GRADIENT_SSD = 5
TARGET_ENERGY = 6  # the target's squares about each block's mean
TARGET_GRADIENT_ENERGY = 7

CONFIDENCE, SQUARED_ERROR, OFFSET = range(3)  # the columns of a candidate's scores

_POOLING_DECAY = 0.4  # a block's weight in its neighbour's statistics
_GRADIENT_WEIGHT = 0.25  # of squared gradients, against squared values
_OFFSET_VARIANCE_WEIGHT = 0.5  # of the residual's variance over the whole pool, which takes in an uneven offset
_MIN_SOLVER_VARIANCE = 4.0  # codes²
_MIN_CANDIDATE_VARIANCE = 0.2  # codes²
_CONFIDENCE_SCALE = 0.25  # the k above
_MAX_CONFIDENCE = 1e6
_DISTANCE_PENALTY = 0.04  # per frame² between reference and target
_EPSILON = 1e-30
_BOUNDARY_DEPTH = 4.0  # samples, over which the rules for deep blocks set in
_SOLVER_DEPTH = 5.0  # samples, at which the solver's squared error has doubled
_BLOCK_OFFSET_WEIGHT = 0.3  # of a block's squared mean residual in its own error
_MIN_BLOCK_VARIANCE = 0.5  # codes²
_PRIOR_COVERAGE = 0.04  # a match on this share of the boundary is as likely to be chance as not
_MAX_CHANCE_GAIN = 10.0  # what chance may reach


def noise_floor(per_block: np.ndarray) -> float:
    """The lower quartile of some measure over the blocks, which noise alone accounts for."""
    return float(np.partition(per_block, len(per_block) // 4)[len(per_block) // 4])


@kernel
def block_statistics(target: np.ndarray, candidate: np.ndarray, weights: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The statistics of each of `blocks` alone, over the samples that are known in both pictures."""
    stats = np.zeros((len(target), 8), np.float32)
    for block in blocks:
        count = pairs = total = squares = gradients = target_total = target_squares = target_gradients = zeros()
        weight_above = residual_above = value_above = outside = zeros()
        for at in range(AREA * block, AREA * (block + 1), SIDE):
            value, other = load(target, at), load(candidate, at)
            weight, residual = (value != 0) * (other != 0) * load(weights, at), value - other
            count, total, squares = count + weight, total + weight * residual, squares + weight * residual * residual
            target_total, target_squares = target_total + weight * value, target_squares + weight * value * value
            weight_x, weight_y = weight * (right_neighbours(weight, outside) != 0), weight_above * (weight != 0)
            pairs += weight_x + weight_y
            gradients += weight_x * _squared_dx(residual) + weight_y * _square(residual - residual_above)
            target_gradients += weight_x * _squared_dx(value) + weight_y * _square(value - value_above)
            weight_above, residual_above, value_above = weight, residual, value
        per_sample = 1 / (reduce_sum(count) + np.float32(1e-9))
        stats[block, SAMPLES], stats[block, PAIRS] = reduce_sum(count), reduce_sum(pairs)
        stats[block, RESIDUAL], stats[block, SSD] = reduce_sum(total), reduce_sum(squares)
        stats[block, ZERO_MEAN_SSD] = max(reduce_sum(squares) - per_sample * _square(reduce_sum(total)), 0)
        stats[block, TARGET_ENERGY] = max(
            reduce_sum(target_squares) - per_sample * _square(reduce_sum(target_total)), 0
        )
        stats[block, GRADIENT_SSD] = reduce_sum(gradients)
        stats[block, TARGET_GRADIENT_ENERGY] = reduce_sum(target_gradients)
    return stats


@kernel
def pooled(block_stats: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Each block's statistics with those of the blocks around."""
    stats = block_stats.copy()
    exponential_filter(stats, neighbours, _POOLING_DECAY)
    for block in range(len(stats)):
        stats[block, SAMPLES] += _EPSILON
        stats[block, PAIRS] += _EPSILON
    return stats


@inline
def _square(value: Float8) -> Float8:
    return value * value


@inline
def _squared_dx(row: Float8) -> Float8:
    """The last lane wraps round, and must be given no weight."""
    return _square(right_neighbours(row, row) - row)


@kernel
def solver_variance(stats: np.ndarray) -> np.ndarray:
    """The scale of the spatial solver's squared error in each block, taken to be the target's local variance."""
    variances = np.empty(len(stats), np.float32)
    for block in range(len(stats)):
        energy = stats[block, TARGET_ENERGY] + _GRADIENT_WEIGHT * stats[block, TARGET_GRADIENT_ENERGY]
        variances[block] = energy / stats[block, SAMPLES] + _MIN_SOLVER_VARIANCE
    return variances


@kernel
def score_candidate(stats: np.ndarray, target_stats: np.ndarray, blocks: np.ndarray, distance: int) -> np.ndarray:
    """The (blocks + 1, 3) scores of a candidate from `distance` frames away. `OFFSET` brings it to the target's level.

    Confidence rises faster than the inverse of the error, since a poor match is wrong in ways that do not average out.
    It falls with the share of the target's known samples that the candidate could not be compared on.
    """
    scores, variances = np.zeros((len(stats), 3), np.float32), solver_variance(stats)
    for block in blocks:
        count = stats[block, SAMPLES]
        offset = stats[block, RESIDUAL] / count
        pooled_variance = max(stats[block, SSD] / count - offset * offset, 0)
        error = (
            (stats[block, ZERO_MEAN_SSD] + _GRADIENT_WEIGHT * stats[block, GRADIENT_SSD]) / count
            + _OFFSET_VARIANCE_WEIGHT * pooled_variance
            + _MIN_CANDIDATE_VARIANCE
        )
        gain = variances[block] / error
        confidence = _CONFIDENCE_SCALE * gain * gain * np.sqrt(gain) * count / target_stats[block, SAMPLES]
        confidence = confidence / (1 + _DISTANCE_PENALTY * distance * distance)
        scores[block, CONFIDENCE] = min(confidence, _MAX_CONFIDENCE)
        scores[block, SQUARED_ERROR], scores[block, OFFSET] = error, offset
    return scores


@inline
def _deep_share(depth: float) -> float:
    """From 0 at a hole's boundary to 1 deep inside."""
    return 1 - np.exp(-depth / _BOUNDARY_DEPTH)


@kernel
def rescore_deep(
    scores: np.ndarray,
    block_stats: np.ndarray,
    stats: np.ndarray,
    target_stats: np.ndarray,
    depths: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Revise the `scores` of blocks by their depth, in place.

    A subject that crosses the boundary dominates the pooled sums, though it hides only a part of the hole. So the
    offset is taken from the blocks that match, and the gain halfway to the geometric mean of the blocks' own gains.
    """
    sums = np.zeros((len(stats), 8), np.float32)
    for block in range(len(neighbours)):
        count = block_stats[block, SAMPLES]
        if count > 0:
            own, offset = block_stats[block], block_stats[block, RESIDUAL] / count
            variance = (own[TARGET_ENERGY] + _GRADIENT_WEIGHT * own[TARGET_GRADIENT_ENERGY]) / count
            error = (own[ZERO_MEAN_SSD] + _GRADIENT_WEIGHT * own[GRADIENT_SSD]) / count
            error += _BLOCK_OFFSET_WEIGHT * offset * offset + _MIN_BLOCK_VARIANCE
            sums[block, 0] = count * np.log((variance + _MIN_SOLVER_VARIANCE) / error)
            sums[block, 1], sums[block, 2] = count / error, count / error * offset
    exponential_filter(sums, neighbours, _POOLING_DECAY)
    variances = solver_variance(stats)
    for block in range(len(neighbours)):
        if depths[block] == 0 or scores[block, CONFIDENCE] == 0:
            continue
        count, share = stats[block, SAMPLES], _deep_share(depths[block])
        gain = variances[block] / scores[block, SQUARED_ERROR]
        coverage = min(count / target_stats[block, SAMPLES], 1)
        chance = _PRIOR_COVERAGE * share * (1 - coverage)
        log_change = share / 2 * (sums[block, 0] / count - np.log(gain))
        log_change += min(np.log((coverage + chance) / (coverage + chance * min(gain, _MAX_CHANCE_GAIN))), 0)
        factor = np.exp(2.5 * log_change + share / 2 * np.log(coverage)) * (1 + (depths[block] / _SOLVER_DEPTH) ** 2)
        scores[block, CONFIDENCE] = min(factor * scores[block, CONFIDENCE], _MAX_CONFIDENCE)
        scores[block, OFFSET] += share * (sums[block, 2] / (sums[block, 1] + _EPSILON) - scores[block, OFFSET])
