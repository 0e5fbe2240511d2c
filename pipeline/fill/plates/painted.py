"""Frames that the user has cleaned in a paint program, and which of their holes that has left as they were."""

import cv2
import numpy as np

from reelmend.errors import InputError
from reelmend.fill.plates.plate import Plate
from reelmend.imaging.morphology import dilate
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import CODE, make_finite
from reelmend.media.clip import Clip
from reelmend.media.display import full_scale, luma_coefficients_of
from reelmend.media.frame import Frame
from reelmend.media.properties import MATRIX_601
from reelmend.media.source import Source

_GAMMA = 2.2  # between float pictures, which are linear light, and all others
_RING = 8  # pixels around a hole, where the image shows how far it differs from the frame without any painting
_MIN_CHANGE = 4 * CODE  # beyond twice that difference, for a pixel to count as painted; empirical
_MIN_PAINTED_SHARE = 0.02  # of a hole, which may be a loose box around thin strokes


def painted_frame(image: Clip, clip: Clip, number: int) -> Frame:
    """The `image`, which looks as a player shows the `clip`, as its frame `number`."""
    shape, wanted = image.orientation.shown_shape(image.layout), clip.orientation.shown_shape(clip.layout)
    if image.frame_count != 1:
        raise InputError(f"{image.path}: it holds {image.frame_count} frames. Give one image as the plate.")
    if shape != wanted:
        raise InputError(
            f"{image.path}: the plate is {shape[1]}x{shape[0]}, and the picture is {wanted[1]}x{wanted[0]}. "
            "Paint on a frame at its own size."
        )
    matrix = image.properties.matrix if isinstance(image, Source) else MATRIX_601
    shown = make_finite(image.orientation.to_shown(full_scale(next(image.read([0])), matrix)))
    rgb = np.broadcast_to(clip.orientation.to_stored(shown), (*clip.layout.box.shape, 3))
    if image.layout.is_float != clip.layout.is_float:
        rgb = rgb.clip(0) ** np.float32(_GAMMA if clip.layout.is_float else 1 / _GAMMA)
    return Frame(number, clip.layout, _planes(rgb, clip))


def painted_plate(painted: Frame, filmed: Plate) -> Plate:
    """The painted frame over the box of the `filmed` one. A hole that was not painted over stays hidden."""
    layout, hidden = filmed.layout, filmed.hidden.copy()
    plate = Plate.of(painted, filmed.box, hidden)
    planes = [plane for plane in range(len(layout.channels)) if layout.shift(plane) == (0, 0)]
    change = np.max(
        [np.abs(layout.to_unit(plate.planes[p]) - layout.to_unit(filmed.planes[p])) for p in planes], axis=0
    )
    count, labels = cv2.connectedComponents(dilate(filmed.hidden, _RING).view(np.uint8))
    for label in range(1, count):
        hole, ring = (labels == label) & filmed.hidden, (labels == label) & ~filmed.hidden
        usual = np.percentile(np.nan_to_num(change[ring]), 90) if ring.any() else 0
        hidden[hole] = np.mean(change[hole] <= 2 * usual + _MIN_CHANGE) > 1 - _MIN_PAINTED_SHARE
    return plate


def _planes(rgb: np.ndarray, clip: Clip) -> tuple[np.ndarray, ...]:
    """The inverse of `full_scale`."""
    layout, (red, green, blue) = clip.layout, np.moveaxis(rgb, 2, 0)
    code = 2 ** (layout.depth - 8) / layout.peak
    black, luma_span, chroma_span = (0, 1, 1) if layout.full_range else (16 * code, 219 * code, 224 * code)
    weights = luma_coefficients_of(clip)
    luma = weights.red * red + weights.green * green + weights.blue * blue
    planes = [black + luma_span * plane for plane in ((red, green, blue) if layout.model == "rgb" else (luma,))]
    if layout.model == "yuv":
        chroma = (blue - luma) / (2 - 2 * weights.blue), (red - luma) / (2 - 2 * weights.red)
        planes += [128 * code + chroma_span * subsample_chroma(plane, layout.chroma_shift) for plane in chroma]
    return tuple(map(layout.from_unit, planes))
