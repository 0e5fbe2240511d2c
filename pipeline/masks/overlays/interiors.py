"""Plain areas that the matting network leaves out, told from the scene by their colour.

The network may take only the outline of a flat shape, or of letters whose colour changes. What is left would spread
into the fill. `mean` is the (3, H, W) mean picture over the layer's area, in unit values. Thresholds were set by trial.
"""

import cv2
import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.morphology import dilate, dilate_rectangle, erode, fill_enclosed, reconstruct
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import PAINT, SEE_THROUGH, Layer
from reelmend.masks.overlays.network import ERROR, OPACITY, SUPPORT

_GAP, _MIN_INTERIOR = 2, 12  # pixels: the radius of gaps in an outline, and the least that it encloses
_MAX_INTERIOR = 2  # glyph heights, as the side of a square
_UNLIKE, _UNLIKE_DEVIATIONS = 12 * CODE, 2  # together, how far a pixel's colour must be from the scene around it
_VIVID = 14  # codes between a shape's chroma and the nearest that is found around the box
_DOT_REACH, _MAX_DOT_REACH = 0.4, 9  # glyph heights, and pixels: as far as a layer's maps go
_MAX_DOT, _DOT_DEVIATIONS = 0.3, 5  # glyph heights, as the side of a square; and only on a plain scene
_MOSTLY = 0.7  # of an interior's pixels


def with_interiors(layer: Layer, mean: np.ndarray) -> Layer:
    """What an outline encloses is the scene only if it looks like the scene outside."""
    closed = fill_enclosed(dilate(layer.mask, _GAP))
    outside, enclosed = ~dilate(closed, 1), erode(closed, _GAP) & ~layer.mask
    if not enclosed.any() or not outside.any():
        return layer
    _, labels, stats, _ = cv2.connectedComponentsWithStats(enclosed.view(np.uint8))
    sizes = stats[:, cv2.CC_STAT_AREA]
    is_filled = np.bincount(labels[_unlike(mean, outside)], minlength=len(sizes)) > _MOSTLY * sizes
    is_filled &= (sizes >= _MIN_INTERIOR) & (sizes <= (_MAX_INTERIOR * layer.glyph_height) ** 2)
    return _with_unknown(layer, mean, enclosed & is_filled[labels])


def with_dots(layer: Layer, mean: np.ndarray) -> Layer:
    """Dots and accents beside lettering, or only their shadows: whatever stands out there, and leads nowhere else."""
    beside = dilate(layer.mask, min(round(_DOT_REACH * layer.glyph_height), _MAX_DOT_REACH))
    if layer.peak_opacity < SEE_THROUGH or beside.all():
        return layer
    unlike = _unlike(mean[:1], ~beside, _DOT_DEVIATIONS) & ~dilate(layer.mask, 1)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(unlike.view(np.uint8))
    is_dot = stats[:, cv2.CC_STAT_AREA] <= (_MAX_DOT * layer.glyph_height) ** 2
    is_dot[labels[~erode(np.pad(beside, 1), 1)[1:-1, 1:-1]]] = False
    return _with_unknown(layer, mean, unlike & is_dot[labels])


def with_coloured_shapes(layer: Layer, mean: np.ndarray, box: np.ndarray) -> Layer:
    """What lies beside the mark in the boolean `box`, in a hue that nothing around the box has.

    The networks go mostly by edges of luma, and may miss an icon that is as bright as the scene.
    """
    if box.all():
        return layer
    cb, cr = np.rint(mean[1:] / CODE).astype(np.uint8)
    is_absent = np.ones((256, 256), np.uint8)
    is_absent[cb[~box], cr[~box]] = 0
    vivid = cv2.distanceTransform(is_absent, cv2.DIST_L2, 3)[cb, cr] > _VIVID
    beside = dilate_rectangle(layer.strokes, 0, layer.glyph_height // 2)
    shapes = reconstruct(vivid, beside & erode(vivid, 1))
    # Only what the network has not found by itself, since its matte can be unblended.
    return _with_unknown(layer, mean, dilate(reconstruct(shapes, erode(shapes & ~layer.mask, 1)), 1))


def _unlike(mean: np.ndarray, known: np.ndarray, deviations: float = _UNLIKE_DEVIATIONS) -> np.ndarray:
    """The pixels whose colour the `known` ones around them do not explain."""
    scene = np.stack([push_pull(plane, known) for plane in mean])
    variance = np.stack([push_pull(plane**2, known) for plane in mean]) - scene**2
    return np.asarray(np.abs(mean - scene) > _UNLIKE + deviations * np.sqrt(variance.clip(0))).max(axis=0)


def _with_unknown(layer: Layer, mean: np.ndarray, region: np.ndarray) -> Layer:
    """The `region` is as dense as the strokes, so that the mark's kind stays. Its error leaves it to the fill."""
    maps = layer.maps.copy()
    maps[SUPPORT][region] = maps[ERROR][region] = 1
    maps[OPACITY][region], maps[PAINT][:, region] = layer.peak_opacity, layer.peak_opacity * mean[:, region]
    return Layer(layer.area, maps)
