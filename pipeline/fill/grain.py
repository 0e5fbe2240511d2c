"""Give a fill the grain that averaging and the solver took out of it.

Grain is what is both rough within the frame and different in the next. Texture that holds still is not grain, and
noise in its place would flicker.
"""

from functools import cache

import cv2
import numpy as np

from reelmend.fill.blend import roughness
from reelmend.fill.site import Site
from reelmend.motion.cells import AREA, SIDE, pool
from reelmend.motion.lanes import load, store, total, zeros
from reelmend.solvers.jit import kernel

_SHARE = (
    0.4  # of the missing roughness is made up. New grain is never the true one, so all of it would double the error
)
_POOLING = 0.6
_TWO_FRAMES = 1.7  # the grain in a difference: one frame's, and another's after interpolation
_QUIET = 0.25  # with no other frame, this quantile of the cells stands for the grain
_TILE = 256


def grain(site: Site, known: np.ndarray, filled: np.ndarray, neighbours: list[np.ndarray], seed: int) -> np.ndarray:
    """The noise for each spot, from sheets of one plane: as known, as filled, and as the adjacent frames show it."""
    rim, hole = (known != 0).astype(np.float32), np.zeros_like(known)
    hole[site.spots.at] = 1
    layers = [(rim, known), (hole, filled), *((rim * (other != 0), known - other) for other in neighbours)]
    sums = np.hstack([_measure(*layer) for layer in layers])
    quiet = np.inf if neighbours else _quiet_level(sums[:, 0], sums[:, 1])
    pool(sums, site.cells.links, _POOLING)
    levels = np.divide(
        sums[:, 1::2], sums[:, ::2], out=np.full((len(sums), len(layers)), np.inf), where=sums[:, ::2] > 0
    )
    wanted = np.minimum(levels[:, 0], levels[:, 2:].min(axis=1, initial=quiet) / (_TWO_FRAMES if neighbours else 1))
    missing = np.where(wanted < np.inf, wanted, 0) - levels[:, 1]
    amplitudes = np.sqrt(_SHARE * missing.clip(0)).astype(np.float32)
    down, across = np.random.default_rng(seed).integers(_TILE, size=2).tolist()
    spots = site.spots
    noise = _tile().take((spots.rows + down) % _TILE * _TILE + (spots.columns + across) % _TILE)
    return amplitudes.take(spots.at // AREA) * noise


def _quiet_level(counts: np.ndarray, squares: np.ndarray) -> float:
    seen = counts >= AREA / 2
    return float(np.quantile(squares[seen] / counts[seen], _QUIET)) if seen.any() else 0.0


@cache
def _tile() -> np.ndarray:
    """Slightly blurred noise, with a roughness of 1 for each sample."""
    noise = cv2.GaussianBlur(np.random.default_rng(0).standard_normal((_TILE, _TILE), np.float32), (0, 0), 0.5)
    return noise / np.sqrt(np.diff(noise, axis=0).var() + np.diff(noise, axis=1).var())


@kernel
def _measure(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each cell, how many pairs of neighbours it holds, halved, and the squares of their differences."""
    sums = np.empty((len(values) // AREA, 2))
    scratch = np.zeros((3, AREA + SIDE), np.float32)
    scratch[2, : SIDE - 1] = 1
    for cell in range(len(sums)):
        for line in range(0, AREA, SIDE):
            store(scratch, line, load(weights, AREA * cell + line))
            store(scratch, AREA + SIDE + line, load(values, AREA * cell + line))
        pairs = zeros()
        for line in range(0, AREA, SIDE):
            others = load(scratch, line + 1) * load(scratch, 2 * (AREA + SIDE)) + load(scratch, line + SIDE)
            pairs += load(scratch, line) * others
        sums[cell, 0], sums[cell, 1] = total(pairs) / 2, roughness(scratch)
    return sums
