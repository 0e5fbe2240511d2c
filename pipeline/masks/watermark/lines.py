"""What a stack of pictures J = (1 − a) I + a W says about the overlay at each step from a pixel to its neighbour.

Neighbouring pixels of the scene I are mostly alike. So over the frames, the step ΔJ follows a straight line in the
pair's mean J̄. Its slope tells the ratio of the two transmissions 1 − a, and its height tells the overlay's own step.
Regressing on the mean treats both pixels alike, so noise does not pull the slope to either side.
"""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.gradients import forward_differences, forward_means
from reelmend.imaging.values import CODE

_NOISE = 0.7 * CODE  # no frame counts as flatter than this
_STEEPEST = 1.9  # a slope of 2 means that one of the two pixels is opaque
_STEEP = 1.6  # slopes beyond this are soon worthless
_TEXTURE_WEIGHT = 1.2  # the scene under the overlay is taken to stand as still as that around it


class Lines(NamedTuple):
    """At a mean of `level`, the picture steps up by `lift`. The density −ln(1 − a) steps up by `rise`."""

    level: np.ndarray
    lift: np.ndarray
    lift_variance: np.ndarray
    rise: np.ndarray
    rise_variance: np.ndarray


class Evidence:
    """The steps of a stack of pictures, in which the overlay lies within the boolean `support`."""

    def __init__(self, pictures: np.ndarray, support: np.ndarray) -> None:
        self._pictures = pictures
        self._change, self._level = forward_differences(pictures), forward_means(pictures)
        self._clear = forward_means(support.astype(np.float32)) == 0

    def first_lines(self) -> Lines:
        """The lines, with nothing known of the overlay."""
        covered = ~self._clear[:, None]
        lines = self._fit(self._change - covered * self._change.mean(axis=1, keepdims=True))
        slope = -2 * np.tanh(lines.rise / 2)
        expected = lines.lift[:, None] + slope[:, None] * (self._level - lines.level[:, None])
        return self._fit(self._change - covered * expected)

    def lines(self, gain: np.ndarray, offset: np.ndarray) -> Lines:
        """The lines, given that the scene is about `gain` × picture − `offset`."""
        return self._fit(forward_differences(gain * self._pictures - offset) / forward_means(gain)[:, None])

    def _fit(self, scene_steps: np.ndarray) -> Lines:
        """Frames count where their scene is flat. The clear pixels, whose true lines are level, give the variances."""
        energy = scene_steps**2
        weight = 1 / (_NOISE**2 + 0.5 * energy + 0.5 * gaussian_blur(energy.mean(axis=0), 1.0))
        precision = weight.mean(axis=1)
        weight /= weight.sum(axis=1, keepdims=True)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.einsum("dtyx,dtyx->dyx", weight, values)

        def usual(misfit: np.ndarray) -> float:
            """From 1 / frames where they all differ, to about 1 where the scene stands still."""
            return max(float(misfit[self._clear].mean()), 1 / len(self._pictures))

        level, lift = mean(self._level), mean(self._change)
        swing = self._level - level[:, None]
        variety = mean(swing**2) + (0.1 * CODE) ** 2
        slope = np.clip(mean(swing * self._change) / variety, -_STEEPEST, _STEEPEST)
        nearby = gaussian_blur(lift**2 * self._clear, 1.0) / (gaussian_blur(self._clear, 1.0) + 1e-6)
        still_texture = np.stack([push_pull(*pair) for pair in zip(nearby, self._clear, strict=True)])
        lift_variance = usual(lift**2 * precision) / precision + _TEXTURE_WEIGHT * still_texture
        slope_variance = (2 * usual(slope**2 * precision * variety) / precision + CODE**2) / variety
        rise_variance = slope_variance / (1 - slope**2 / 4) ** 2 + (slope / _STEEP) ** 12
        return Lines(level, lift, lift_variance, -2 * np.arctanh(slope / 2), rise_variance)
