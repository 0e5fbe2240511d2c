"""Overlays as a mask source: each frame's holes, with the scene as recovered through whatever is see-through."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reelmend.damage import PARTLY_HIDDEN, Damage, Hole
from reelmend.geometry import Box, merge_boxes
from reelmend.masks.confine import confined
from reelmend.masks.overlays.layer import Layer, PackedLayer
from reelmend.masks.overlays.placement import Placement
from reelmend.masks.overlays.refine import letters_around, sure_words, ticker_words, unexplained
from reelmend.masks.overlays.stack import Stack, matte_scale, stored_box, upright_picture
from reelmend.masks.overlays.timing import Life
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.review.places import common_frames
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

_PRIOR_ODDS = 3  # of an overlay, in a box where the search has found one; set by trial
_BOX_MARGIN = 8  # pixels by which a matte may reach out of the box in which it was found


@dataclass(frozen=True, eq=False)
class Removal:
    """What to remove from a run of frames: a layer, or whatever the network finds in a box."""

    content: PackedLayer | Box
    life: Life
    kind: str
    is_see_through: bool
    fitted: Matte | None = None  # a better matte than the layer's own
    ticker_luma: float | None = None  # of text that scrolls through the box, which may show only the scene for long


@dataclass(frozen=True, eq=False)
class OverlayMasks:
    removals: Sequence[Removal]
    placement: Placement
    within: Box
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        for removal in self.removals:
            marked[removal.life.frames.start : removal.life.frames.stop] = True
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        opened: dict[Removal, tuple[Layer, Matte]] = {}
        for frame in frames:
            due = [removal for removal in self.removals if frame.number in removal.life.frames]
            opened = {
                removal: opened.get(removal) or self._open(removal.content, removal.fitted)
                for removal in due
                if not isinstance(removal.content, Box)
            }
            holes = [self._hole(removal, matte, frame) for removal, (_, matte) in opened.items()]
            known = [layer for layer, _ in opened.values()]
            holes += self._segmented([removal for removal in due if removal not in opened], known, frame)
            yield confined(filter(None, holes), self.within)

    def during(self, frames: range) -> "OverlayMasks":
        return replace(
            self, removals=[removal for removal in self.removals if common_frames(removal.life.frames, frames)]
        )

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        holes: dict[Removal, Hole] = {}
        for number in numbers:
            due = (removal for removal in self.removals if number in removal.life.frames)
            holes = {removal: holes.get(removal) or self._footprint(removal, layout) for removal in due}
            yield confined(holes.values(), self.within)

    def _footprint(self, removal: Removal, layout: Layout) -> Hole:
        if not isinstance(removal.content, Box):
            return self._open(removal.content, removal.fitted)[1].footprint
        box = stored_box(removal.content, layout, self.placement.orientation).padded(_BOX_MARGIN) & layout.box
        return Hole(box, np.ones(box.shape, bool), PARTLY_HIDDEN)

    def _open(self, packed: PackedLayer, fitted: Matte | None) -> tuple[Layer, Matte]:
        layer = packed.unpacked()
        return layer, fitted or self.placement.matte(layer)

    def _hole(self, removal: Removal, matte: Matte, frame: Frame) -> Hole | None:
        is_full = frame.number in removal.life.core and not removal.is_see_through
        return matte.hole(frame, removal.kind, 1.0 if is_full else None)

    def _segmented(self, removals: Sequence[Removal], known: list[Layer], frame: Frame) -> Iterator[Hole | None]:
        if not removals:
            return
        stack = Stack({frame.number: upright_picture(frame, self.placement.orientation)}, matte_scale(frame.layout))
        boxes = {removal.content: removal for removal in removals if isinstance(removal.content, Box)}
        for box in merge_boxes(boxes, 0):
            removal = next(removal for other, removal in boxes.items() if not (other & box).is_empty)
            found = Layer.in_box(stack, frame.number, box, _PRIOR_ODDS)
            if found and removal.ticker_luma is not None:
                found = ticker_words(found, stack.luma(frame.number)[found.area.box.slices], removal.ticker_luma)
                found = found and sure_words(found)
            if found and (new := unexplained(found, known)):
                yield self.placement.matte(letters_around(new, found)).hole(frame, removal.kind, 1.0)
