"""From a layer, which stands upright in 8-bit Y′CbCr, to a matte in a clip's own orientation, size and planes."""

from dataclasses import dataclass

import numpy as np

from reelmend.damage import RINGING_PIXELS
from reelmend.geometry import Box
from reelmend.imaging.colour import BT601
from reelmend.imaging.morphology import dilate, erode, fill_enclosed
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import SEE_THROUGH, Layer
from reelmend.masks.overlays.network import ERROR
from reelmend.masks.overlays.stack import Area, shown_box, stored_box
from reelmend.masks.overlays.unblend.matte import OPAQUE, USELESS, Matte
from reelmend.media.clip import Clip, Orientation
from reelmend.media.frame import Layout

# Set by trial on subtitles and marks over H.264 footage.
_SOLID, _FRINGE = 0.8, 0.25  # opacities; beside a solid pixel, a fringe's opacity is too uncertain to undo
_OTHER_COLOUR = 0.3  # the difference in luma from the letters that a shadow or box has
_ROUNDING = 0.3 * CODE


@dataclass(frozen=True)
class Placement:
    layout: Layout
    orientation: Orientation
    is_lossy: bool

    @classmethod
    def of(cls, clip: Clip) -> "Placement":
        return cls(clip.layout, clip.orientation, clip.is_lossy)

    def matte(self, layer: Layer) -> Matte:
        """Its mask has a margin: of a pixel for soft edges, or of two for a codec's ringing."""
        layout, margin = self.layout, round(layer.area.scale) * (RINGING_PIXELS if self.is_lossy else 1)
        shown = layer.box.padded(margin + 2) & Box(0, 0, *self.orientation.shown_shape(layout))
        box = layout.aligned(stored_box(shown, layout, self.orientation))
        area = Area(shown_box(box, layout, self.orientation), 1)

        def stored(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(self.orientation.to_stored(layer.area.resample(values, area)))

        covered, support = dilate(layer.mask, 1), stored(layer.mask) > 0.25
        opacity, *paint = (stored(plane * covered) for plane in (layer.opacity, *layer.paint))
        error = np.maximum(stored(layer.maps[ERROR]) ** 2, CODE) / np.maximum(1 - opacity, 1 - OPAQUE)
        if layer.peak_opacity >= SEE_THROUGH:  # of lettering, only a broad shadow or box is worth unblending
            is_partial = (opacity > _FRINGE) & ~dilate(fill_enclosed(opacity > _SOLID), 1)
            is_partial &= np.abs(paint[0] - opacity * layer.summary().luma) > _OTHER_COLOUR * opacity
            is_broad = is_partial & dilate(erode(is_partial, 1), 2)
            error[((opacity > _FRINGE) | (support & fill_enclosed(opacity > _SOLID))) & ~is_broad] = USELESS
        if layout.is_float:  # linear light, in which the blend that the network saw does not hold
            error[:] = USELESS
        mask, noise = dilate(support, margin), np.full(box.shape, _ROUNDING, np.float32)
        return Matte(layout, box, mask, opacity, self._planes(opacity, *paint), noise, error)

    def _planes(self, opacity: np.ndarray, luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.layout.model == "grey":
            return (luma,)
        if self.layout.model == "yuv":
            return luma, *(subsample_chroma(plane, self.layout.chroma_shift) for plane in (cb, cr))
        neutral = opacity * 128 * CODE
        red, blue = luma + (2 - 2 * BT601.red) * (cr - neutral), luma + (2 - 2 * BT601.blue) * (cb - neutral)
        return red, (luma - BT601.red * red - BT601.blue * blue) / BT601.green, blue
