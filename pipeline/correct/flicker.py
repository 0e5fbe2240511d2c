"""A model of flicker, and its robust fit to two motion-compensated pictures (after Pitié et al. 2004).

In working planes (Y, U, V), the change of each plane at the place x is

    tone(Y) + Y · gain(x) + offset(x) + a · U + b · V

with a piecewise linear tone curve, and fields made of the lowest cosines across the picture. A change is the
(planes, TERMS) coefficients of that sum. The values on the right are midway between the two pictures, as in midway
equalization (Delon 2006). So noise does not bias the gain towards 0, a reversed change is the negative, and successive
changes add. The constants are empirical.
"""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.resample import Size, downscale, warp

KNOTS, KNOT_CODES = 9, 32  # of the tone curve, and between two of them
GAIN_ORDER, OFFSET_ORDER = 5, 3  # cosines along each side
GREY = 128  # codes of Y, U or V at which a coefficient is the change in codes
ENDS = np.cumsum([KNOTS, GAIN_ORDER**2 - 1, OFFSET_ORDER**2 - 1, 2])
TERMS = int(ENDS[-1])
PROBES = 8, 6  # the size of the picture on which a change's effect is judged

_CELLS = 2500  # whose means are fitted
_ITERATIONS = 5
_NOISE_CODES = 0.5  # of a cell's mean, at best
_MISMATCH_SHARE = 0.5  # of the RMS difference within a cell, which counts as error of its mean
_CAUCHY_SCALE = 2.5  # median residuals at which a cell has half its weight
_CORRELATED_CELLS = 20  # that count as one against the priors, since neighbours err together
# Standard deviations, in codes, that are expected of one change.
_TONE_PRIOR, _BEND_PRIOR, _GAIN_PRIOR, _OFFSET_PRIOR, _MIX_PRIOR = 100, 1.0, 6, 1.0, 4


def fit_change(
    earlier: Sequence[np.ndarray], later: Sequence[np.ndarray], flow: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """The change from `earlier` to `later`, which are small working planes of one size.

    `flow` leads from `later` to `earlier`, and `usable` is the float32 mask of where both show the picture.
    """
    height, width = usable.shape
    side = max(2, round(np.sqrt(usable.size / _CELLS)))
    size = -(-width // side), -(-height // side)

    def means(values: np.ndarray) -> np.ndarray:
        return downscale(values, size).ravel()

    earlier = [warp(plane, flow) for plane in earlier]
    before, after = (np.stack([means(plane) for plane in planes], axis=1) for planes in (earlier, later))
    observed, design = after - before, _design((before + after) / 2, size)
    mismatch = np.maximum(means(np.square(later[0] - earlier[0])) - observed[:, 0] ** 2, 0)
    precision = (means(usable) > 0.99) / (_NOISE_CODES**2 + _MISMATCH_SHARE**2 * mismatch) / _CORRELATED_CELLS
    if not (is_used := precision > 0).any():
        return np.zeros((len(later), TERMS))
    design, observed, precision = design[is_used], observed[is_used], precision[is_used]
    residual = observed - np.median(observed, axis=0)
    for _ in range(_ITERATIONS):
        errors = np.einsum("ij,ij->i", residual, residual) * precision
        weights = precision / (1 + errors / (_CAUCHY_SCALE**2 * np.median(errors) + 1e-4)) ** 2
        weighted = design.T * weights
        change = np.linalg.solve(weighted @ design + _prior_precision(), weighted @ observed).astype(np.float32)
        residual = observed - design @ change
    return change.T


def probes_of(luma: np.ndarray) -> np.ndarray:
    """The few samples of a small luma plane that `effect` needs."""
    return cv2.resize(luma, PROBES).ravel()


def effect(changes: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """The RMS, in codes, of what each of (n, planes, TERMS) `changes` does to its picture, known by its `probes`."""
    design = _design(probes[..., None].astype(np.float32), PROBES)
    return np.sqrt(np.square(design @ changes.transpose(0, 2, 1)).sum(axis=2).mean(axis=1))


def picture_mask(shape: tuple[int, ...], area: Box, flow: np.ndarray) -> np.ndarray:
    """1 where a pixel, and the place to which its `flow` leads, both lie within `area`."""
    inside = np.zeros(shape, np.float32)
    inside[(area.padded(-1)).slices] = 1
    return inside * warp(inside, flow)


def cosines(places: np.ndarray, side: int, order: int) -> np.ndarray:
    """The (places, order) lowest cosines along a `side` of so many samples."""
    return np.cos(np.pi * np.outer(places + 0.5, np.arange(order)) / side)


def _design(values: np.ndarray, size: Size) -> np.ndarray:
    """The (..., cells, TERMS) terms for (..., cells, planes) `values` on a grid of `size`."""
    luma = values[..., :1]
    tone = np.maximum(1 - np.abs(np.clip(luma / KNOT_CODES, 0, KNOTS - 1) - np.arange(KNOTS, dtype=np.float32)), 0)
    offset = _field_basis(size, OFFSET_ORDER)
    chroma = values[..., 1:] if values.shape[-1] > 1 else np.zeros((*luma.shape[:-1], 2), np.float32)
    terms = tone, luma / GREY * _field_basis(size, GAIN_ORDER), np.ones_like(luma) * offset, chroma / GREY
    return np.concatenate(terms, axis=-1)


@cache
def _field_basis(size: Size, order: int) -> np.ndarray:
    """The (cells, order² − 1) lowest functions of the two-dimensional DCT, without the constant."""
    across, down = (cosines(np.arange(side), side, order) for side in size)
    return np.kron(down, across)[:, 1:].astype(np.float32)


@cache
def _prior_precision() -> np.ndarray:
    """Tone curves are nearly straight, and fields are weaker at higher frequencies."""
    gain, offset = (np.hypot(*np.indices((order, order))).ravel()[1:] for order in (GAIN_ORDER, OFFSET_ORDER))
    deviations = np.r_[[_TONE_PRIOR] * KNOTS, _GAIN_PRIOR / gain, _OFFSET_PRIOR / offset, [_MIX_PRIOR] * 2]
    bends = np.diff(np.eye(KNOTS, TERMS), 2, axis=0) / _BEND_PRIOR
    return np.diag(deviations**-2) + bends.T @ bends
