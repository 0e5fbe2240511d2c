"""Alpha unblending of a scratch with a Gaussian profile, fitted by Gauss-Newton least squares.

    observed = (1 − α) · picture + α · tone,    α = opacity(row) · exp(−(column − centre(row))² / 2σ²)

Fits are made on differences between adjacent columns, in which the picture is nearly noise and the line is strong.
Planes are float32 (rows, columns) crops in unit values, and positions are in pixels. The constants are empirical.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Estimate, Hole
from reelmend.geometry import Box
from reelmend.media.frame import Frame
from reelmend.solvers.jit import kernel

# Lengths in pixels of standard definition.
_STRIP_RADIUS = 5
_MIN_SIGMA, _INITIAL_SIGMA, _MAX_SIGMA = 0.35, 0.85, 2.2
_OPACITY_SMOOTHING = 4  # the σ of a Gaussian along the scratch
_CROSSING_RADIUS = 3  # around another scratch, in which the model does not hold

_PROFILE_ROWS = 200  # that are sampled to fit the centres and σ
_AMPLITUDE_SMOOTHING, _CENTRE_SMOOTHING = 2, 8  # in sampled rows
_ITERATIONS = 3
_MAX_STEP = 0.5  # of one iteration: in σ for a centre, and in log σ
_DAMPING = 0.05  # of the centres' steps, as a share of the mean curvature
_MAX_OPACITY = 0.9
_MIN_OPACITY_SHARE = 0.25  # of the upper quartile, below which the scratch has broken off
_MIN_VISIBLE = 1.2 / 255  # the change from which a pixel is masked
_NOISE_SIGMA = 1.5 / 255
_CHANCE_CHI_SQUARE = 3  # of a row's amplitude about the smooth one, which the picture's own detail explains
_MODEL_ERROR = 0.04  # a share of the amplitude
_RINGING_ERROR = 0.05  # likewise, on lossy sources
# What is fitted in each row. A Gauss-Newton step is a gradient over a curvature.
_AMPLITUDE, _AMPLITUDE_CURVATURE, _RESIDUAL_VARIANCE, _BACKGROUND = range(4)
_CENTRE_GRADIENT, _CENTRE_CURVATURE, _SIGMA_GRADIENT, _SIGMA_CURVATURE = range(4, 8)


class Centreline(NamedTuple):
    """Where a scratch runs in the frame."""

    top: int
    centres: np.ndarray  # a column for each row from `top`
    is_dark: bool
    scale: int  # the frame's pixels in one of standard definition


class _GaussianProfile(NamedTuple):
    centres: np.ndarray  # a column of the crop for each of its rows
    sigma: float
    radius: int


class _OpacityFit(NamedTuple):
    """One value a row, at the profile's centre, but for the scratch's own `tone`."""

    opacity: np.ndarray
    amplitude: np.ndarray  # the change that the scratch makes; 0 where it has broken off
    error: np.ndarray  # the amplitude's standard deviation
    ringing_error: np.ndarray
    tone: float


def unblend_scratch(frame: Frame, scratch: Centreline, all_scratches: list[Centreline], is_lossy: bool) -> Hole | None:
    """The scratch's mask, with an estimate of the picture beneath it wherever no other scratch interferes."""
    layout, radius = frame.layout, _STRIP_RADIUS * scratch.scale
    left, right = int(scratch.centres.min()) - radius, int(scratch.centres.max()) + radius + 2
    box = layout.aligned(Box(scratch.top, left, scratch.top + len(scratch.centres), right))
    if box.width < 2:
        return None
    rows = slice(scratch.top - box.top, scratch.top - box.top + len(scratch.centres))
    planes = [np.ascontiguousarray(frame.unit(plane, box)) for plane in range(3 if layout.model == "rgb" else 1)]
    if layout.is_float and not all(np.isfinite(plane).all() for plane in planes):
        return None
    strips = [plane[rows] for plane in planes]
    initial = _GaussianProfile(scratch.centres - box.left, _INITIAL_SIGMA * scratch.scale, radius)
    profile = _fit_profile(strips[len(strips) // 2], initial, scratch)  # on luma or green
    black, white = (0.0, 1.0) if layout.full_range else (16 / 255, 235 / 255)
    mask, error = np.zeros(box.shape, bool), np.zeros(box.shape, np.float32)
    for strip in strips:
        tone = black if scratch.is_dark else max(white, float(strip.max()))
        _unblend(strip, profile, _fit_opacity(strip, profile, tone, scratch.scale, is_lossy), mask[rows], error[rows])
    for other in all_scratches:
        if other is not scratch:
            _invalidate_near(other, error, box)
    tight = Box.from_xywh(*cv2.boundingRect(mask.view(np.uint8)))
    if tight.is_empty:
        return None
    values = (*planes, *[None] * (len(layout.channels) - len(planes)))
    return Hole(tight.shifted(box.top, box.left), mask[tight.slices], "scratches", Estimate(box, values, error))


def _invalidate_near(other: Centreline, error: np.ndarray, box: Box) -> None:
    radius = _CROSSING_RADIUS * other.scale
    if other.centres.min() - radius < box.right and other.centres.max() + radius > box.left:
        rows = other.top + np.arange(len(other.centres))
        centres = np.interp(np.arange(box.top, box.bottom), rows, other.centres, left=np.inf, right=np.inf)
        error[np.abs(np.arange(box.left, box.right) - centres[:, None]) < radius] = np.inf


def _fit_profile(strip: np.ndarray, initial: _GaussianProfile, scratch: Centreline) -> _GaussianProfile:
    """A few Gauss-Newton steps on the centres, which vary smoothly, and on log σ."""
    stride = max(1, len(strip) // _PROFILE_ROWS)
    sampled, centres = np.ascontiguousarray(strip[::stride]), initial.centres[::stride]
    sigma, shifts, sign = initial.sigma, np.zeros(len(centres)), -1 if scratch.is_dark else 1
    for _ in range(_ITERATIONS):
        fits = _fit_rows(sampled, _GaussianProfile(centres + shifts, sigma, initial.radius))
        amplitudes = sign * np.maximum(_smooth(sign * fits[_AMPLITUDE], _AMPLITUDE_SMOOTHING), 0)
        weights = amplitudes / fits[_RESIDUAL_VARIANCE]
        curvature = weights * amplitudes * fits[_CENTRE_CURVATURE]
        damped = _smooth(curvature, _CENTRE_SMOOTHING) + _DAMPING * curvature.mean() + 1e-9
        centre_steps = _smooth(weights * fits[_CENTRE_GRADIENT], _CENTRE_SMOOTHING) / damped
        sigma_step = weights @ fits[_SIGMA_GRADIENT] / ((weights * amplitudes) @ fits[_SIGMA_CURVATURE] + 1e-9)
        shifts += sigma * np.clip(centre_steps, -_MAX_STEP, _MAX_STEP)
        sigma *= math.exp(min(max(sigma_step, -_MAX_STEP), _MAX_STEP))
        sigma = min(max(sigma, _MIN_SIGMA), _MAX_SIGMA * scratch.scale)
    return _GaussianProfile(initial.centres + np.repeat(shifts, stride)[: len(strip)], sigma, initial.radius)


def _fit_opacity(strip: np.ndarray, profile: _GaussianProfile, tone: float, scale: int, is_lossy: bool) -> _OpacityFit:
    """Locally weighted regression of each row's amplitude on its headroom, the tone less the background."""
    fits, rows = _fit_rows(strip, profile), _OPACITY_SMOOTHING * scale
    amplitudes, headroom = fits[_AMPLITUDE], tone - fits[_BACKGROUND]
    weights = fits[_AMPLITUDE_CURVATURE] / fits[_RESIDUAL_VARIANCE]
    precision = _smooth(weights * headroom**2, rows) + 1
    opacity = np.clip(_smooth(weights * headroom * amplitudes, rows) / precision, 0, _MAX_OPACITY)
    # What the smooth opacity misses, beyond what the picture's own detail would, is the scratch being ragged.
    chi_square = _smooth(weights * (amplitudes - opacity * headroom) ** 2, rows)
    ragged_variance = np.maximum(chi_square - _CHANCE_CHI_SQUARE, 0) / (_smooth(weights, rows) + 1e-9)
    amplitude = np.abs(opacity * headroom)
    error = np.sqrt(ragged_variance + headroom**2 / (precision * rows) + (_MODEL_ERROR * amplitude) ** 2)
    amplitude[opacity < _MIN_OPACITY_SHARE * np.sort(opacity)[3 * len(opacity) // 4]] = 0
    return _OpacityFit(opacity, amplitude, error, is_lossy * _RINGING_ERROR * amplitude, tone)


def _smooth(per_row: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(per_row[None], (2 * int(2.5 * sigma) + 1, 1), sigma)[0]


@kernel
def _fit_rows(strip: np.ndarray, profile: _GaussianProfile) -> np.ndarray:
    """(8, rows): each row's least-squares amplitude, and the sums from which a better centre and σ follow."""
    fits = np.zeros((8, len(strip)))
    for row in range(len(strip)):
        centre = profile.centres[row]
        first, last = max(round(centre) - profile.radius, 0), min(round(centre) + profile.radius, strip.shape[1] - 1)
        # Products of the differences of the picture (p), the Gaussian (g) and its derivatives by centre (c) and σ (s).
        pp = pg = pc = ps = gg = gc = gs = cc = ss = weighted_sum = mass = energy = 0.0
        previous = 0.0, 0.0, 0.0, 0.0
        for column in range(first, last + 1):
            z = (column - centre) / profile.sigma
            value, gaussian = float(strip[row, column]), math.exp(-0.5 * z**2) if abs(z) < 4 else 0.0
            now = value, gaussian, gaussian * z, gaussian * z**2
            weighted_sum, mass, energy = weighted_sum + value * gaussian, mass + gaussian, energy + gaussian**2
            if column > first:
                p, g, c, s = now[0] - previous[0], now[1] - previous[1], now[2] - previous[2], now[3] - previous[3]
                pp, pg, pc, ps = pp + p * p, pg + p * g, pc + p * c, ps + p * s
                gg, gc, gs, cc, ss = gg + g * g, gc + g * c, gs + g * s, cc + c * c, ss + s * s
            previous = now
        amplitude = pg / (gg + 1e-6)
        fits[_AMPLITUDE, row], fits[_AMPLITUDE_CURVATURE, row] = amplitude, gg
        fits[_RESIDUAL_VARIANCE, row] = max(pp - amplitude * pg, 0) / (2 * profile.radius) + _NOISE_SIGMA**2
        fits[_BACKGROUND, row] = (weighted_sum - amplitude * energy) / (mass + 1e-6)
        fits[_CENTRE_GRADIENT, row], fits[_CENTRE_CURVATURE, row] = pc - amplitude * gc, cc
        fits[_SIGMA_GRADIENT, row], fits[_SIGMA_CURVATURE, row] = ps - amplitude * gs, ss - gs * gs / (gg + 1e-6)
    return fits


@kernel
def _unblend(
    strip: np.ndarray, profile: _GaussianProfile, fit: _OpacityFit, mask: np.ndarray, error: np.ndarray
) -> None:
    """Recover `strip` in place, add what the scratch touches to `mask`, and raise `error` to that of the recovery."""
    for row in range(len(strip)):
        centre, radius = profile.centres[row], min(profile.radius, 4 * profile.sigma + 2)
        for column in range(max(int(centre - radius), 0), min(int(centre + radius) + 2, strip.shape[1])):
            # The Gaussian's square root, along which the error falls off.
            root = math.exp(-0.25 * ((column - centre) / profile.sigma) ** 2)
            alpha = fit.opacity[row] * root**2
            strip[row, column] = (strip[row, column] - alpha * fit.tone) / (1 - alpha)
            mask[row, column] |= fit.amplitude[row] * root**2 > _MIN_VISIBLE
            own_error = (fit.error[row] * root + _NOISE_SIGMA * alpha) / (1 - alpha) + fit.ringing_error[row]
            error[row, column] = max(error[row, column], own_error)
