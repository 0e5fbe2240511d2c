"""Weighted linear regression, over the frames, of each forward difference on the mean of its two pixels.

Pictures are J = (1 − a) I + a W, and neighbouring pixels of the scene I are mostly alike. So ΔJ follows a straight
line in the pair's mean J̄. Its slope tells the ratio of the two transmissions 1 − a, and its height the overlay's own
gradient. Regressing on the mean treats both pixels alike, so noise does not bias the slope.

`pictures` is float32 (frames, H, W) in unit values. Results are (2, H, W): x, then y.
"""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.gradients import forward_differences, forward_means
from reelmend.imaging.values import CODE

_NOISE = 0.7 * CODE  # no frame counts as flatter than this
_MAX_SLOPE = 1.9  # a slope of 2 means that one of the two pixels is opaque
_STEEP = 1.6  # slopes beyond this are soon worthless
_TEXTURE_WEIGHT = 1.2  # the scene under the overlay is taken to stand as still as that around it


class LineFits(NamedTuple):
    """The picture's `gradient` at a mean of `level`, and the `density_gradient` of −ln(1 − a)."""

    level: np.ndarray
    gradient: np.ndarray
    gradient_variance: np.ndarray
    density_gradient: np.ndarray
    density_variance: np.ndarray


class GradientSamples:
    """The steps of a stack of pictures, in which the overlay lies within the boolean `support`."""

    def __init__(self, pictures: np.ndarray, support: np.ndarray) -> None:
        self._pictures = pictures
        self._change, self._level = forward_differences(pictures), forward_means(pictures)
        self._clear = forward_means(support.astype(np.float32)) == 0

    def initial_fits(self) -> LineFits:
        """The fits, with nothing known of the overlay."""
        covered = ~self._clear[:, None]
        fits = self._fit(self._change - covered * self._change.mean(axis=1, keepdims=True))
        slope = -2 * np.tanh(fits.density_gradient / 2)
        expected = fits.gradient[:, None] + slope[:, None] * (self._level - fits.level[:, None])
        return self._fit(self._change - covered * expected)

    def fits(self, gain: np.ndarray, offset: np.ndarray) -> LineFits:
        """The fits, given that the scene is about `gain` × picture − `offset`."""
        return self._fit(forward_differences(gain * self._pictures - offset) / forward_means(gain)[:, None])

    def _fit(self, scene_steps: np.ndarray) -> LineFits:
        """Frames count where their scene is flat. The clear pixels, whose true lines are level, give the variances."""
        energy = scene_steps**2
        weight = 1 / (_NOISE**2 + 0.5 * energy + 0.5 * gaussian_blur(energy.mean(axis=0), 1.0))
        precision = weight.mean(axis=1)
        weight /= weight.sum(axis=1, keepdims=True)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.einsum("dtyx,dtyx->dyx", weight, values)

        def usual(residual: np.ndarray) -> float:
            """From 1 / frames where they all differ, to about 1 where the scene stands still."""
            return max(float(residual[self._clear].mean()), 1 / len(self._pictures))

        level, gradient = mean(self._level), mean(self._change)
        deviation = self._level - level[:, None]
        variance_of_level = mean(deviation**2) + (0.1 * CODE) ** 2
        slope = np.clip(mean(deviation * self._change) / variance_of_level, -_MAX_SLOPE, _MAX_SLOPE)
        nearby = gaussian_blur(gradient**2 * self._clear, 1.0) / (gaussian_blur(self._clear, 1.0) + 1e-6)
        still_texture = np.stack([push_pull(*pair) for pair in zip(nearby, self._clear, strict=True)])
        gradient_variance = usual(gradient**2 * precision) / precision + _TEXTURE_WEIGHT * still_texture
        slope_variance = (2 * usual(slope**2 * precision * variance_of_level) / precision + CODE**2) / variance_of_level
        density_variance = slope_variance / (1 - slope**2 / 4) ** 2 + (slope / _STEEP) ** 12
        return LineFits(level, gradient, gradient_variance, -2 * np.arctanh(slope / 2), density_variance)
