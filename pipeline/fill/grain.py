"""Give a fill the grain that averaging and the solver took out of it.

Grain is what is both rough within the frame and different in the next. Texture that holds still is not grain, and
noise in its place would flicker. Roughness is the mean squared difference between neighbouring samples.
"""

from functools import cache

import cv2
import numpy as np

from reelmend.fill.blend import Blend
from reelmend.fill.match import CONTRAST_SLOPES, MISMATCH_SLOPES, PAIRS, compare, quiet_level
from reelmend.motion.cells import SIDE

_SHARE = 0.7  # of the missing roughness is made up. New grain is never the true one, so it adds to the error
_TWO_FRAMES = 1.7  # the grain in a difference: one frame's, and another's after interpolation
_TILE_CELLS = 32


def grain(blend: Blend, filled: np.ndarray, seed: int) -> np.ndarray:
    """A sheet of noise to add to the `filled` one. Planes that get the same seed get the same pattern."""
    site = blend.site
    wanted = _roughness(blend.own, CONTRAST_SLOPES)
    changes = [_roughness(sums, MISMATCH_SLOPES) / _TWO_FRAMES for sums in blend.adjacent]
    wanted = np.minimum(wanted, np.min(changes, axis=0) if changes else quiet_level(wanted))
    present = _roughness(compare(filled, filled, site.holes, site.damaged_cells, site.cells.links), CONTRAST_SLOPES)
    rows, columns = ((site.cells.places + np.random.default_rng(seed).integers(_TILE_CELLS, size=2)) % _TILE_CELLS).T
    noise = site.new_sheet()
    noise[:-1] = _tile()[rows, columns] * np.sqrt(_SHARE * (wanted - present).clip(0))[:, None, None]
    return noise


def _roughness(sums: np.ndarray, column: int) -> np.ndarray:
    return sums[:-1, column] / sums[:-1, PAIRS]


@cache
def _tile() -> np.ndarray:
    """Slightly blurred noise of roughness 1, cut into cells."""
    white = np.random.default_rng(0).standard_normal((SIDE * _TILE_CELLS,) * 2, np.float32)
    noise = cv2.GaussianBlur(white, (0, 0), 0.5)
    return (noise / np.diff(noise).std()).reshape(_TILE_CELLS, SIDE, _TILE_CELLS, SIDE).swapaxes(1, 2).copy()
