"""Y′CbCr to RGB conversion (ITU-T H.273), with bilinear chroma upsampling, for previews, masks and image output."""

import cv2
import numpy as np

from reelmend.imaging.colour import BT601, LumaCoefficients, luma_coefficients
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout
from reelmend.media.properties import MATRIX_601
from reelmend.media.source import Source

_DISPLAY_GAMMA = 2.2  # a pure power law that approximates sRGB's curve


def to_rgb8(clip: Clip, frame: Frame) -> np.ndarray:
    """An (H, W, 3) picture in stored orientation. Float frames count as linear light."""
    layout = frame.layout
    if layout.model != "yuv" and layout.depth == 8 and layout.full_range:
        return np.stack(frame.planes * (3 // len(frame.planes)), axis=-1)
    values = full_scale(frame, clip.properties.matrix if isinstance(clip, Source) else MATRIX_601)
    if layout.is_float:
        values = np.clip(np.nan_to_num(values), 0, 1) ** np.float32(1 / _DISPLAY_GAMMA)
    codes = np.clip(values * 255 + 0.5, 0, 255).astype(np.uint8)
    return codes if codes.shape[2] == 3 else codes.repeat(3, axis=2)


def luma_coefficients_of(clip: Clip) -> LumaCoefficients:
    """Those of the clip's YUV matrix, and for RGB those of `Frame.luma`."""
    return (
        luma_coefficients(clip.properties.matrix) if clip.layout.model == "yuv" and isinstance(clip, Source) else BT601
    )


def full_scale(frame: Frame, matrix: int) -> np.ndarray:
    """(H, W, 3) RGB or (H, W, 1) grey as float32, with black at 0 and white at 1, unclipped."""
    layout = frame.layout
    step = 2 ** (layout.depth - 8)
    black, luma_span, chroma_span = (0, layout.peak, layout.peak)
    if not layout.full_range:
        black, luma_span, chroma_span = 16 * step, 219 * step, 224 * step
    if layout.model != "yuv":
        return (np.stack(frame.planes, axis=-1).astype(np.float32) - black) / np.float32(luma_span)
    red, green, blue = luma_coefficients(matrix)
    to_rgb = np.array(
        [[1, 0, 2 - 2 * red], [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green], [1, 2 - 2 * blue, 0]]
    ) / (luma_span, chroma_span, chroma_span)
    offset = to_rgb @ (black, 128 * step, 128 * step)
    luma, *chroma = (plane.astype(np.float32) for plane in frame.planes)
    yuv = cv2.merge([luma, *(_upsampled(plane, layout) for plane in chroma)])
    return cv2.transform(yuv, np.c_[to_rgb, -offset])


def _upsampled(plane: np.ndarray, layout: Layout) -> np.ndarray:
    rows, columns = layout.chroma_shift
    if not layout.interlaced or not rows or len(plane) < 2:
        return cv2.resize(plane, None, fx=1 << columns, fy=1 << rows)[layout.box.slices]
    whole = np.empty(layout.box.shape, np.float32)
    for field in (0, 1):  # each field has chroma rows of its own
        whole[field::2] = cv2.resize(plane[field::2], whole[field::2].shape[::-1])
    return whole
