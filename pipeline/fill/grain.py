"""Film grain synthesis: Gaussian noise that makes up the gradient energy which averaging and the solver took out.

Gradient energy is the mean squared difference between adjacent samples, in 8-bit codes². Grain is the part of it that
also changes from frame to frame. Texture that holds still is not grain, and noise in its place would flicker.
Pictures are block arrays. The constants are empirical.
"""

from functools import cache

import cv2
import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.confidence import GRADIENT_SSD, PAIRS, TARGET_GRADIENT_ENERGY, block_statistics, noise_floor, pooled
from reelmend.fill.grid import BlockGrid
from reelmend.motion.blocks import SIDE

_STRENGTH = 0.7  # the share of the missing energy that is added. New grain is never the true one, so it adds error
_DIFFERENCE_GAIN = 1.7  # the grain energy in a frame difference: one frame's, and another's after interpolation
_MAX_DEEP_GRAIN = 1.5  # times the noise floor. Beside a deep hole, what changes more is mostly motion that was missed
_MIN_PAIRS = 4  # weighted, for a block to count towards that floor
_GRAIN_SIGMA = 0.5  # pixels of blur
_TILE_BLOCKS = 32  # along each side of the noise tile


def grain_energy(blend: PlaneBlend) -> np.ndarray:
    """For each block, the gradient energy of the grain around it."""
    spatial = _per_pair(blend.target_stats, TARGET_GRADIENT_ENERGY)
    temporal = [_per_pair(stats, GRADIENT_SSD) / _DIFFERENCE_GAIN for stats in blend.adjacent_stats]
    energy = np.minimum(spatial, np.min(temporal, axis=0) if temporal else noise_floor(spatial))
    if blend.grid.deep_regions:
        floors = [_floor(stats, GRADIENT_SSD) / _DIFFERENCE_GAIN for stats in blend.adjacent_block_stats]
        limit = _MAX_DEEP_GRAIN * min([_floor(blend.target_block_stats, TARGET_GRADIENT_ENERGY), *floors])
        for region in blend.grid.deep_regions:
            energy[region.blocks] = energy[region.blocks].clip(max=limit)
    return energy


def energy_in_holes(grid: BlockGrid, filled: np.ndarray) -> np.ndarray:
    """For each block, the gradient energy of the fill in and around it."""
    stats = pooled(block_statistics(filled, filled, grid.holes, grid.damaged_blocks), grid.block_set.neighbours)
    return _per_pair(stats, TARGET_GRADIENT_ENERGY)


def synthesize_grain(grid: BlockGrid, filled: np.ndarray, energy: np.ndarray, seed: int) -> np.ndarray:
    """The noise to add to `filled`, for grain of that `energy`. Planes that get the same seed get the same pattern."""
    missing = (energy - energy_in_holes(grid, filled)).clip(0)
    offset = np.random.default_rng(seed).integers(_TILE_BLOCKS, size=2)
    rows, columns = ((grid.block_set.positions + offset) % _TILE_BLOCKS).T
    noise = grid.zeros()
    noise[:-1] = _noise_tile()[rows, columns] * np.sqrt(_STRENGTH * missing)[:, None, None]
    return noise


def _per_pair(stats: np.ndarray, column: int) -> np.ndarray:
    return stats[:-1, column] / stats[:-1, PAIRS]


def _floor(block_stats: np.ndarray, column: int) -> float:
    known = block_stats[block_stats[:, PAIRS] >= _MIN_PAIRS]
    return noise_floor(known[:, column] / known[:, PAIRS]) if len(known) else np.inf


@cache
def _noise_tile() -> np.ndarray:
    """Noise with a gradient energy of 1, as (rows, columns, 8, 8) blocks."""
    white = np.random.default_rng(0).standard_normal((SIDE * _TILE_BLOCKS,) * 2, np.float32)
    noise = cv2.GaussianBlur(white, (0, 0), _GRAIN_SIGMA)
    return (noise / np.diff(noise).std()).reshape(_TILE_BLOCKS, SIDE, _TILE_BLOCKS, SIDE).swapaxes(1, 2).copy()
