"""Gradient-domain least squares for each pixel's gain and offset: scene = gain × picture − offset.

Two fits are made. The *free* one is a weighted Poisson integration of the measured gradients. It assumes nothing, so
it follows shadows, but takes in whatever stands still in the scene. The piecewise constant one does neither. The
result is the latter, moved toward the free one where they differ by more than the free one's own error explains.

`pictures` is float32 (frames, H, W) in unit values. Density is −ln(1 − opacity), and gain is exp(density).
"""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.filters import gaussian_blur
from reelmend.masks.overlays.unblend.graph import PixelGraph
from reelmend.masks.overlays.unblend.piecewise import MAX_DENSITY, fit_piecewise, fit_piecewise_offset
from reelmend.masks.overlays.unblend.regression import GradientSamples, LineFits

_LIKELY_DENSITY = 0.5
_DRAWS = 8
_EXPLAINED_GAP = 3.5  # in standard deviations of the free fit


class Fit(NamedTuple):
    """`error` is the standard deviation that the fit's own faults add to the scene."""

    gain: np.ndarray
    offset: np.ndarray
    error: np.ndarray


def fit_overlay(pictures: np.ndarray, support: np.ndarray, opaque: np.ndarray) -> Fit:
    """Fit the overlay within the boolean `support` to a stack of pictures that all show it."""
    graph = PixelGraph(support, opaque)
    free, fits = _fit_free(graph, GradientSamples(pictures, support))
    density, offset = fit_piecewise(graph, fits, np.log(free.gain[graph.area], dtype=float), free.offset[graph.area])
    return _combine(pictures, (np.exp(graph.image(density)), graph.image(offset)), free)


def fit_offset(pictures: np.ndarray, gain: np.ndarray, opaque: np.ndarray) -> Fit:
    """Fit another plane of an overlay whose gain is known."""
    support = (gain > 1) | opaque
    graph, samples = PixelGraph(support, opaque), GradientSamples(pictures, support)
    density = np.log(gain[graph.area]).astype(float)
    offset = _free_offset(graph, graph.on_edges(samples.initial_fits()), density)
    fits = graph.on_edges(samples.fits(gain, graph.image(offset)))
    offset = _free_offset(graph, fits, density)
    flat = gain, graph.image(fit_piecewise_offset(graph, fits, density, offset))
    return _combine(pictures, flat, Fit(gain, graph.image(offset), _free_error(graph, fits, density)))


def _fit_free(graph: PixelGraph, samples: GradientSamples) -> tuple[Fit, LineFits]:
    fits = graph.on_edges(samples.initial_fits())
    for _ in range(2):
        density = _free_density(graph, fits)
        gain, offset = np.exp(graph.image(density)), graph.image(_free_offset(graph, fits, density))
        fits = graph.on_edges(samples.fits(gain, offset))
    return Fit(gain, offset, _free_error(graph, fits, density)), fits


def _free_density(graph: PixelGraph, fits: LineFits) -> np.ndarray:
    likely = density = _LIKELY_DENSITY * graph.inside
    variance = fits.density_variance
    for _ in range(2):
        density = likely + graph.integrator(variance, 0.3)(fits.density_gradient - graph.difference @ likely)
        variance = fits.density_variance + 0.3 * (graph.difference @ density - fits.density_gradient) ** 2
    return np.clip(density, 0, MAX_DENSITY)


def _edge_gain(graph: PixelGraph, density: np.ndarray) -> np.ndarray:
    return (np.exp(density[graph.first]) + np.exp(density[graph.second])) / 2


def _free_offset(graph: PixelGraph, fits: LineFits, density: np.ndarray) -> np.ndarray:
    gain = _edge_gain(graph, density)
    wanted = fits.level * (graph.difference @ np.exp(density)) + fits.gradient * gain
    variance = fits.gradient_variance * gain**2
    residual = graph.difference @ graph.integrator(variance, 1e-3)(wanted) - wanted
    return graph.integrator(variance + 0.3 * residual**2, 1e-3)(wanted)


def _free_error(graph: PixelGraph, fits: LineFits, density: np.ndarray) -> np.ndarray:
    """Found by integrating seeded noise, which like a scene's steps is alike between neighbours."""
    variance = fits.gradient_variance * _edge_gain(graph, density) ** 2
    integrate = graph.integrator(variance, 1e-3)
    noise = gaussian_blur(np.random.default_rng(0).standard_normal((_DRAWS, *graph.edges.shape), np.float32), 1.5)
    draws = [integrate(draw[graph.edges] * np.sqrt(variance)) for draw in noise / noise.std()]
    return graph.image(np.sqrt(np.mean(np.square(draws), axis=0)))


def _combine(pictures: np.ndarray, flat: tuple[np.ndarray, np.ndarray], free: Fit) -> Fit:
    gain, offset = flat
    gap = gaussian_blur(np.mean(((free.gain - gain) * pictures - (free.offset - offset)) ** 2, axis=0), 4)
    explained = gaussian_blur((_EXPLAINED_GAP * free.error) ** 2, 4)
    share = np.clip(1 - (explained / (gap + 1e-12)) ** 2, 0, 1)
    error = np.hypot(1.3 * free.error, np.minimum(0.6 * np.sqrt(gap), 4 * free.error))
    return Fit(gain + share * (free.gain - gain), offset + share * (free.offset - offset), error)
