"""Robust curve fitting to traced ridges, and the curves' shape features.

Ridge peaks are found to a fraction of a column by parabolas. A straight line is sought by exhaustive RANSAC, and the
curve is a Whittaker smoother (a penalty on second differences) with reweighting. Arrays are (curves, bands) or
(curves,). Positions are in the columns of `Bands`, and contrasts in 8-bit codes. The constants are empirical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.masks.scratches.trace import BROAD, NARROW, Bands
from reelmend.solvers.jit import kernel

CONTRAST_FLOOR = 3  # codes added to a curve's contrast where things are divided by it: a faint one is safe to remove
_FLANK_OFFSETS = np.array([-10, -8, -6, -4, 4, 6, 8, 10])  # columns
_CURVED_STIFFNESS, _STRAIGHT_STIFFNESS = 4, 300  # the smoother's λ
_MIN_CURVED_GAIN = 1.4  # how many times as many inliers a flexible curve must have as a straight line
_RESIDUAL_SCALE = 0.5  # columns off the curve at which a band's weight halves
_FULL_WEIGHT_SNR = 4  # the ridge response over the clutter, from which a band has full weight
_VIDEO_BLACK, _VIDEO_WHITE = 16, 235
_MIN_HEADROOM = 4  # codes
_MIN_CONTRAST_SHARE = 0.3  # of the expected contrast, below which a curve has broken off
_MIN_ABSENCE_SNR = 2.5  # the expected contrast over the clutter, for its lack to mean something


class Curves(NamedTuple):
    polarity: np.ndarray
    columns: np.ndarray  # by band, over the frame's whole height
    contrasts: np.ndarray  # by band: the ridge response
    present: np.ndarray  # by band
    absent: np.ndarray  # by band: it would show, and does not. Neither holds where clutter or its own tone hides it
    snr: np.ndarray  # its median contrast, in units of the clutter
    sharpness: np.ndarray  # near 1 for a hairline, and near 0 for a bar
    residual: np.ndarray  # the median distance of its peaks from the curve, in columns
    flank_structure: np.ndarray  # the size of the edges that run beside it all along, as a share of its contrast

    def select(self, which: np.ndarray) -> "Curves":
        return Curves(*(field[which] for field in self))


def sample(picture: np.ndarray, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Interpolate `picture` at fractional `columns`, whose last axis counts its rows unless `rows` are given."""
    points = np.empty((*columns.shape, 2), np.float32)
    points[..., 0], points[..., 1] = columns, np.arange(len(picture)) if rows is None else rows
    values = cv2.remap(
        picture, points.reshape(-1, *points.shape[-2:]), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    return values.reshape(columns.shape + picture.shape[2:])


def masked_median(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """For each curve, the median of (..., curves, bands) `values` over the bands in `mask`, or 0 if there are none."""
    counts = mask.sum(axis=1)
    middles = np.sort(np.where(mask, values, np.inf))[..., np.arange(len(mask)), counts // 2]
    return np.where(counts, middles, 0)


def fit_curves(bands: Bands, polarity: np.ndarray, paths: np.ndarray) -> Curves:
    columns, _ = _fit_to_peaks(bands, polarity, paths, paths >= 0)
    columns, residuals = _fit_to_peaks(bands, polarity, columns, np.ones(paths.shape, bool))
    offsets = np.array([0, -NARROW, NARROW, -BROAD, BROAD])[:, None, None]
    centre, left, right, far_left, far_right = _signed_luma(bands, polarity, columns + offsets)
    contrasts, clutter = _ridge_response(bands, polarity, columns), sample(bands.clutter, columns)
    # At one opacity, the contrast is proportional to the headroom between the background and white or black.
    extreme = np.where(polarity[:, None], -_VIDEO_BLACK, _VIDEO_WHITE)
    headroom = np.maximum(extreme - (far_left + far_right) / 2, 0) + _MIN_HEADROOM
    expected = headroom * masked_median(contrasts / headroom, paths >= 0)[:, None]
    present = contrasts > np.maximum(_MIN_CONTRAST_SHARE * expected, clutter)
    is_flat = contrasts + np.abs(far_left - far_right) / 2 < _MIN_CONTRAST_SHARE * expected
    absent = ~present & (expected > _MIN_ABSENCE_SNR * clutter) & is_flat
    sharpness = (2 * centre - left - right) / np.maximum(2 * centre - far_left - far_right, 1)
    snr, sharpness, residual = masked_median(np.stack([contrasts / clutter, sharpness, residuals]), present)
    contrast = np.maximum(masked_median(contrasts, present), 0) + CONTRAST_FLOOR
    flank_structure = _flank_range(bands, columns, present) / contrast
    return Curves(polarity, columns, contrasts, present, absent, snr, sharpness, residual, flank_structure)


def _signed_luma(bands: Bands, polarity: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Negated for dark curves, so that every ridge is a maximum."""
    return (1 - 2 * polarity[:, None]) * sample(bands.luma, columns)


def _ridge_response(bands: Bands, polarity: np.ndarray, columns: np.ndarray) -> np.ndarray:
    bright, dark = (sample(response, columns) for response in bands.ridges)
    return np.where(polarity[:, None], dark, bright)


def _flank_range(bands: Bands, columns: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The range of the median profile beside each curve. It is flat beside a scratch, and not beside a post's edge."""
    flanks = sample(bands.luma, columns + _FLANK_OFFSETS[:, None, None])
    return np.ptp(masked_median(flanks - flanks.mean(axis=0), present), axis=0)


def _fit_to_peaks(
    bands: Bands, polarity: np.ndarray, columns: np.ndarray, is_valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A smooth curve through the ridge peaks nearest to `columns`, and each peak's distance from it."""
    nearest = np.rint(columns)
    left, middle, right = _signed_luma(bands, polarity, nearest + np.array([-1, 0, 1])[:, None, None])
    peaks = nearest + np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-3), -1, 1)
    snr = _ridge_response(bands, polarity, nearest) / sample(bands.clutter, nearest)
    weights = is_valid * np.clip(snr / _FULL_WEIGHT_SNR, 0, 1) ** 2 + 1e-9
    line_weights = weights * _line_inliers(peaks, weights)
    curved = _whittaker_smooth(peaks, weights, weights, _CURVED_STIFFNESS)
    curve_weights = weights * (np.abs(peaks - curved) < _RESIDUAL_SCALE / 2)
    is_curved = curve_weights.sum(axis=1) > _MIN_CURVED_GAIN * line_weights.sum(axis=1)
    # Starting from the line's inliers keeps a path that strays onto an edge of the scene from bending the fit.
    straight = _whittaker_smooth(peaks, weights, line_weights + 1e-9, _STRAIGHT_STIFFNESS)
    fitted = np.where(is_curved[:, None], curved, straight)
    return fitted, np.abs(peaks - fitted)


def _line_inliers(peaks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Which peaks lie on the best of a fixed set of straight lines, each drawn through two of them."""
    bands = np.arange(peaks.shape[1], dtype=np.float32)
    gaps = np.repeat([3, len(bands) // 3 + 1], len(bands) // 2 + 1)
    firsts = np.tile(np.arange(0, len(bands) + 1, 2), 2) % (len(bands) - gaps)
    slopes = (peaks[:, firsts + gaps] - peaks[:, firsts]) / gaps
    residuals = np.abs(peaks[:, None] - peaks[:, firsts, None] - slopes[..., None] * (bands - firsts[:, None]))
    inliers = residuals < 1.5 * _RESIDUAL_SCALE
    return inliers[np.arange(len(peaks)), (inliers @ weights[..., None])[..., 0].argmax(axis=1)]


def _whittaker_smooth(peaks: np.ndarray, priors: np.ndarray, weights: np.ndarray, stiffness: float) -> np.ndarray:
    """Smooth with `weights`, and once more with the `priors` of those peaks that lie near the result."""
    second_differences, fitted = np.diff(np.eye(peaks.shape[1]), 2, axis=0), np.empty(peaks.shape)
    penalty, peaks = stiffness * second_differences.T @ second_differences, peaks.astype(np.float64)
    _solve_pentadiagonal(penalty, weights.astype(np.float64), peaks, fitted)
    _solve_pentadiagonal(
        penalty, priors / (1 + np.square(np.square((peaks - fitted) / _RESIDUAL_SCALE))), peaks, fitted
    )
    return fitted


@kernel
def _solve_pentadiagonal(penalty: np.ndarray, weights: np.ndarray, peaks: np.ndarray, fitted: np.ndarray) -> None:
    """For each curve, solve (penalty + diag(weights)) · fitted = weights · peaks by Gaussian elimination."""
    count, system = len(penalty), np.empty(penalty.shape)
    for curve in range(len(peaks)):
        values = fitted[curve]
        for row in range(count):
            for column in range(max(row - 2, 0), min(row + 3, count)):
                system[row, column] = penalty[row, column]
            system[row, row] += weights[curve, row]
            values[row] = weights[curve, row] * peaks[curve, row]
            for above in range(max(row - 2, 0), row):
                factor = system[row, above] / system[above, above]
                for column in range(above + 1, min(above + 3, count)):
                    system[row, column] -= factor * system[above, column]
                values[row] -= factor * values[above]
        for row in range(count - 1, -1, -1):
            for column in range(row + 1, min(row + 3, count)):
                values[row] -= system[row, column] * values[column]
            values[row] /= system[row, row]
