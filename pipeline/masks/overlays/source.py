"""Overlays as a mask source: each frame's holes, with the scene as recovered through whatever is see-through."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reelmend.damage import PARTLY_HIDDEN, Damage, Hole
from reelmend.geometry import Box, merge_boxes
from reelmend.masks.confine import confined
from reelmend.masks.overlays.layer import Layer, PackedLayer
from reelmend.masks.overlays.placement import Placement
from reelmend.masks.overlays.refine import letters_around, sure_words, unexplained
from reelmend.masks.overlays.stack import Stack, matte_scale, stored_box, upright_picture
from reelmend.masks.overlays.timing import Life
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.review.places import common_frames
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

_PRIOR_ODDS = 3  # of an overlay, in a box where the search has found one; set by trial
_BOX_MARGIN = 8  # pixels by which a matte may reach out of the box in which it was found


@dataclass(frozen=True, eq=False)
class Part:
    """What to remove from a run of frames: a layer, or whatever the network finds in a box."""

    content: PackedLayer | Box
    life: Life
    kind: str
    is_see_through: bool
    fitted: Matte | None = None  # a better matte than the layer's own
    is_band: bool = False  # a box through which text scrolls, and which may show only the scene for long stretches


@dataclass(frozen=True, eq=False)
class OverlayMasks:
    parts: Sequence[Part]
    placement: Placement
    within: Box
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        for part in self.parts:
            marked[part.life.frames.start : part.life.frames.stop] = True
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        opened: dict[Part, tuple[Layer, Matte]] = {}
        for frame in frames:
            due = [part for part in self.parts if frame.number in part.life.frames]
            opened = {
                part: opened.get(part) or self._open(part.content, part.fitted)
                for part in due
                if not isinstance(part.content, Box)
            }
            holes = [self._hole(part, matte, frame) for part, (_, matte) in opened.items()]
            known = [layer for layer, _ in opened.values()]
            holes += self._segmented([part for part in due if part not in opened], known, frame)
            yield confined(filter(None, holes), self.within)

    def during(self, frames: range) -> "OverlayMasks":
        return replace(self, parts=[part for part in self.parts if common_frames(part.life.frames, frames)])

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        holes: dict[Part, Hole] = {}
        for number in numbers:
            due = (part for part in self.parts if number in part.life.frames)
            holes = {part: holes.get(part) or self._footprint(part, layout) for part in due}
            yield confined(holes.values(), self.within)

    def _footprint(self, part: Part, layout: Layout) -> Hole:
        if not isinstance(part.content, Box):
            return self._open(part.content, part.fitted)[1].footprint
        box = stored_box(part.content, layout, self.placement.orientation).padded(_BOX_MARGIN) & layout.box
        return Hole(box, np.ones(box.shape, bool), PARTLY_HIDDEN)

    def _open(self, packed: PackedLayer, fitted: Matte | None) -> tuple[Layer, Matte]:
        layer = packed.unpacked()
        return layer, fitted or self.placement.matte(layer)

    def _hole(self, part: Part, matte: Matte, frame: Frame) -> Hole | None:
        is_full = frame.number in part.life.core and not part.is_see_through
        return matte.hole(frame, part.kind, 1.0 if is_full else None)

    def _segmented(self, parts: Sequence[Part], known: list[Layer], frame: Frame) -> Iterator[Hole | None]:
        if not parts:
            return
        stack = Stack({frame.number: upright_picture(frame, self.placement.orientation)}, matte_scale(frame.layout))
        boxes = {part.content: part for part in parts if isinstance(part.content, Box)}
        for box in merge_boxes(boxes, 0):
            part = next(part for other, part in boxes.items() if not (other & box).is_empty)
            found = Layer.in_box(stack, frame.number, box, _PRIOR_ODDS)
            if found and part.is_band:
                found = sure_words(found)
            if found and (new := unexplained(found, known)):
                yield self.placement.matte(letters_around(new, found)).hole(frame, part.kind, 1.0)
