"""A measured overlay, and how to take it off a frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reelmend.damage import Estimate, Hole, widen
from reelmend.geometry import Box
from reelmend.masks.watermark.filters import LEVEL, blur, midway, spread_inward, steps, to_plane
from reelmend.masks.watermark.samples import finite, key_plane
from reelmend.media.frame import Frame, Layout

OPAQUE = 0.9
_STRENGTHS = np.linspace(0, 1, 21, dtype=np.float32)[:, None]
_PROBED_STEPS = 1000
_CLEARLY_BETTER = 0.8
_IMPOSSIBLE = 0.15  # a scene this far out of range means that something else was drawn over the overlay


@dataclass(frozen=True, eq=False)
class Matte:
    """Over `box`, each plane shows (1 − `opacity`) × scene + its `paint`. The overlay lies within `mask`.

    `noise` is the standard deviation of what coding and resampling add to the picture, and `doubt` that of what the
    matte's own faults add to the scene.
    """

    layout: Layout
    box: Box
    mask: np.ndarray
    opacity: np.ndarray
    paint: tuple[np.ndarray, ...]
    noise: np.ndarray
    doubt: np.ndarray

    @property
    def usual_opacity(self) -> float:
        return float(np.median(self.opacity[self.opacity >= 0.5 * np.percentile(self.opacity[self.mask], 90)]))

    def hole(self, frame: Frame, kind: str) -> Hole | None:
        """The overlay's hole with the scene as recovered through it, or None where the frame has no overlay."""
        pictures = [finite(frame.unit(plane, self.box)) for plane in range(len(self.paint))]
        strength = self.strength(pictures[key_plane(self.layout)])
        return Hole(self.box, self.mask, kind, self._unblend(pictures, strength)) if strength else None

    def strength(self, picture: np.ndarray) -> float:
        """How far the overlay is faded in: not at all or fully, unless a share between fits clearly better."""
        roughness = self.roughness(picture)
        best = roughness.argmin()
        if roughness[best] >= _CLEARLY_BETTER * roughness[-1]:
            return 1.0
        return 0.0 if roughness[best] >= _CLEARLY_BETTER * roughness[0] and best <= 3 else _STRENGTHS[best].item()

    def roughness(self, picture: np.ndarray) -> np.ndarray:
        """What is left at the overlay's edges once it is taken off, at each of the strengths from 0 to 1."""
        chosen, (opacity_step, paint_step, opacity, paint) = self._probe
        soft = blur(picture, 1.0)
        scene = (midway(soft).ravel()[chosen] - _STRENGTHS * paint) / np.maximum(1 - _STRENGTHS * opacity, 0.05)
        left = steps(soft).ravel()[chosen] - _STRENGTHS * (paint_step - opacity_step * np.clip(scene, 0, 1))
        return np.sqrt(np.abs(left) + LEVEL / 2).sum(axis=1) ** 2

    @cached_property
    def _probe(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The overlay's largest steps. They are blurred, since a codec softens them more in some frames."""
        opacity, paint = blur(self.opacity, 1.0), blur(self.paint[key_plane(self.layout)], 1.0)
        size = (np.abs(steps(paint)) + np.abs(steps(opacity - paint))).ravel()
        large = np.flatnonzero(size >= 0.4 * size.max())
        chosen = large[:: 1 + len(large) // _PROBED_STEPS]
        return chosen, [
            field.ravel()[chosen] for field in (steps(opacity), steps(paint), midway(opacity), midway(paint))
        ]

    def _unblend(self, pictures: list[np.ndarray], strength: float) -> Estimate:
        opacity = strength * self.opacity
        noise = self.noise / np.maximum(1 - opacity, 1 - OPAQUE)
        lost = self.opacity > OPAQUE
        scenes = []
        for plane, (picture, paint) in enumerate(zip(pictures, self.paint, strict=True)):
            through = np.maximum(1 - to_plane(opacity, self.layout.shift(plane)), 1 - OPAQUE)
            scenes.append((picture - strength * paint) / through)
        key = key_plane(self.layout)
        if not self.layout.is_float:
            impossible = np.abs(scenes[key] - 0.5) > 0.5 + _IMPOSSIBLE + 3 * (noise + self.doubt)
            lost = lost | widen(impossible & ~lost, 2)
        error = noise
        for plane, scene in enumerate(scenes):
            shift = self.layout.shift(plane)
            if lost.any():
                scene = spread_inward(scene, to_plane(lost.astype(np.float32), shift) == 0)
            scenes[plane], left = _denoise(scene, to_plane(noise, shift))
            error = left if plane == key else error
        fading = (strength < 1) * 0.05 * np.abs(scenes[key] - pictures[key]) / strength
        error = np.sqrt(error**2 + self.doubt**2 + fading**2)
        return Estimate(self.box, tuple(scenes), np.where(lost, np.float32(np.inf), error))


def _denoise(scene: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A local Wiener filter, which leans on the quieter pixels. Returns the scene and the noise that is left."""
    weight = noise**-2
    smooth = blur(scene * weight, 1.0) / blur(weight, 1.0)
    detail = scene - smooth
    signal = np.maximum((blur(detail**2 * weight, 2.0) - 1) / blur(weight, 2.0), 0)
    kept = signal / (signal + noise**2)
    return smooth + kept * detail, noise * np.sqrt((1 + kept) / 2)
