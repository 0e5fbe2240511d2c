"""Multi-frame alpha matting: from crops of many frames to a matte, with a significance test of the result.

Crops are float32 (frames, H, W) in unit values, and `support` is a boolean (H, W) mask. Thresholds were set by trial.
"""

from dataclasses import replace

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.morphology import dilate, erode, fill_enclosed
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.unblend.edges import frozen, is_opaque, showing
from reelmend.masks.overlays.unblend.matte import OPAQUE, Matte
from reelmend.masks.sampling import Stacks, key_plane
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

MARGIN = 12  # pixels of clear picture around an overlay, from which the scene's statistics are taken
MIN_FRAMES = 4
_MAX_PIXELS = 250_000  # beyond this, factorising takes minutes and gigabytes
_MIN_CLEAR_PIXELS = 50
_NO_EXCESS = 0.25 * CODE  # of fine detail: what rounding explains
_MIN_OPACITY = 0.06
_MAX_RESIDUAL = 0.58  # of the residual at the overlay's edges, once it is taken off
_MIN_SIGNIFICANCE = 3  # an overlay must change the picture this many times more than its fit's error


def with_surroundings(hole: Hole, layout: Layout) -> Hole:
    box = layout.aligned(hole.box.padded(MARGIN) & layout.box)
    return Hole(box, paint([hole], box), hole.kind)


def estimate_matte(stacks: Stacks, support: np.ndarray, box: Box, clip: Clip) -> Matte | None:
    """Measure the overlay within the boolean `support`. None if it is opaque or absent, or if that cannot be told."""
    layout, key = clip.layout, key_plane(clip.layout)
    if not _can_be_fitted(support):
        return None
    shown = showing(stacks[key], support)
    if shown.sum() < MIN_FRAMES or is_opaque(stacks[key][shown], support):
        return None
    matte = _fit_key(stacks[key][shown], support, box, layout)
    if matte is None:
        return None
    full = np.array([matte.strength(picture) == 1 for picture in stacks[key]])
    tight = _tightened(matte, stacks[key][shown])
    if full.sum() >= MIN_FRAMES and ((shown & ~full).any() or tight.sum() < 0.8 * support.sum()):
        shown, matte = full, _fit_key(stacks[key][full], tight, box, layout)
    if matte is None or not _is_significant(matte, stacks[key][shown]):
        return None
    paints = tuple(_paint(matte, plane, stack[shown]) for plane, stack in enumerate(stacks))
    return replace(matte, paint=paints, noise=_noise(matte, stacks[key][shown], clip.is_lossy))


def _opaque(pictures: np.ndarray, support: np.ndarray) -> np.ndarray:
    """What opaque parts enclose counts with them: nothing ties it to the scene outside."""
    return fill_enclosed(_opened(frozen(pictures, support)))


def _can_be_fitted(support: np.ndarray) -> bool:
    return bool(support.sum() <= _MAX_PIXELS and (~dilate(support, 2)).sum() >= _MIN_CLEAR_PIXELS)


def _fit_key(pictures: np.ndarray, support: np.ndarray, box: Box, layout: Layout) -> Matte | None:
    """A matte whose every plane has the key plane's paint, and whose noise is that of rounding alone."""
    from reelmend.masks.overlays.unblend.fit import fit_overlay  # imports SciPy, which an opaque logo need not wait for

    opaque = _opaque(pictures, support)
    if not (support & ~opaque).any():
        return None
    fit = fit_overlay(pictures, support, opaque)
    opacity = np.where(opaque, np.float32(1), 1 - 1 / fit.gain)
    key_paint = np.where(opaque, pictures.mean(axis=0), fit.offset / fit.gain)
    rounding = np.full(box.shape, 0.3 / (65535 if layout.is_float else layout.peak), np.float32)
    return Matte(layout, box, support, opacity, (key_paint,) * len(layout.channels), rounding, fit.error)


def _opened(mask: np.ndarray) -> np.ndarray:
    return mask & dilate(cv2.erode(mask.view(np.uint8), np.ones((2, 2), np.uint8)).view(bool), 1)


def _scenes(matte: Matte, pictures: np.ndarray) -> np.ndarray:
    return (pictures - matte.paint[key_plane(matte.layout)]) / np.maximum(1 - matte.opacity, 1 - OPAQUE)


def _effect(matte: Matte, pictures: np.ndarray) -> np.ndarray:
    """By how much the overlay changes each pixel, as a root mean square."""
    return np.sqrt(np.mean((_scenes(matte, pictures) - pictures) ** 2, axis=0))


def _tightened(matte: Matte, pictures: np.ndarray) -> np.ndarray:
    """The mask without the parts that are plainly clear, such as the corners of a box."""
    touched = (_effect(matte, pictures) > np.minimum(CODE + 2 * matte.error, 8 * CODE)) | (matte.opacity > OPAQUE)
    return matte.mask & dilate(_opened(touched), 2)


def _is_significant(matte: Matte, pictures: np.ndarray) -> bool:
    """The overlay must stand out from its fit's error, and the scene around must be seen to change within it too."""
    if not (matte.opacity > _MIN_OPACITY).any():
        return False
    body = (matte.opacity > max(0.6 * matte.usual_opacity, _MIN_OPACITY)) & (matte.opacity < OPAQUE)
    body = erode(body, 1) if erode(body, 1).sum() > 0.1 * body.sum() else body
    if body.sum() < 0.03 * matte.mask.sum():
        return False
    clear = ~dilate(matte.opacity > _MIN_OPACITY, 1) | ~matte.mask
    deviation = pictures - pictures.mean(axis=0)
    expected = np.stack([push_pull(picture, clear)[body] for picture in deviation])
    transmitted = (deviation[:, body] * expected).sum() / ((expected**2).sum() + 1e-9)
    effect, matte_error = _effect(matte, pictures)[body].mean(), matte.error[body].mean()
    left = np.median([edge_residual[-1] / edge_residual[0] for edge_residual in map(matte.edge_residual, pictures)])
    min_transmission = max(0.4 * (1 - matte.opacity[body].mean()), 1 - OPAQUE)
    # A codec lets a little of the scene leak into an opaque logo, so a dense overlay needs stronger proof.
    min_significance = _MIN_SIGNIFICANCE + 25 * max(matte.opacity[body].mean() - 0.6, 0)
    return bool(effect > min_significance * matte_error and left < _MAX_RESIDUAL and transmitted > min_transmission)


def _paint(matte: Matte, plane: int, pictures: np.ndarray) -> np.ndarray:
    from reelmend.masks.overlays.unblend.fit import fit_offset

    if plane == key_plane(matte.layout):
        return matte.paint[plane]
    opacity = subsample_chroma(matte.opacity, matte.layout.shift(plane))
    opaque = fill_enclosed(opacity > OPAQUE)
    gain = 1 / np.where(opaque, np.float32(1), 1 - opacity)
    if not (gain > 1).any():
        return pictures.mean(axis=0) * opacity
    return np.where(opaque, pictures.mean(axis=0) * opacity, fit_offset(pictures, gain, opaque).offset / gain)


def _noise(matte: Matte, pictures: np.ndarray, is_lossy: bool) -> np.ndarray:
    """Measured as the fine detail that the recovered scenes have beyond that of their surroundings."""
    lost = matte.opacity > OPAQUE
    scenes = np.stack([push_pull(scene, ~lost) for scene in _scenes(matte, pictures)])
    detail = (scenes - gaussian_blur(scenes, 1.5)) ** 2
    clear = ~dilate(matte.mask, 3)
    clear = clear if clear.any() else ~matte.mask
    around = np.stack([push_pull(energy, clear) for energy in detail])
    weight = 1 / (around + CODE**2)
    excess = gaussian_blur((weight * (detail - around)).sum(axis=0) / weight.sum(axis=0), 0.7)
    transmission = np.maximum(1 - matte.opacity, 1 - OPAQUE)
    excess = np.maximum(excess, 0) * transmission**2
    # The larger excesses are the scene's own texture, where it stands still.
    least, usual = np.percentile(excess[matte.mask & ~lost], [15, 50])
    if least < _NO_EXCESS**2 and not is_lossy:  # a lossless copy of a compressed video has an excess all over
        return matte.noise
    return np.hypot(matte.noise, 1.2 * np.sqrt(np.minimum(excess, 2 * usual)))
