"""Fit an overlay in the belief that its density and colour are flat between sharp edges.

Most logos are, and the belief keeps the texture of a scene that hardly moves out of the overlay. The scene is
I = W + exp(density) (J − W); Gauss-Newton steps make its mean as smooth as the flat fields allow.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reelmend.imaging.filters import push_pull
from reelmend.imaging.values import CODE
from reelmend.masks.watermark.grid import Grid, gram, solver
from reelmend.masks.watermark.lines import Lines

DENSEST = 3.5
_EASES = (16, 8, 4, 2, 1, 1, 1)  # the belief is tightened round by round, so that true edges can form first
_THINNEST_START = 0.1  # with no density, a colour has no effect and cannot be found
_LIKING = 0.1
_DAMPING = 0.1
_LONGEST_STEP = 0.7
_RANGE_WEIGHT = 100


class _Flatness(NamedTuple):
    """Steps below `flat` are pressed to nothing, and those above `sharp` are left free."""

    flat: float
    sharp: float


_DENSITY = _Flatness(0.002, 0.07)
_COLOUR = _Flatness(0.5 * CODE, 0.1)


class _Term(NamedTuple):
    """A quadratic cost of the step x, least where `matrix` x = `push`."""

    matrix: sparse.csr_array
    push: np.ndarray


def fit_flat(grid: Grid, lines: Lines, density: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Improve a density and an offset, which is (exp(density) − 1) W."""
    colour = _first_colour(grid, density, offset)
    density = np.maximum(density, _THINNEST_START) * grid.inside
    for ease in _EASES:
        by_density, by_colour, misfit = _linearise(grid, lines, density, colour)
        rows = sparse.hstack([by_density[:, grid.inside], by_colour], format="csr")
        of_density, of_colour = _density_term(grid, lines, density, ease), _colour_term(grid, colour, ease)
        beliefs = sparse.block_diag([of_density.matrix.tocsr()[grid.inside][:, grid.inside], of_colour.matrix])
        push = np.r_[of_density.push[grid.inside], of_colour.push] - rows.T @ (misfit / lines.lift_variance)
        step = solver(gram(rows, lines.lift_variance) + beliefs)(push)
        density[grid.inside] += np.clip(step[: -grid.size], -_LONGEST_STEP, _LONGEST_STEP)
        density, colour = np.clip(density, 0, DENSEST), np.clip(colour + step[-grid.size :], -0.1, 1.1)
    return density, np.expm1(density) * colour


def fit_flat_offset(grid: Grid, lines: Lines, density: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The same where the density is known."""
    colour = _first_colour(grid, density, offset)
    for ease in _EASES[::2]:
        _, rows, misfit = _linearise(grid, lines, density, colour)
        belief = _colour_term(grid, colour, ease)
        push = belief.push - rows.T @ (misfit / lines.lift_variance)
        colour = colour + solver(gram(rows, lines.lift_variance) + belief.matrix)(push)
    return np.expm1(density) * colour


def _first_colour(grid: Grid, density: np.ndarray, offset: np.ndarray) -> np.ndarray:
    colour = np.clip(offset / np.maximum(np.expm1(density), 1e-3), 0, 1)
    trust = np.minimum(density / max(_usual(density), 1e-3), 1) ** 4
    return push_pull(grid.image(colour), grid.image(trust))[grid.area].astype(float)


def _usual(density: np.ndarray) -> float:
    """The density of the overlay's body, without its fringe."""
    covered = density[density > 0]
    return float(np.median(covered[covered >= 0.5 * np.percentile(covered, 90)])) if len(covered) else 0.0


def _linearise(
    grid: Grid, lines: Lines, density: np.ndarray, colour: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """The scene's mean step on each link, after its derivatives by density and by colour.

    It is divided by the link's gain: otherwise a thinner overlay would always seem to leave a smoother scene.
    """
    gain_1, gain_2 = np.exp(density[grid.first]), np.exp(density[grid.second])
    colour_1, colour_2 = colour[grid.first], colour[grid.second]
    beyond_1 = gain_1 * (lines.level - lines.lift / 2 - colour_1)
    beyond_2 = gain_2 * (lines.level + lines.lift / 2 - colour_2)
    scale = 2 / (gain_1 + gain_2)
    misfit = scale * (colour_2 + beyond_2 - colour_1 - beyond_1)
    by_density = grid.matrix(-scale * (beyond_1 + misfit * gain_1 / 2), scale * (beyond_2 - misfit * gain_2 / 2))
    return by_density, grid.matrix(scale * (gain_1 - 1), scale * (1 - gain_2)), misfit


def _step_variance(grid: Grid, field: np.ndarray, flatness: _Flatness, ease: float) -> np.ndarray:
    """How freely each link may step: the more it does already, the more it may."""
    variance = (grid.difference @ field) ** 2 + (ease * flatness.flat) ** 2
    return variance * (1 + variance / flatness.sharp**2)


def _colour_term(grid: Grid, colour: np.ndarray, ease: float) -> _Term:
    smoothness = gram(grid.difference, _step_variance(grid, colour, _COLOUR, ease))
    excess = colour - np.clip(colour, 0, 1)
    matrix = smoothness + sparse.diags_array(_DAMPING + _RANGE_WEIGHT * (excess != 0))
    return _Term(matrix, -smoothness @ colour - _RANGE_WEIGHT * excess)


def _density_term(grid: Grid, lines: Lines, density: np.ndarray, ease: float) -> _Term:
    """Besides flatness: the measured rises, and a liking for no density at all or the usual one."""
    outline = grid.inside[grid.first] != grid.inside[grid.second]
    smoothness = gram(grid.difference, _step_variance(grid, density, _DENSITY, ease) + outline)
    shortfall = lines.rise - grid.difference @ density
    rise_variance = lines.rise_variance + 0.3 * shortfall**2
    liking = _LIKING * (ease < 8)
    from_usual = _usual(density) - density
    to_usual, to_none = liking / (from_usual**2 + 0.05**2), liking / (density**2 + 0.01**2)
    matrix = smoothness + gram(grid.difference, rise_variance) + sparse.diags_array(_DAMPING + to_usual + to_none)
    measured = grid.difference.T @ (shortfall / rise_variance)
    return _Term(matrix, measured - smoothness @ density + to_usual * from_usual - to_none * density)
