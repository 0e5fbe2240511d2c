"""An overlay as the matting network sees it: its support, opacity and colour over an area of the upright frame."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import crop_or_pad
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate, reconstruct
from reelmend.lazy import lazy
from reelmend.masks.overlays.network import COLOUR, ERROR, GRAPHIC, OPACITY, SUPPORT, predict
from reelmend.masks.overlays.stack import Area, Stack

# Probabilities of support. A component must hold a sure pixel, and takes in the faint ones around it.
_FAINT, _SURE = 0.45, 0.75
PAINT = COLOUR  # opacity × colour
_PAINT_GAIN, _PAINT_OFFSET = 0.8, 25 / 255  # in a packed layer, which leaves room for calibration beyond 0 and 1
_CONTEXT = 20  # pixels of the scene that the network is shown around an overlay
_MIN_GLYPH_HEIGHT = 8  # pixels
_FRINGE = 3  # pixels around the support in which the maps are kept, for the codec's ringing
PLAIN = 0.94  # the confidence that lettering reaches where nothing is unclear; set by trial
SURE_PART = 0.85  # the confidence that a piece of an overlay needs; set by trial
SEE_THROUGH = 0.85  # an opacity below which strokes are a watermark's


@dataclass(frozen=True, eq=False)
class Layer:
    """`maps` is the float32 (channels, H, W) result of `network.predict`, with its colour premultiplied."""

    area: Area
    maps: np.ndarray

    @classmethod
    def segment(
        cls, stack: Stack, numbers: Sequence[int] | np.ndarray, box: Box, reduction: int = 1, is_pointed: bool = False
    ) -> "Layer":
        """Whatever the network finds in and around `box`, in the frames `numbers` taken together.

        If it `is_pointed`, the network is told that a user drew the box around a mark.
        """
        area = stack.area(box, _CONTEXT, reduction)
        maps = predict(stack.statistics(numbers, area), area.covered_by(box) if is_pointed else None)
        maps[PAINT] *= maps[OPACITY]
        return cls(area, maps)

    @classmethod
    def in_box(cls, stack: Stack, number: int, box: Box, odds: float = 1) -> "Layer | None":
        """What lies in `box` in one frame. The network sees the row beside it, which tells an icon from scenery.

        `odds` is how much likelier an overlay is there than anywhere else.
        """
        layer = cls.segment(stack, [number], box.padded(0, min(2 * box.height, 4 * box.width)))
        support = layer.maps[SUPPORT]
        support[:] = odds * support / (odds * support + 1 - support)
        return layer.within(box)

    @property
    def opacity(self) -> np.ndarray:
        return self.maps[OPACITY]

    @property
    def paint(self) -> np.ndarray:
        return self.maps[PAINT]

    @lazy
    def mask(self) -> np.ndarray:
        return self.maps[SUPPORT] > _FAINT

    @property
    def sure(self) -> np.ndarray:
        return self.maps[SUPPORT] > _SURE

    @lazy
    def box(self) -> Box:
        return self.area.locate(self.mask)

    @lazy
    def peak_opacity(self) -> float:
        return float(np.percentile(self.opacity[self.mask], 93))

    @lazy
    def strokes(self) -> np.ndarray:
        """The densest pixels: letters and their outline, without their shadow or box."""
        return self.mask & (self.opacity >= 0.7 * self.peak_opacity)

    @lazy
    def glyph_height(self) -> int:
        """In the layer's pixels. It is the median over pixels, so that dots and dashes count little."""
        stats = cv2.connectedComponentsWithStats(self.mask.view(np.uint8))[2].astype(int)
        return max(
            int(np.median(np.repeat(stats[1:, cv2.CC_STAT_HEIGHT], stats[1:, cv2.CC_STAT_AREA]))), _MIN_GLYPH_HEIGHT
        )

    def near(self, region: np.ndarray) -> "Layer | None":
        """Only the components that hold a sure pixel of the boolean `region`, if there are any."""
        return self.inside(reconstruct(self.mask, region & self.sure))

    def within(self, box: Box) -> "Layer | None":
        """Only the components that hold a sure pixel in a box of the frame, cut to that box."""
        layer = self.near(self.area.covered_by(box))
        return layer and layer.inside(layer.area.covered_by(box))

    def inside(self, region: np.ndarray) -> "Layer | None":
        """Only the support within the boolean `region`, if there is any."""
        if not (mask := self.mask & region).any():
            return None
        box = Box.of_mask(mask).padded(3 * _FRINGE) & Box(0, 0, *mask.shape)
        maps = self.maps[:, *box.slices].copy()
        maps[SUPPORT] *= mask[box.slices]
        return Layer(Area(box.shifted(self.area.box.top, self.area.box.left), self.area.scale), maps)

    def over(self, box: Box) -> "Layer":
        """A copy whose area also covers a box of the frame."""
        grown = Box.around([self.area.box, box.scaled(1 / self.area.scale)])
        return Layer(Area(grown, self.area.scale), crop_or_pad(self.maps, self.area.box, grown, 0))

    def moved(self, shift: np.ndarray, frame: Box) -> "Layer | None":
        """Moved by (x, y) of the frame's pixels, to the nearest of its own, and cut to the `frame`."""
        scale, (right, down) = self.area.scale, np.rint(shift / self.area.scale).astype(int).tolist()
        box = self.area.box.shifted(down, right)
        kept = box & Box(0, 0, int(frame.height / scale), int(frame.width / scale))
        if kept.is_empty or not self.mask[kept.slices_in(box)].any():
            return None
        return Layer(Area(kept, scale), self.maps[:, *kept.slices_in(box)])

    def with_confidence(self, confidence: float) -> "Layer":
        """The same pixels, each with this probability, or with the least that is sure."""
        maps = self.maps.copy()
        maps[SUPPORT] = self.mask * max(confidence, _SURE + 0.01)
        return Layer(self.area, maps)

    def mask_on(self, area: Area) -> np.ndarray:
        return self.area.resample(self.mask, area) > 0.25

    def summary(self) -> "Summary":
        return Summary(
            confidence=float(self.maps[SUPPORT][self.strokes].mean()),
            graphic=float(self.maps[GRAPHIC][self.mask].mean()),
            opacity=self.peak_opacity,
            luma=float(np.percentile(self.paint[0][self.strokes] / (self.opacity[self.strokes] + 1e-3), 90)),
            height=self.glyph_height * self.area.scale,
        )

    def packed(self) -> "PackedLayer":
        maps = self.with_confidence(self.summary().confidence).maps * dilate(self.mask, 1)  # one value packs well
        maps[GRAPHIC], maps[ERROR] = 0, self.maps[ERROR] * dilate(self.mask, _FRINGE)
        maps[PAINT] = _PAINT_GAIN * maps[PAINT] + _PAINT_OFFSET
        codes = np.clip(np.rint(255 * maps), 0, 255).astype(np.uint8)
        return PackedLayer(self.area, zlib.compress(codes.tobytes(), 3))


class Summary(NamedTuple):
    """What the decisions need to know of a layer."""

    confidence: float  # the network's mean probability over its strokes
    graphic: float  # the share of it that is not lettering
    opacity: float  # of its strokes
    luma: float  # of its brighter strokes, in unit values
    height: float  # of its glyphs, in the frame's pixels


class PackedLayer(NamedTuple):
    """A layer in a few tens of kilobytes, since a film has thousands."""

    area: Area
    data: bytes

    def unpacked(self) -> Layer:
        codes = np.frombuffer(zlib.decompress(self.data), np.uint8).reshape(-1, *self.area.box.shape)
        maps = codes * np.float32(1 / 255)
        maps[PAINT] = (maps[PAINT] - _PAINT_OFFSET) / _PAINT_GAIN
        return Layer(self.area, maps)
