"""An alpha matte, and the inverse of alpha compositing: scene = (picture − paint) / (1 − opacity).

Maps are float32 (H, W) over the matte's box, in unit values. Thresholds were set by trial on H.264 and lossless clips.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reelmend.damage import PARTLY_HIDDEN, Estimate, Hole
from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.gradients import forward_differences, forward_means
from reelmend.imaging.morphology import dilate
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import CODE, make_finite
from reelmend.masks.overlays.unblend.denoise import denoise
from reelmend.masks.overlays.unblend.ghost import ghost, is_thin
from reelmend.masks.sampling import key_plane
from reelmend.media.frame import Frame, Layout

OPAQUE = 0.9  # beyond this opacity, unblending would amplify noise more than tenfold
USELESS = 1.0  # an error of the whole range
_SEE_THROUGH = 0.8  # below this opacity, unblending does better than a clean plate
_STRENGTHS = np.linspace(0, 1, 21, dtype=np.float32)[:, None]
_STRENGTH_ERROR = 0.05
_MIN_NOISE = 0.7 * CODE  # below this there is only rounding, which is not worth removing
_EXACT = 2 * CODE  # a matte's error; a fit to lossless frames stays below it, and the network's does not
_CHROMA_NOISE = 0.5  # relative to luma's
_REMNANT_SHARE = 0.5  # of a rim's difference from the scene beyond it, which is taken for an error
_EDGE_SAMPLES = 1000
_SIGNIFICANT_RATIO = 0.8
_MAX_OVERSHOOT = 0.15  # a scene this far out of range means that something else was drawn over the overlay


@dataclass(frozen=True, eq=False)
class Matte:
    """Over `box`, each plane shows (1 − `opacity`) × scene + its `paint`. The overlay lies within `mask`.

    `noise` is the standard deviation of what coding and resampling add to the picture, and `error` that of what the
    matte's own faults add to the scene.
    """

    layout: Layout
    box: Box
    mask: np.ndarray
    opacity: np.ndarray
    paint: tuple[np.ndarray, ...]
    noise: np.ndarray
    error: np.ndarray

    @property
    def usual_opacity(self) -> float:
        return float(np.median(self.opacity[self.opacity >= 0.5 * np.percentile(self.opacity[self.mask], 90)]))

    @cached_property
    def footprint(self) -> Hole:
        return Hole(self.box, self.mask, PARTLY_HIDDEN if self.usual_opacity < _SEE_THROUGH else "mask")

    def hole(self, frame: Frame, kind: str, strength: float | None = None) -> Hole | None:
        """The overlay's hole with the scene as recovered through it, or None where the frame has no overlay.

        How far it is faded in is measured, unless its `strength` is given.
        """
        pictures = [make_finite(frame.unit(plane, self.box)) for plane in range(len(self.paint))]
        strength = strength or self.strength(pictures[key_plane(self.layout)])
        return Hole(self.box, self.mask, kind, self._unblend(pictures, strength)) if strength else None

    def strength(self, picture: np.ndarray) -> float:
        """How far the overlay is faded in: not at all or fully, unless a share between fits clearly better."""
        edge_residual = self.edge_residual(picture)
        best = edge_residual.argmin()
        if edge_residual[best] >= _SIGNIFICANT_RATIO * edge_residual[-1]:
            return 1.0
        return (
            0.0
            if edge_residual[best] >= _SIGNIFICANT_RATIO * edge_residual[0] and best <= 3
            else _STRENGTHS[best].item()
        )

    def edge_residual(self, picture: np.ndarray) -> np.ndarray:
        """What is left at the overlay's edges once it is taken off, at each of the strengths from 0 to 1."""
        chosen, (opacity_step, paint_step, opacity, paint) = self._edge_samples
        soft = gaussian_blur(picture, 1.0)
        scene = (forward_means(soft).ravel()[chosen] - _STRENGTHS * paint) / np.maximum(1 - _STRENGTHS * opacity, 0.05)
        left = forward_differences(soft).ravel()[chosen] - _STRENGTHS * (
            paint_step - opacity_step * np.clip(scene, 0, 1)
        )
        return np.sqrt(np.abs(left) + CODE / 2).sum(axis=1) ** 2

    @cached_property
    def _edge_samples(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The overlay's largest steps. They are blurred, since a codec softens them more in some frames."""
        opacity, paint = gaussian_blur(self.opacity, 1.0), gaussian_blur(self.paint[key_plane(self.layout)], 1.0)
        size = (np.abs(forward_differences(paint)) + np.abs(forward_differences(opacity - paint))).ravel()
        large = np.flatnonzero(size >= 0.4 * size.max())
        chosen = large[:: 1 + len(large) // _EDGE_SAMPLES]
        return chosen, [
            field.ravel()[chosen]
            for field in (
                forward_differences(opacity),
                forward_differences(paint),
                forward_means(opacity),
                forward_means(paint),
            )
        ]

    @cached_property
    def _is_noiseless(self) -> bool:
        return bool(np.percentile(self.noise, 90) < _MIN_NOISE)

    @cached_property
    def _may_leave_ghosts(self) -> bool:
        strokes = self.opacity > self.usual_opacity / 2
        if self.usual_opacity >= _SEE_THROUGH or not is_thin(strokes):
            return False
        return not self._is_noiseless or bool(np.median(self.error[strokes]) >= _EXACT)

    @cached_property
    def _rim(self) -> np.ndarray | None:
        """Opaque strokes and the pixels beside them, where one frame may show an outline that the matte lacks."""
        rim = dilate(self.error >= USELESS, 1)
        return rim if self.usual_opacity >= _SEE_THROUGH and rim.any() and not rim.all() else None

    def _unblend(self, pictures: list[np.ndarray], strength: float) -> Estimate:
        layout, key = self.layout, key_plane(self.layout)
        transmission = np.maximum(1 - strength * self.opacity, 1 - OPAQUE)
        scenes = [
            (picture - strength * paint) / subsample_chroma(transmission, layout.shift(plane))
            for plane, (picture, paint) in enumerate(zip(pictures, self.paint, strict=True))
        ]
        noise, lost = self.noise / transmission, self.opacity > OPAQUE
        if not layout.is_float:
            out_of_range = np.abs(scenes[key] - 0.5) > 0.5 + _MAX_OVERSHOOT + 3 * (noise + self.error)
            lost = lost | dilate(out_of_range & ~lost, 2)
        fading = (strength < 1) * _STRENGTH_ERROR * np.abs(scenes[key] - pictures[key]) / strength
        error = np.sqrt(noise**2 + self.error**2 + fading**2)
        values = [self._denoised(scene, plane, noise, lost) for plane, scene in enumerate(scenes)]
        if self._may_leave_ghosts:
            strengths = np.float32(strength) * ~lost
            taken = ghost(values[key], strengths * self.opacity, strengths * self.paint[key])
            error = np.hypot(error, gaussian_blur(np.abs(taken), 1.0))
            values[key] = values[key] + taken
        if (rim := self._rim) is not None:
            error = np.hypot(error, _REMNANT_SHARE * (values[key] - push_pull(values[key], ~rim)))
        return Estimate(self.box, tuple(values), np.where(lost, np.float32(np.inf), error))

    def _denoised(self, scene: np.ndarray, plane: int, noise: np.ndarray, lost: np.ndarray) -> np.ndarray:
        shift = self.layout.shift(plane)
        if self._is_noiseless:
            return scene
        if lost.any():
            scene = push_pull(scene, subsample_chroma(lost.astype(np.float32), shift) == 0)
        return denoise(scene, subsample_chroma(noise * ~lost, shift) * (_CHROMA_NOISE if any(shift) else 1))
