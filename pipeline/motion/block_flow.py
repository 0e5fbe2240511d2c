"""Coarse-to-fine block flow: Lucas-Kanade on 8×8 blocks, with total-variation (TV) regularization between them.

On each pyramid level a block first tries its neighbours' vectors, as in PatchMatch. Then one Gauss-Newton step
refines all vectors at once. Damaged pixels of both frames are left out of the data term, and the TV term completes
the flow across the holes. Flow goes straight from the target frame to a reference frame, and is never chained.

Pictures are 8-bit padded planes. A level's vectors are float32 (blocks, 2): (x, y) in pixels of that level. The
constants are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.motion.blocks import AREA, SIDE, BlockSet
from reelmend.motion.padded import BORDER, block_address
from reelmend.motion.simd import Float8, load, reduce_sum, store, zeros
from reelmend.solvers.jit import inline, kernel

_X, _Y = range(2)
_MIN_PIXELS = 6  # known in both frames, for a block to have a data term
_NOISE_VARIANCE = 1.0  # codes²; no match counts as better than this
_MEAN_REMOVAL = 0.97  # the share of a block's mean residual that is put down to flicker
_MIN_CANDIDATE_DISTANCE = 0.75  # pixels (L1); refinement covers smaller differences
_SMOOTHNESS_COST = 0.05  # in log variance, for each pixel by which a candidate differs from a neighbour's vector
_SMOOTHNESS_TRUNCATION = 4.0  # pixels, beyond which that cost stops growing
_TV_WEIGHT = 0.08
_TV_EPSILON = 0.2  # pixels, below which the TV term is quadratic (Charbonnier)
_DAMPING = 0.002  # Levenberg's, per pixel²
_OFF_DIAGONAL_SHRINKAGE = 0.999  # keeps the equations regular on a perfect diagonal edge
_SWEEPS = 6
_COARSEST_ITERATIONS = 3  # the other levels get one


class BlockTemplates(NamedTuple):
    """One pyramid level of the target frame."""

    block_set: BlockSet
    samples: np.ndarray  # float32 (blocks, 3, 64): luma, ∂/∂y and ∂/∂x


def make_templates(padded: np.ndarray, block_set: BlockSet) -> BlockTemplates:
    templates = BlockTemplates(block_set, np.empty((len(block_set.positions), 3, AREA), np.float32))
    _read_templates(padded, block_set.positions, templates.samples)
    return templates


def estimate_block_flow(
    target: list[BlockTemplates], reference: list[np.ndarray], predicted: list[np.ndarray], active: list[np.ndarray]
) -> list[np.ndarray]:
    """Each level's vectors from `target` to `reference`, finest level first.

    The search covers as many levels as are `predicted`, and on each only the blocks whose numbers are `active`.
    """
    flow = [vectors.copy() for vectors in predicted]
    for level in reversed(range(len(predicted))):
        templates, padded, vectors, blocks = target[level], reference[level], flow[level], active[level]
        if level + 1 < len(predicted):
            correction = flow[level + 1] - predicted[level + 1]
            _add_upsampled(templates.block_set, target[level + 1].block_set, correction, vectors)
        for iteration in range(_COARSEST_ITERATIONS if level + 1 == len(target) else 1):
            if level:  # at full size, propagation costs most and gains nothing
                order = blocks[::-1].copy() if (level + iteration) % 2 else blocks
                _propagate(padded, templates, order, vectors, predicted[level])
            _refine(padded, templates, blocks, vectors)
    return flow


@kernel
def _read_templates(padded: np.ndarray, positions: np.ndarray, samples: np.ndarray) -> None:
    """Gradients are central differences, and one-sided beside an unknown sample."""
    stride = padded.shape[1]
    for block in range(len(positions)):
        for row in range(SIDE):
            at = (BORDER + SIDE * positions[block, 0] + row) * stride + BORDER + SIDE * positions[block, 1]
            centre = load(padded, at)
            store(samples, 3 * AREA * block + row * SIDE, centre)
            for axis in range(2):
                step = 1 if axis else stride
                before, after = load(padded, at - step), load(padded, at + step)
                difference = (before != 0) * (centre - before) + (after != 0) * (after - centre)
                gradient = difference / ((before != 0) + (after != 0) + 1e-6)
                store(samples, (3 * block + 1 + axis) * AREA + row * SIDE, gradient)


@kernel
def _add_upsampled(fine: BlockSet, coarse: BlockSet, correction: np.ndarray, vectors: np.ndarray) -> None:
    """Add the coarse level's `correction` to `vectors`, bilinearly interpolated and doubled."""
    for block in range(len(vectors)):
        row, column = fine.positions[block, 0], fine.positions[block, 1]
        weights = dy = dx = 0.0
        for corner in range(4):
            is_far_row, is_far_column = corner // 2, corner % 2
            parent = coarse.numbers[
                row // 2 + 1 + is_far_row * (row % 2 * 2 - 1), column // 2 + 1 + is_far_column * (column % 2 * 2 - 1)
            ]
            if parent < len(correction):
                weight = (3 - 2 * is_far_row) * (3 - 2 * is_far_column)
                weights += weight
                dy += weight * correction[parent, _Y]
                dx += weight * correction[parent, _X]
        vectors[block, _Y] += 2 * dy / weights
        vectors[block, _X] += 2 * dx / weights


@inline
def _residual(padded: np.ndarray, at: int, fraction_x: float, fraction_y: float, luma: Float8) -> tuple[Float8, Float8]:
    """Where a row is known in both frames, and there the bilinearly sampled reference less the target's `luma`."""
    below = at + padded.shape[1]
    a, b, c, d = load(padded, at), load(padded, at + 1), load(padded, below), load(padded, below + 1)
    upper, lower = a + (b - a) * fraction_x, c + (d - c) * fraction_x
    known = (a * b) * (c * d) * luma != 0
    return known, known * (upper + (lower - upper) * fraction_y - luma)


@kernel
def _match_cost(padded: np.ndarray, samples: np.ndarray, block: int, x: float, y: float) -> tuple[float, float]:
    """How many pixels can be compared with the block placed at (x, y), and the variance of their residual."""
    start, fraction_x, fraction_y = block_address(padded.shape, x, y)
    count = total = squares = zeros()
    for row in range(SIDE):
        luma = load(samples, 3 * AREA * block + row * SIDE)
        known, residual = _residual(padded, start + row * padded.shape[1], fraction_x, fraction_y, luma)
        count, total, squares = count + known, total + residual, squares + residual * residual
    pixels = reduce_sum(count)
    if pixels < _MIN_PIXELS:
        return 0.0, _NOISE_VARIANCE
    zero_mean_ssd = max(reduce_sum(squares) - _MEAN_REMOVAL * reduce_sum(total) ** 2 / pixels, 0.0)
    return pixels, zero_mean_ssd / (pixels - 1) + _NOISE_VARIANCE


@kernel
def _propagate(
    padded: np.ndarray, templates: BlockTemplates, order: np.ndarray, vectors: np.ndarray, predicted: np.ndarray
) -> None:
    """Let each block take its predicted vector, or a neighbour's, if that lowers match cost plus smoothness cost."""
    positions, neighbours, samples = templates.block_set.positions, templates.block_set.neighbours, templates.samples
    for block in order:
        top, left, y, x = SIDE * positions[block, 0], SIDE * positions[block, 1], vectors[block, _Y], vectors[block, _X]
        pixels, variance, tried_y, tried_x = -1.0, 0.0, y, x
        for candidate in range(5):
            other = neighbours[block, candidate - 1] if candidate else block
            if other == len(neighbours):
                continue
            new_y = vectors[other, _Y] if candidate else predicted[block, _Y]
            new_x = vectors[other, _X] if candidate else predicted[block, _X]
            distance = min(abs(new_y - y) + abs(new_x - x), abs(new_y - tried_y) + abs(new_x - tried_x))
            if distance < _MIN_CANDIDATE_DISTANCE:
                continue
            if pixels < 0:  # most blocks have no candidate, so their own cost is put off until here
                pixels, variance = _match_cost(padded, samples, block, left + x, top + y)
            new_pixels, new_variance = _match_cost(padded, samples, block, left + new_x, top + new_y)
            tried_y, tried_x, added_variation = new_y, new_x, 0.0
            for side in range(4):
                near = neighbours[block, side]
                if near < len(neighbours):
                    near_y, near_x = vectors[near, _Y], vectors[near, _X]
                    added_variation += min(abs(new_y - near_y) + abs(new_x - near_x), _SMOOTHNESS_TRUNCATION)
                    added_variation -= min(abs(y - near_y) + abs(x - near_x), _SMOOTHNESS_TRUNCATION)
            added_cost = min(new_pixels, pixels) / AREA * np.log(new_variance / variance)
            if added_cost + _SMOOTHNESS_COST * added_variation < 0:
                y, x, pixels, variance = new_y, new_x, new_pixels, new_variance
        vectors[block, _Y], vectors[block, _X] = y, x


@kernel
def data_terms(padded: np.ndarray, templates: BlockTemplates, blocks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The Lucas-Kanade normal equations, over each residual's variance: (blocks, 6) of Ayy, Axy, Axx, by and bx.

    The last column is that variance, or zero for a block with too little to compare.
    """
    positions, samples = templates.block_set.positions, templates.samples
    terms = np.empty((len(blocks), 6), np.float32)
    for index, block in enumerate(blocks):
        y, x = vectors[block, _Y], vectors[block, _X]
        top, left = SIDE * positions[block, 0], SIDE * positions[block, 1]
        start, fraction_x, fraction_y = block_address(padded.shape, left + x, top + y)
        # Sums of the known pixels (n), the residual (r), the gradient (gy, gx), and their products.
        n = r = rr = gy = gx = gyy = gxy = gxx = gyr = gxr = zeros()
        for row in range(SIDE):
            at = 3 * AREA * block + row * SIDE
            luma = load(samples, at)
            known, residual = _residual(padded, start + row * padded.shape[1], fraction_x, fraction_y, luma)
            dy, dx = known * load(samples, at + AREA), known * load(samples, at + 2 * AREA)
            n, r, rr, gxy = n + known, r + residual, rr + residual * residual, gxy + dx * dy
            gy, gyy, gyr = gy + dy, gyy + dy * dy, gyr + dy * residual
            gx, gxx, gxr = gx + dx, gxx + dx * dx, gxr + dx * residual
        centring = _MEAN_REMOVAL / (reduce_sum(n) + 1e-6)
        sum_r, sum_y, sum_x = reduce_sum(r), reduce_sum(gy), reduce_sum(gx)
        variance = max(reduce_sum(rr) - centring * sum_r * sum_r, 0) * centring + _NOISE_VARIANCE
        weight = (reduce_sum(n) >= _MIN_PIXELS) / (AREA * variance)
        yy = weight * (reduce_sum(gyy) - centring * sum_y * sum_y) + _DAMPING
        xx = weight * (reduce_sum(gxx) - centring * sum_x * sum_x) + _DAMPING
        xy = weight * (reduce_sum(gxy) - centring * sum_x * sum_y) * _OFF_DIAGONAL_SHRINKAGE
        terms[index, 0], terms[index, 1], terms[index, 2] = yy, xy, xx
        terms[index, 3] = yy * y + xy * x - weight * (reduce_sum(gyr) - centring * sum_y * sum_r)
        terms[index, 4] = xy * y + xx * x - weight * (reduce_sum(gxr) - centring * sum_x * sum_r)
        terms[index, 5] = variance if weight else 0
    return terms


@kernel
def _refine(padded: np.ndarray, templates: BlockTemplates, blocks: np.ndarray, vectors: np.ndarray) -> None:
    """One Gauss-Newton step with lagged TV diffusivities, solved by symmetric Gauss-Seidel sweeps."""
    neighbours, count = templates.block_set.neighbours, len(blocks)
    terms, diffusivities = data_terms(padded, templates, blocks, vectors), np.empty((count, 4), np.float32)
    others = np.empty((count, 4), np.uint32)
    for index, block in enumerate(blocks):
        diagonal = 0.0
        for side in range(4):
            other = neighbours[block, side] if neighbours[block, side] < len(neighbours) else block
            others[index, side] = other
            squared = (vectors[block, _Y] - vectors[other, _Y]) ** 2 + (vectors[block, _X] - vectors[other, _X]) ** 2
            length = np.sqrt(squared + np.float32(_TV_EPSILON**2))
            diffusivities[index, side] = (other != block) * np.float32(_TV_WEIGHT) / length
            diagonal += diffusivities[index, side]
        # The 2×2 matrix gives way to its inverse.
        yy, xy, xx = terms[index, 0] + diagonal, terms[index, 1], terms[index, 2] + diagonal
        inverse = 1 / (yy * xx - xy * xy)
        terms[index, 0], terms[index, 1], terms[index, 2] = xx * inverse, -xy * inverse, yy * inverse
    for sweep in range(_SWEEPS):
        for visit in range(count):
            index = count - 1 - visit if sweep % 2 else visit
            block, by, bx = np.uint32(blocks[index]), terms[index, 3], terms[index, 4]
            for side in range(4):
                by += diffusivities[index, side] * vectors[others[index, side], _Y]
                bx += diffusivities[index, side] * vectors[others[index, side], _X]
            vectors[block, _Y] = terms[index, 0] * by + terms[index, 1] * bx
            vectors[block, _X] = terms[index, 1] * by + terms[index, 2] * bx
