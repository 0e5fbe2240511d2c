"""How far a line's soft edge, outline and shadow reach from its strokes.

All letters of a line share one style, so each ring around them is judged as a whole: first all the way round, and then
one direction at a time, for a shadow.
"""

import cv2
import numpy as np

from reelmend.geometry import Box

_WIDEST_SHARE = 0.35  # of the letters' height
_SECTORS = 8
_RING_STEP = 0.4
_EDGE = 2.1  # within this distance a stroke's own edge may cancel its outline
_RING_LEVELS = 2.0  # a ring that differs from the picture outside it by less is picture
_FADED_SHARE = 0.1  # of the halo's full shade, at which it has ended
_SIGMAS = np.array([3.5] * _SECTORS + [2.5])  # by which a ring must differ, in one sector and all round


def measure_halo(picture: np.ndarray, core: np.ndarray, height: int) -> tuple[np.ndarray, float]:
    """The offsets from a pixel of `core` that the text covers, and how far the picture drops at its outline."""
    widest = max(5, round(_WIDEST_SHARE * height))
    area = Box.from_xywh(*cv2.boundingRect(core.view(np.uint8))).padded(widest + 6) & Box(0, 0, *core.shape)
    picture = picture[area.slices]
    distance = cv2.distanceTransform((~core[area.slices]).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    sectors = _sector(cv2.Sobel(distance, -1, 0, 1), cv2.Sobel(distance, -1, 1, 0))
    rows, columns = np.mgrid[-widest : widest + 1, -widest : widest + 1]
    lengths = np.hypot(rows, columns)
    rings = np.unique(np.ceil(lengths[(lengths > 1) & (lengths <= widest)] / _RING_STEP)) * _RING_STEP + 0.001
    from_afar = picture - _predict(picture, distance > widest, widest)[0]
    radii, is_open, deepest, outline = np.ones(_SECTORS + 1), np.ones(_SECTORS + 1, bool), 0.0, 0.0
    for inner, outer in zip([1.001, *rings], rings, strict=False):
        ring = (distance > inner) & (distance <= outer)
        predicted, trust = _predict(picture, distance > outer, 1.2)
        step, error = _by_sector((picture - predicted)[ring], trust[ring], sectors[ring])
        shade, doubt = _by_sector(from_afar[ring], trust[ring] + 0.02, sectors[ring])
        radii[is_open & (np.abs(step) > np.maximum(_RING_LEVELS, _SIGMAS * error))] = outer
        deepest, outline = max(deepest, np.abs(shade).max()), max(outline, -float(np.median(step)))
        is_open &= (np.abs(shade) > 2 * doubt + max(_RING_LEVELS, _FADED_SHARE * deepest)) | (outer < _EDGE)
        if not is_open.any():
            break
    return lengths <= np.maximum(radii[_sector(rows, columns)], min(radii[-1], np.median(radii) + 1)), outline


def _sector(down: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.rint(np.arctan2(down, right) * _SECTORS / (2 * np.pi)).astype(np.int64) % _SECTORS


def _predict(picture: np.ndarray, known: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the `known` pixels nearby, and how many of them there are."""
    weights = cv2.GaussianBlur(known.astype(np.float32), (0, 0), sigma)
    return (cv2.GaussianBlur(picture * known, (0, 0), sigma) + 1e-6 * picture) / (weights + 1e-6), weights


def _by_sector(values: np.ndarray, weights: np.ndarray, sectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean in each sector and then in all together, with its standard error."""
    sums = np.array(
        [np.bincount(sectors, each, _SECTORS) for each in (weights, weights**2, weights * values, weights * values**2)]
    )
    total, squares, first, second = np.c_[sums, sums.sum(axis=1)] + 1e-9
    means = first / (total + 1e-6)
    return means, np.sqrt(np.maximum(second / total - means**2, 0) / np.maximum(total**2 / squares, 1))
