"""Film grain synthesis: Gaussian noise that makes up the gradient energy which averaging and the solver took out.

Gradient energy is the mean squared difference between adjacent samples, in 8-bit codes². Grain is the part of it that
also changes from frame to frame. Texture that holds still is not grain, and noise in its place would flicker.
Pictures are block arrays. The constants are empirical.
"""

from functools import cache

import cv2
import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.confidence import GRADIENT_SSD, PAIRS, TARGET_GRADIENT_ENERGY, match_statistics, noise_floor
from reelmend.motion.blocks import SIDE

_STRENGTH = 0.7  # the share of the missing energy that is added. New grain is never the true one, so it adds error
_DIFFERENCE_GAIN = 1.7  # the grain energy in a frame difference: one frame's, and another's after interpolation
_GRAIN_SIGMA = 0.5  # pixels of blur
_TILE_BLOCKS = 32  # along each side of the noise tile


def synthesize_grain(blend: PlaneBlend, filled: np.ndarray, seed: int) -> np.ndarray:
    """The noise to add to `filled`. Planes that get the same seed get the same pattern."""
    grid = blend.grid
    spatial = _per_pair(blend.target_stats, TARGET_GRADIENT_ENERGY)
    temporal = [_per_pair(stats, GRADIENT_SSD) / _DIFFERENCE_GAIN for stats in blend.adjacent_stats]
    wanted = np.minimum(spatial, np.min(temporal, axis=0) if temporal else noise_floor(spatial))
    filled_stats = match_statistics(filled, filled, grid.holes, grid.damaged_blocks, grid.block_set.neighbours)
    missing = (wanted - _per_pair(filled_stats, TARGET_GRADIENT_ENERGY)).clip(0)
    offset = np.random.default_rng(seed).integers(_TILE_BLOCKS, size=2)
    rows, columns = ((grid.block_set.positions + offset) % _TILE_BLOCKS).T
    noise = grid.zeros()
    noise[:-1] = _noise_tile()[rows, columns] * np.sqrt(_STRENGTH * missing)[:, None, None]
    return noise


def _per_pair(stats: np.ndarray, column: int) -> np.ndarray:
    return stats[:-1, column] / stats[:-1, PAIRS]


@cache
def _noise_tile() -> np.ndarray:
    """Noise with a gradient energy of 1, as (rows, columns, 8, 8) blocks."""
    white = np.random.default_rng(0).standard_normal((SIDE * _TILE_BLOCKS,) * 2, np.float32)
    noise = cv2.GaussianBlur(white, (0, 0), _GRAIN_SIGMA)
    return (noise / np.diff(noise).std()).reshape(_TILE_BLOCKS, SIDE, _TILE_BLOCKS, SIDE).swapaxes(1, 2).copy()
