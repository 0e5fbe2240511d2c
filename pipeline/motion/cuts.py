"""Scene cut detection by normalized cross-correlation (NCC) of thumbnails, after motion compensation.

Thumbnails are uint8 (H, W) luma. NCC ignores gain and offset, so flicker and fades are not cuts. The thresholds are
empirical.
"""

import cv2
import numpy as np

from reelmend.imaging.resample import Size, downscale, warp

THUMBNAIL_PIXELS = 16_000
_HIGH_PASS_SIDE = 5  # pixels
_HIGH_PASS_LIMIT = 3  # codes; clipped, a logo or a blotch counts by its area and not by its contrast
_SAME_SHOT_DIFFERENCE = 4  # codes of mean absolute difference, up to which there is no cut
_SAME_SHOT_NCC = 0.5  # of the high-pass, above which no flow need be computed
_CUT_HIGH_PASS_NCC = 0.28  # after motion compensation, a cut lies below both of these
_CUT_LUMA_NCC = 0.8


def make_thumbnail(luma: np.ndarray, size: Size) -> np.ndarray:
    # Sixteen pixels stand for each of the thumbnail's, which spares reading most of a large frame.
    double = cv2.resize(luma, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return downscale(double, size)


def is_scene_cut(earlier: np.ndarray, later: np.ndarray, estimator: cv2.DenseOpticalFlow) -> bool:
    if cv2.absdiff(earlier, later).mean() <= _SAME_SHOT_DIFFERENCE:
        return False
    detail = _high_pass(later)
    if _ncc(_high_pass(earlier), detail) > _SAME_SHOT_NCC:
        return False
    warped = warp(earlier, estimator.calc(later, earlier, None))  # type: ignore[call-overload]
    return _ncc(_high_pass(warped), detail) < _CUT_HIGH_PASS_NCC and _ncc(warped, later) < _CUT_LUMA_NCC


def _high_pass(picture: np.ndarray) -> np.ndarray:
    values = picture.astype(np.float32)
    return np.clip(values - cv2.blur(values, (_HIGH_PASS_SIDE,) * 2), -_HIGH_PASS_LIMIT, _HIGH_PASS_LIMIT)


def _ncc(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(dtype=np.float32), second - second.mean(dtype=np.float32)
    return float((first * second).sum() / (cv2.norm(first) * cv2.norm(second) + 1e-6))
