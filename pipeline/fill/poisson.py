"""Screened Poisson blending (Pérez et al. 2003; Bhat et al. 2008), solved by successive over-relaxation (SOR).

The result u takes the gradients of each candidate w, and more weakly its values:

    minimise  Σ confidence · (|∇u − ∇w|² + λ · (u − w − offset)²)

with u fixed outside the holes. So flicker cancels, and no seam is left at a hole's boundary or between two candidates.
Pictures are block arrays in 8-bit codes, in which zero is unknown. The constants are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.fill.confidence import CONFIDENCE, OFFSET, SQUARED_ERROR
from reelmend.motion.blocks import AREA, DOWN, LEFT, RIGHT, SIDE, UP
from reelmend.motion.simd import Float8, left_neighbours, load, minimum, right_neighbours, store
from reelmend.solvers.jit import inline, kernel

CANDIDATE_DATA_WEIGHT = 0.025  # the λ above
_SWEEPS = 8
_RELAXATION = 1.25  # SOR's ω
_LAST_ROW = AREA - SIDE
_COEFFICIENTS = 5  # for each sample: the weights of its four neighbours, and a constant


class PoissonTerms(NamedTuple):
    """Sums over the candidates, as block arrays. A gradient is a forward difference, to the right (x) or down (y)."""

    gradient_weights_x: np.ndarray
    gradient_weights_y: np.ndarray
    weighted_gradients_x: np.ndarray
    weighted_gradients_y: np.ndarray
    data_weights: np.ndarray
    weighted_values: np.ndarray
    weighted_variances: np.ndarray  # confidence × squared error
    counts: np.ndarray  # of the candidates


class PoissonDomain(NamedTuple):
    boundary: np.ndarray  # the picture, whose samples outside `free` are the Dirichlet condition
    free: np.ndarray  # a block mask of the unknowns
    blocks: np.ndarray  # the numbers of those that hold unknowns
    neighbours: np.ndarray  # as in `BlockSet`


@inline
def stencil_indices(neighbours: np.ndarray, block: int, row_start: int) -> tuple[int, int, int, int, int]:
    """The flat index of a block's row, and of the rows to its left, to its right, above it and below it."""
    at = AREA * block + row_start
    above = at - SIDE if row_start else AREA * neighbours[block, UP] + _LAST_ROW
    below = at + SIDE if row_start < _LAST_ROW else AREA * neighbours[block, DOWN]
    return at, AREA * neighbours[block, LEFT] + row_start, AREA * neighbours[block, RIGHT] + row_start, above, below


@inline
def load_stencil(array: np.ndarray, indices: tuple[int, int, int, int, int]) -> tuple[Float8, Float8, Float8, Float8]:
    """The left, right, upper and lower neighbours of each sample in a row."""
    at, left, right, above, below = indices
    row = load(array, at)
    return (
        left_neighbours(load(array, left), row),
        right_neighbours(row, load(array, right)),
        load(array, above),
        load(array, below),
    )


@kernel
def accumulate(
    candidate: np.ndarray, scores: np.ndarray, blocks: np.ndarray, neighbours: np.ndarray, terms: PoissonTerms
) -> None:
    """Add a candidate's `blocks` to the `terms`. A gradient gets the lower confidence of its two samples."""
    weights_x, weights_y, gradients_x, gradients_y, data_weights, values, variances, counts = terms
    for block in blocks:
        confidence, error, offset = scores[block, CONFIDENCE], scores[block, SQUARED_ERROR], scores[block, OFFSET]
        for row_start in range(0, AREA, SIDE):
            at, _, right, _, below = stencil_indices(neighbours, block, row_start)
            value, beside, under = load(candidate, at), load(candidate, right), load(candidate, below)
            weight = (value != 0) * confidence
            weight_x = minimum(weight, right_neighbours(weight, (beside != 0) * scores[right // AREA, CONFIDENCE]))
            weight_y = minimum(weight, (under != 0) * scores[below // AREA, CONFIDENCE])
            store(weights_x, at, load(weights_x, at) + weight_x)
            store(weights_y, at, load(weights_y, at) + weight_y)
            store(gradients_x, at, load(gradients_x, at) + weight_x * (right_neighbours(value, beside) - value))
            store(gradients_y, at, load(gradients_y, at) + weight_y * (under - value))
            store(data_weights, at, load(data_weights, at) + CANDIDATE_DATA_WEIGHT * weight)
            store(values, at, load(values, at) + CANDIDATE_DATA_WEIGHT * weight * (value + offset))
            store(variances, at, load(variances, at) + weight * error)
            store(counts, at, load(counts, at) + (value != 0))


@kernel
def solve_poisson(
    terms: PoissonTerms, domain: PoissonDomain, prior: np.ndarray, prior_data_weight: float, prior_gradient: float
) -> np.ndarray:
    """Solve with `prior` as one more candidate, of confidence 1. Its gradients are scaled by `prior_gradient`, 0 or 1.

    The initial guess is the candidates' weighted mean, which leaves only seams for the sweeps to smooth.
    """
    boundary, free, blocks, neighbours = domain
    weights_x, weights_y, gradients_x, gradients_y, data_weights, values = terms[:6]
    result = np.empty(boundary.shape, np.float32)
    coefficients = np.empty((len(blocks), SIDE, _COEFFICIENTS, SIDE), np.float32)
    for at in range(0, boundary.size, SIDE):
        mean = (load(values, at) + prior_data_weight * load(prior, at)) / (load(data_weights, at) + prior_data_weight)
        store(result, at, load(free, at) * mean + (1 - load(free, at)) * load(boundary, at))
    for row in range(SIDE * len(blocks)):
        indices = at, left, _, above, _ = stencil_indices(neighbours, blocks[row // SIDE], SIDE * (row % SIDE))
        around, prior_around = load_stencil(result, indices), load_stencil(prior, indices)
        weights = (
            left_neighbours(load(weights_x, left), load(weights_x, at)),
            load(weights_x, at),
            load(weights_y, above),
            load(weights_y, at),
        )
        rises = (
            left_neighbours(load(gradients_x, left), load(gradients_x, at)),
            load(gradients_x, at) * -1.0,
            load(gradients_y, above),
            load(gradients_y, at) * -1.0,
        )
        rhs = load(values, at) + prior_data_weight * load(prior, at)
        diagonal = load(data_weights, at) + prior_data_weight
        # A moved candidate may have samples beyond the frame's edge, where the result's zero is no boundary value.
        for side in range(4):
            diagonal += (around[side] != 0) * (weights[side] + 1)
            rhs += (around[side] != 0) * (rises[side] + prior_gradient * (load(prior, at) - prior_around[side]))
        for side in range(4):
            weight = (around[side] != 0) * (weights[side] + 1)
            store(coefficients, SIDE * (_COEFFICIENTS * row + side), weight / diagonal)
        store(coefficients, SIDE * (_COEFFICIENTS * row + 4), rhs / diagonal)
    _relax(result, coefficients, domain)
    return result


@kernel
def _relax(result: np.ndarray, coefficients: np.ndarray, domain: PoissonDomain) -> None:
    """SOR sweeps: Gauss-Seidel from row to row, and Jacobi within a row, which is one SIMD vector."""
    _, free, blocks, neighbours = domain
    for _ in range(_SWEEPS):
        for index in range(len(blocks)):
            for step in range(SIDE):
                row = step % 4 * 2 + step // 4  # even rows first, so that none waits for the one just before it
                indices = stencil_indices(neighbours, blocks[index], SIDE * row)
                first = _COEFFICIENTS * SIDE * (SIDE * index + row)
                left, right, above, below = load_stencil(result, indices)
                old, new = load(result, indices[0]), load(coefficients, first + 4 * SIDE)
                new += left * load(coefficients, first) + right * load(coefficients, first + SIDE)
                new += above * load(coefficients, first + 2 * SIDE) + below * load(coefficients, first + 3 * SIDE)
                store(result, indices[0], old + _RELAXATION * load(free, indices[0]) * (new - old))
