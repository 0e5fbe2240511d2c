"""Still masks and boxes whose overlay may be see-through: unblend it, and spare what the mask holds besides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage, Hole, find_holes, paint
from reelmend.geometry import Box, merge_boxes
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.unblend.edges import is_opaque
from reelmend.masks.overlays.unblend.estimate import MARGIN, MIN_FRAMES, with_surroundings
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.overlays.unblend.measure import MAX_FITS, measure
from reelmend.masks.sampling import cheap_frames, crop_frames, key_plane
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

_STATIC = 0.5 * CODE  # a deviation over time
_BOX_FILL = 0.85  # of its bounding box: a mask that fills more is a box, and does not trace any strokes


@dataclass(frozen=True, eq=False)
class Watermarks:
    """Holes in the `active` frames. One with a matte is only in those of them that show the overlay."""

    holes: dict[Hole, Matte | None]
    active: np.ndarray
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        return self.active

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        for frame in frames:
            holes = self.holes.items() if self.active[frame.number] else ()
            yield tuple(filter(None, (matte.hole(frame, hole.kind) if matte else hole for hole, matte in holes)))

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        holes = tuple(matte.footprint if matte else hole for hole, matte in self.holes.items())
        return (holes if self.active[number] else () for number in numbers)


def see_through(mask: np.ndarray, active: np.ndarray, survey: Survey) -> MaskSource | None:
    """A source that unblends what lies under the boolean `mask` in the `active` frames, if any of it is see-through."""
    clip = survey.clip
    if active.sum() < MIN_FRAMES or not mask.any():
        return None
    holes = _overlays(mask, clip.layout)
    largest = sorted(holes, key=lambda hole: -hole.mask.sum())[:MAX_FITS]
    # Most logos are opaque, and their jobs should not wait, so a few frames decide whether to look closer.
    crops = crop_frames(clip, cheap_frames(clip, active), [hole.box for hole in largest])
    stacks = {hole: crops[f"{index}.{key_plane(clip.layout)}"] for index, hole in enumerate(largest)}
    doubtful = [hole for hole, stack in stacks.items() if not is_opaque(stack, hole.mask)]
    mattes = dict(zip(doubtful, measure(survey, doubtful, active), strict=True))
    # Where nothing changes at all, a see-through mark is as frozen as an opaque one.
    static = [hole for hole, stack in stacks.items() if hole not in mattes and _is_static(stack, hole)]
    if boxes := [hole for hole in (*doubtful, *static) if not mattes.get(hole) and _is_box(hole)]:
        from reelmend.masks.overlays.strokes import mattes_in  # loads the networks, which most masks do not need

        mattes |= zip(boxes, mattes_in(survey, boxes, active), strict=True)
    if not any(mattes.values()):
        return None
    for matte in filter(None, mattes.values()):
        shown = clip.orientation.to_shown(paint([Hole(matte.box, matte.mask)], clip.layout.box))
        survey.note("watermarks", {"box": Box.of_mask(shown).xywh, "opacity": round(matte.usual_opacity, 2)})
    return Watermarks({hole: mattes.get(hole) for hole in holes}, active)


def _overlays(mask: np.ndarray, layout: Layout) -> list[Hole]:
    """Split a mask into overlays: letters stay together, and none lies in another's surroundings."""
    boxes = merge_boxes((part.box for part in find_holes(mask)), 2 * MARGIN)
    return [with_surroundings(Hole(box, mask[box.slices]), layout) for box in boxes]


def _is_box(hole: Hole) -> bool:
    return bool(hole.mask[Box.of_mask(hole.mask).slices].mean() > _BOX_FILL)


def _is_static(pictures: np.ndarray, hole: Hole) -> bool:
    return not hole.mask.all() and bool(np.median(pictures.std(axis=0)[~hole.mask]) < _STATIC)
