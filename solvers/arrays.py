"""The public functions: check the arguments, convert them, and hand crops to a method."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

Window = tuple[slice, slice]


def inpaint(
    image: np.ndarray,
    mask: np.ndarray,
    method: str = "auto",
    *,
    init: np.ndarray | None = None,
    guide: np.ndarray | None = None,
    **parameters: Any,
) -> np.ndarray:
    """Return a copy of the image with the masked pixels filled from their surroundings.

    Args:
        image: (H, W) or (H, W, C); uint8, uint16, or float with 1 as white. Three channels are taken for RGB.
        mask: (H, W), non-zero where the image is damaged. What the image holds there is never read.
        method: `auto`, or another of the names that `reelmend solvers` lists.
        init: the warm start, such as the previous frame's result; shaped like the image. NaN marks no value.
        guide: (H, W) or (H, W, G) channels that are intact under the mask too, for `conditional` and `auto`.
        **parameters: the method's own.

    Returns:
        An array of the image's shape and type. Unmasked pixels are the image's, unless the method was asked to
        denoise, and filled ones lie within their range.

    Raises:
        ValueError: for an unknown method or parameter, arrays that do not fit, or a mask that covers everything.
    """
    from reelmend.solvers.stream import Solver, solvers_for

    solver = Solver(method, parameters)
    result = np.array(image)
    pixels = _as_channels("image", result)
    hole = _as_hole(mask, pixels.shape[:2])
    if init is not None and np.shape(init) != result.shape:
        raise ValueError(f"init must have the image's shape {result.shape}, not {np.shape(init)}")
    starts = None if init is None else _as_channels("init", init)
    guides = None if guide is None else _as_guide(guide, hole.shape)
    clusters = [(np.s_[:, :], np.ones_like(hole))] if solver.changes_known else list(_clusters(hole, solver.margin))
    some_known_pixel = pixels[np.unravel_index(hole.argmin(), hole.shape)].copy()
    for window, _ in clusters:  # so that the damage plays no part in the range
        pixels[window][hole[window]] = some_known_pixel
    low, high = _extremes(np.fmin, pixels), _extremes(np.fmax, pixels)
    solvers = solvers_for(method, parameters, [own.size for _, own in clusters])
    for (window, own), solver in zip(clusters, solvers, strict=True):
        crop = _to_unit(pixels[window])
        crop[:, hole[window]] = 0
        scale = _scale_of("image", crop)
        crop /= scale
        solver.solve(
            crop,
            hole[window],
            init=None if starts is None else _to_unit(starts[window]) / scale,
            guide=None if guides is None else _normalised("guide", guides[window]),
            rgb=len(crop) == 3,
        )
        filled = crop[:, own].T * np.float64(scale * _white(pixels))
        pixels[window][own] = _rounded_for(pixels, filled.clip(low, high))
    return result


def filter_color(image: np.ndarray, time: float = 2.0, *, contrast: float = 0.005) -> np.ndarray:
    """Return the image with every channel smoothed along the level lines of its luminance, the channels' mean.

    This is the colour filter of Buades, Coll, Lisani and Sbert, "Conditional Image Diffusion". Noise and ragged
    outlines go, edges stay sharp, and no new extremes appear.

    Args:
        image: (H, W) or (H, W, C); uint8, uint16, or float with 1 as white.
        time: how long to diffuse. Along a level line the blur's deviation is √(2 · time) pixels.
        contrast: the luminance's change per pixel (1 is white) below which smoothing goes in all directions.

    Raises:
        ValueError: for an image of another shape or type or with values that are not finite, or numbers out of range.
    """
    from reelmend.solvers.conditional_diffusion import smooth_along_luminance

    if not (isinstance(time, Real) and isinstance(contrast, Real) and 0 <= time < np.inf and 0 < contrast < np.inf):
        raise ValueError(f"time must be a finite number from 0, and contrast one above 0, not {time!r}, {contrast!r}")
    result = np.array(image)
    pixels = _as_channels("image", result)
    planes = _to_unit(pixels)
    scale = _scale_of("image", planes)
    smooth = smooth_along_luminance(planes, float(time), float(contrast) * scale)
    pixels[...] = _rounded_for(pixels, smooth.transpose(1, 2, 0) * _white(pixels))
    return result


def _as_channels(name: str, values: np.ndarray) -> np.ndarray:
    """A view shaped (H, W, C)."""
    values = np.asarray(values)
    if values.ndim not in (2, 3) or values.size == 0:
        raise ValueError(f"{name} must be shaped (H, W) or (H, W, C) and not be empty, but its shape is {values.shape}")
    if values.dtype.kind != "f" and (values.dtype.kind != "u" or values.dtype.itemsize > 2):
        raise ValueError(f"{name} must be uint8, uint16 or float, not {values.dtype}")
    return values if values.ndim == 3 else values[..., None]


def _as_hole(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.asarray(mask)
    if mask.shape != shape or mask.dtype.kind not in "buif":
        raise ValueError(f"mask must be booleans or numbers shaped {shape}, not {mask.dtype} shaped {mask.shape}")
    return np.ascontiguousarray(mask, np.bool_)


def _as_guide(guide: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    guides = _as_channels("guide", guide)
    if guides.shape[:2] != shape:
        raise ValueError(f"guide must have the image's height and width {shape}, not {guides.shape[:2]}")
    return guides


def _white(pixels: np.ndarray) -> int:
    return 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max


def _rounded_for(pixels: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values if pixels.dtype.kind == "f" else np.rint(values)


def _to_unit(pixels: np.ndarray) -> np.ndarray:
    """A copy as float32 (C, H, W), with 1 as white."""
    planes = np.array(pixels.transpose(2, 0, 1), np.float32, order="C")
    planes /= _white(pixels)
    return planes


def _scale_of(name: str, planes: np.ndarray) -> float:
    """The divisor that brings floats above white back to 0 to 1, the range of tolerances and contrasts."""
    peak = float(np.abs(planes).max())
    if not np.isfinite(peak):
        raise ValueError(f"{name} has NaN or infinite values among the pixels that are read; mask or replace them")
    return max(peak, 1.0)


def _normalised(name: str, pixels: np.ndarray) -> np.ndarray:
    planes = _to_unit(pixels)
    return planes / _scale_of(name, planes)


def _clusters(hole: np.ndarray, margin: int) -> Iterator[tuple[Window, np.ndarray]]:
    """The connected components of the dilated hole: for each, its crop, and its own part of the hole there."""
    import cv2

    x, y, width, height = cv2.boundingRect(hole.view(np.uint8))
    if width == 0:
        return
    top, left = max(y - margin, 0), max(x - margin, 0)
    near = hole[top : y + height + margin, left : x + width + margin]
    side = min(2 * margin + 1, 2 * max(hole.shape) + 1)
    dilated = cv2.dilate(near.view(np.uint8), np.ones((side, side), np.uint8))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(dilated)
    for label, (x, y, width, height, _) in enumerate(boxes[1:], 1):
        inside = np.s_[y : y + height, x : x + width]
        yield np.s_[top + y : top + y + height, left + x : left + x + width], near[inside] & (labels[inside] == label)


def _extremes(which: np.ufunc, pixels: np.ndarray) -> np.ndarray:
    """Each channel's minimum or maximum. Reducing one axis at a time is many times as fast as both at once."""
    return which.reduce(which.reduce(pixels))
