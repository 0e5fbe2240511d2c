"""Estimate, for each pixel, the gain and offset that undo an overlay: scene = gain × picture − offset.

Two fits are made. The *free* one integrates the measured steps and assumes nothing, so it follows shadows and
gradients, but takes in whatever stands still in the scene. The *flat* one does neither. The result is the flat fit,
moved toward the free one where they differ by more than the free one's own uncertainty explains.
"""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.filters import gaussian_blur
from reelmend.masks.watermark.flat import DENSEST, fit_flat, fit_flat_offset
from reelmend.masks.watermark.grid import Grid
from reelmend.masks.watermark.lines import Evidence, Lines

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
    grid = Grid(support, opaque)
    free, lines = _fit_free(grid, Evidence(pictures, support))
    density, offset = fit_flat(grid, lines, np.log(free.gain[grid.area], dtype=float), free.offset[grid.area])
    return _combine(pictures, (np.exp(grid.image(density)), grid.image(offset)), free)


def fit_roughly(pictures: np.ndarray, support: np.ndarray, opaque: np.ndarray) -> Fit:
    """The free fit alone, which is several times quicker."""
    free, _ = _fit_free(Grid(support, opaque), Evidence(pictures, support))
    return free._replace(error=2 * free.error)


def fit_offset(pictures: np.ndarray, gain: np.ndarray, opaque: np.ndarray) -> Fit:
    """Fit another plane of an overlay whose gain is known."""
    support = (gain > 1) | opaque
    grid, evidence = Grid(support, opaque), Evidence(pictures, support)
    density = np.log(gain[grid.area]).astype(float)
    offset = _free_offset(grid, grid.on_links(evidence.first_lines()), density)
    lines = grid.on_links(evidence.lines(gain, grid.image(offset)))
    offset = _free_offset(grid, lines, density)
    flat = gain, grid.image(fit_flat_offset(grid, lines, density, offset))
    return _combine(pictures, flat, Fit(gain, grid.image(offset), _free_error(grid, lines, density)))


def _fit_free(grid: Grid, evidence: Evidence) -> tuple[Fit, Lines]:
    lines = grid.on_links(evidence.first_lines())
    for _ in range(2):
        density = _free_density(grid, lines)
        gain, offset = np.exp(grid.image(density)), grid.image(_free_offset(grid, lines, density))
        lines = grid.on_links(evidence.lines(gain, offset))
    return Fit(gain, offset, _free_error(grid, lines, density)), lines


def _free_density(grid: Grid, lines: Lines) -> np.ndarray:
    likely = density = _LIKELY_DENSITY * grid.inside
    variance = lines.rise_variance
    for _ in range(2):
        density = likely + grid.integrator(variance, 0.3)(lines.rise - grid.difference @ likely)
        variance = lines.rise_variance + 0.3 * (grid.difference @ density - lines.rise) ** 2
    return np.clip(density, 0, DENSEST)


def _link_gain(grid: Grid, density: np.ndarray) -> np.ndarray:
    return (np.exp(density[grid.first]) + np.exp(density[grid.second])) / 2


def _free_offset(grid: Grid, lines: Lines, density: np.ndarray) -> np.ndarray:
    gain = _link_gain(grid, density)
    wanted = lines.level * (grid.difference @ np.exp(density)) + lines.lift * gain
    variance = lines.lift_variance * gain**2
    misfit = grid.difference @ grid.integrator(variance, 1e-3)(wanted) - wanted
    return grid.integrator(variance + 0.3 * misfit**2, 1e-3)(wanted)


def _free_error(grid: Grid, lines: Lines, density: np.ndarray) -> np.ndarray:
    """Found by integrating seeded noise, which like a scene's steps is alike between neighbours."""
    variance = lines.lift_variance * _link_gain(grid, density) ** 2
    integrate = grid.integrator(variance, 1e-3)
    noise = gaussian_blur(np.random.default_rng(0).standard_normal((_DRAWS, *grid.links.shape), np.float32), 1.5)
    draws = [integrate(draw[grid.links] * np.sqrt(variance)) for draw in noise / noise.std()]
    return grid.image(np.sqrt(np.mean(np.square(draws), axis=0)))


def _combine(pictures: np.ndarray, flat: tuple[np.ndarray, np.ndarray], free: Fit) -> Fit:
    gain, offset = flat
    gap = gaussian_blur(np.mean(((free.gain - gain) * pictures - (free.offset - offset)) ** 2, axis=0), 4)
    explained = gaussian_blur((_EXPLAINED_GAP * free.error) ** 2, 4)
    share = np.clip(1 - (explained / (gap + 1e-12)) ** 2, 0, 1)
    error = np.hypot(1.3 * free.error, np.minimum(0.6 * np.sqrt(gap), 4 * free.error))
    return Fit(gain + share * (free.gain - gain), offset + share * (free.offset - offset), error)
