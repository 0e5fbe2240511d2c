"""Gauss-Newton fit of an overlay's density and colour under a piecewise constant prior, with graduated non-convexity.

Most logos are flat between sharp edges, and the prior keeps the texture of a scene that hardly moves out of the
overlay. The scene is I = W + exp(density) (J − W), and its mean is made as smooth as the prior allows. Fields have one
value for each node of a `PixelGraph`, in unit values. The weights were set by trial.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reelmend.imaging.filters import push_pull
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.unblend.graph import PixelGraph, gram, solver
from reelmend.masks.overlays.unblend.regression import LineFits

MAX_DENSITY = 3.5
_RELAXATIONS = (16, 8, 4, 2, 1, 1, 1)  # the prior is tightened round by round, so that true edges can form first
_MIN_INITIAL_DENSITY = 0.1  # with no density, a colour has no effect and cannot be found
_PRIOR_WEIGHT = 0.1
_DAMPING = 0.1
_MAX_STEP = 0.7
_RANGE_WEIGHT = 100


class _EdgePrior(NamedTuple):
    """Steps below `flat` are pressed to nothing, and those above `sharp` are left free."""

    flat: float
    sharp: float


_DENSITY = _EdgePrior(0.002, 0.07)
_COLOUR = _EdgePrior(0.5 * CODE, 0.1)


class _Term(NamedTuple):
    """A quadratic cost of the step x, least where `matrix` x = `right_side`."""

    matrix: sparse.csr_array
    right_side: np.ndarray


def fit_piecewise(
    graph: PixelGraph, fits: LineFits, density: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Improve a density and an offset, which is (exp(density) − 1) W."""
    colour = _first_colour(graph, density, offset)
    density = np.maximum(density, _MIN_INITIAL_DENSITY) * graph.inside
    for relaxation in _RELAXATIONS:
        by_density, by_colour, residual = _linearise(graph, fits, density, colour)
        rows = sparse.hstack([by_density[:, graph.inside], by_colour], format="csr")
        of_density, of_colour = _density_term(graph, fits, density, relaxation), _colour_term(graph, colour, relaxation)
        priors = sparse.block_diag([of_density.matrix.tocsr()[graph.inside][:, graph.inside], of_colour.matrix])
        right_side = np.r_[of_density.right_side[graph.inside], of_colour.right_side] - rows.T @ (
            residual / fits.gradient_variance
        )
        step = solver(gram(rows, fits.gradient_variance) + priors)(right_side)
        density[graph.inside] += np.clip(step[: -graph.size], -_MAX_STEP, _MAX_STEP)
        density, colour = np.clip(density, 0, MAX_DENSITY), np.clip(colour + step[-graph.size :], -0.1, 1.1)
    return density, np.expm1(density) * colour


def fit_piecewise_offset(graph: PixelGraph, fits: LineFits, density: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The same where the density is known."""
    colour = _first_colour(graph, density, offset)
    for relaxation in _RELAXATIONS[::2]:
        _, rows, residual = _linearise(graph, fits, density, colour)
        prior = _colour_term(graph, colour, relaxation)
        right_side = prior.right_side - rows.T @ (residual / fits.gradient_variance)
        colour = colour + solver(gram(rows, fits.gradient_variance) + prior.matrix)(right_side)
    return np.expm1(density) * colour


def _first_colour(graph: PixelGraph, density: np.ndarray, offset: np.ndarray) -> np.ndarray:
    colour = np.clip(offset / np.maximum(np.expm1(density), 1e-3), 0, 1)
    weight = np.minimum(density / max(_usual(density), 1e-3), 1) ** 4
    return push_pull(graph.image(colour), graph.image(weight))[graph.area].astype(float)


def _usual(density: np.ndarray) -> float:
    """The density of the overlay's body, without its fringe."""
    covered = density[density > 0]
    return float(np.median(covered[covered >= 0.5 * np.percentile(covered, 90)])) if len(covered) else 0.0


def _linearise(
    graph: PixelGraph, fits: LineFits, density: np.ndarray, colour: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """The scene's mean step on each edge, after its derivatives by density and by colour.

    It is divided by the edge's gain: otherwise a thinner overlay would always seem to leave a smoother scene.
    """
    gain_1, gain_2 = np.exp(density[graph.first]), np.exp(density[graph.second])
    colour_1, colour_2 = colour[graph.first], colour[graph.second]
    beyond_1 = gain_1 * (fits.level - fits.gradient / 2 - colour_1)
    beyond_2 = gain_2 * (fits.level + fits.gradient / 2 - colour_2)
    scale = 2 / (gain_1 + gain_2)
    residual = scale * (colour_2 + beyond_2 - colour_1 - beyond_1)
    by_density = graph.matrix(-scale * (beyond_1 + residual * gain_1 / 2), scale * (beyond_2 - residual * gain_2 / 2))
    return by_density, graph.matrix(scale * (gain_1 - 1), scale * (1 - gain_2)), residual


def _step_variance(graph: PixelGraph, field: np.ndarray, prior_scales: _EdgePrior, relaxation: float) -> np.ndarray:
    """How freely each edge may step: the more it does already, the more it may."""
    variance = (graph.difference @ field) ** 2 + (relaxation * prior_scales.flat) ** 2
    return variance * (1 + variance / prior_scales.sharp**2)


def _colour_term(graph: PixelGraph, colour: np.ndarray, relaxation: float) -> _Term:
    smoothness = gram(graph.difference, _step_variance(graph, colour, _COLOUR, relaxation))
    excess = colour - np.clip(colour, 0, 1)
    matrix = smoothness + sparse.diags_array(_DAMPING + _RANGE_WEIGHT * (excess != 0))
    return _Term(matrix, -smoothness @ colour - _RANGE_WEIGHT * excess)


def _density_term(graph: PixelGraph, fits: LineFits, density: np.ndarray, relaxation: float) -> _Term:
    """Besides flatness: the measured density gradients, and a bimodal prior: no density at all, or the usual one."""
    outline = graph.inside[graph.first] != graph.inside[graph.second]
    smoothness = gram(graph.difference, _step_variance(graph, density, _DENSITY, relaxation) + outline)
    residual = fits.density_gradient - graph.difference @ density
    density_variance = fits.density_variance + 0.3 * residual**2
    prior = _PRIOR_WEIGHT * (relaxation < 8)
    from_usual = _usual(density) - density
    to_usual, to_none = prior / (from_usual**2 + 0.05**2), prior / (density**2 + 0.01**2)
    matrix = smoothness + gram(graph.difference, density_variance) + sparse.diags_array(_DAMPING + to_usual + to_none)
    measured = graph.difference.T @ (residual / density_variance)
    return _Term(matrix, measured - smoothness @ density + to_usual * from_usual - to_none * density)
