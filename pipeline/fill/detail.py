"""Detail transfer: where the smooth solver prevails in a deep hole, the candidates still lend their fine texture.

A candidate that is too doubtful to give shapes and tones has the right kind of texture, and that moves with the scene.
The candidates' mean gradient field g is clipped, so that no edge strays in, and integrated under strong screening:

    minimise  |∇d − gain · g|² + λ · d²

with d zero outside the holes. The gain makes up the gradient energy that the fill lacks, against the texture around the
hole. Pictures are block arrays in 8-bit codes, and energies are as in `grain`. The constants are empirical.
"""

import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.confidence import PAIRS, TARGET_GRADIENT_ENERGY
from reelmend.fill.grain import energy_in_holes
from reelmend.fill.poisson import CANDIDATE_DATA_WEIGHT, PoissonDomain, PoissonTerms, solve_poisson
from reelmend.motion.blocks import exponential_filter
from reelmend.motion.padded import NEARLY_ZERO
from reelmend.motion.simd import LANES

_SCREENING = 0.15  # the λ above, which keeps what is finer than about 16 samples
_STRENGTH = 1.0  # of the texture around the hole
_MAX_GRADIENT = 2.0  # times that texture's root mean square
_MAX_GAIN = 2.0
_HALF_GAIN_CONFIDENCE = 5.0  # candidates as good as this are in the fill already, and the gain's limit is halved
_DEPTHS = 2.5, 6.0  # samples, between which detail sets in; the solver is close to the truth nearer the boundary
_MIN_GAIN = 0.05  # that is worth solving for
_POOLING_DECAY = 0.5  # a block's weight in its neighbour's mean
_ENERGY_FLOOR = 0.1  # codes²
_EPSILON = 1e-20


def with_detail(blend: PlaneBlend, filled: np.ndarray, grain_energy: np.ndarray) -> np.ndarray:
    grid, terms, neighbours = blend.grid, blend.terms, blend.grid.block_set.neighbours
    if not grid.deep_regions:
        return filled
    texture = _texture_energy(blend)
    missing = (_STRENGTH * (texture - grain_energy) - energy_in_holes(grid, filled)).clip(0)
    (blocks,) = np.nonzero((missing > _ENERGY_FLOOR) & (grid.depths[:-1] > _DEPTHS[0]))
    gains = _MAX_GAIN / (1 + terms.data_weights[blocks] * (1 / CANDIDATE_DATA_WEIGHT / _HALF_GAIN_CONFIDENCE))
    gains *= grid.holes[blocks] * np.interp(grid.depths[blocks], _DEPTHS, (0, 1)).astype(np.float32)[:, None, None]
    if not len(blocks) or gains.max() < _MIN_GAIN:
        return filled
    limits = _MAX_GRADIENT**2 * texture[blocks, None, None]
    gradients = np.array([terms.weighted_gradients_x[blocks], terms.weighted_gradients_y[blocks]])
    gradients /= np.array([terms.gradient_weights_x[blocks], terms.gradient_weights_y[blocks]]) + _EPSILON
    gradients *= grid.holes[blocks] / np.sqrt(1 + gradients * gradients / limits)
    offered = _pooled_mean(np.square(gradients).sum(axis=(0, 2, 3)) / 2, grid.hole_areas[blocks], blocks, neighbours)
    gains = np.minimum(gains, np.sqrt(missing[blocks] / (offered[blocks] + _EPSILON))[:, None, None])
    zero, along_x, along_y = grid.zeros(), grid.zeros(), grid.zeros()
    along_x[blocks], along_y[blocks] = gains * gradients
    guidance = PoissonTerms(zero, zero, along_x, along_y, zero, zero, zero, zero)
    flat = zero + np.float32(NEARLY_ZERO)
    domain = PoissonDomain(flat, grid.holes, grid.damaged_blocks, neighbours)
    return filled + solve_poisson(guidance, domain, flat, _SCREENING, 0.0)


def _texture_energy(blend: PlaneBlend) -> np.ndarray:
    """The geometric mean of the gradient energy of the known blocks around each block, which slights lone edges."""
    stats, grid = blend.target_block_stats[:-1], blend.grid
    logs = np.log(stats[:, TARGET_GRADIENT_ENERGY] / (stats[:, PAIRS] + _EPSILON) + _ENERGY_FLOOR)
    return np.exp(_pooled_mean(stats[:, PAIRS] * logs, stats[:, PAIRS], grid.all_blocks, grid.block_set.neighbours))


def _pooled_mean(totals: np.ndarray, counts: np.ndarray, blocks: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For every block, the mean over those of `blocks` that are near it."""
    sums = np.zeros((len(neighbours) + 1, LANES), np.float32)
    sums[blocks, 0], sums[blocks, 1] = totals, counts
    exponential_filter(sums, neighbours, _POOLING_DECAY)
    return sums[:-1, 0] / (sums[:-1, 1] + _EPSILON)
