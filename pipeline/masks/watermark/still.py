"""Still masks and boxes whose overlay may be see-through."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.damage import Damage, Hole, find_holes, paint
from reelmend.geometry import Box
from reelmend.masks.sampling import Stacks, choose_frames, crop_frames, evenly_spaced, gather, key_plane, sample_count
from reelmend.masks.source import MaskSource, Survey
from reelmend.masks.watermark.edges import is_opaque, showing
from reelmend.masks.watermark.matte import Matte
from reelmend.masks.watermark.study import FEWEST_FRAMES, MARGIN, study
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

_GLANCES = 3
_GLANCE_STRIDE = 6
_MOST_OVERLAYS = 8


@dataclass(frozen=True, eq=False)
class StillOverlay:
    """A `hole` in the `frames` whose bits are set. With a `matte`, only in those of them that show the overlay."""

    hole: Hole
    frames: np.ndarray
    matte: Matte | None = None

    def holes(self, frame: Frame) -> Damage:
        if not self.frames[frame.number >> 3] & 128 >> (frame.number & 7):
            return ()
        hole = self.matte.hole(frame, self.hole.kind) if self.matte else self.hole
        return (hole,) if hole else ()


@dataclass(frozen=True, eq=False)
class StillOverlays:
    overlays: tuple[StillOverlay, ...]
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        for overlay in self.overlays:
            marked |= np.unpackbits(overlay.frames, count=frame_count).view(bool)
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        return (tuple(hole for overlay in self.overlays for hole in overlay.holes(frame)) for frame in frames)


def see_through(mask: np.ndarray, active: np.ndarray, survey: Survey) -> MaskSource | None:
    """A source that unblends what lies under the boolean `mask` in the `active` frames, if any of it is see-through."""
    clip = survey.clip
    if active.sum() < FEWEST_FRAMES or not mask.any():
        return None
    holes = _overlays(mask, clip.layout)
    largest = sorted(holes, key=lambda hole: -hole.mask.sum())[:_MOST_OVERLAYS]
    doubtful = _not_plainly_opaque(clip, largest, active)
    mattes = dict(zip(doubtful, measure(survey, doubtful, active), strict=True))
    if not any(mattes.values()):
        return None
    for matte in filter(None, mattes.values()):
        survey.note(
            "watermarks", {"box": shown_box(clip, matte.box, matte.mask), "opacity": round(matte.usual_opacity, 2)}
        )
    return StillOverlays(tuple(StillOverlay(hole, np.packbits(active), mattes.get(hole)) for hole in holes))


def measure(survey: Survey, holes: list[Hole], active: np.ndarray) -> list[Matte | None]:
    """The matte of each hole, whose box must include its surroundings."""
    if not holes:
        return []
    numbers = choose_frames(survey.clip, active, min(sample_count(hole.box) for hole in holes))
    samples = gather(survey, numbers, [hole.box for hole in holes])
    return [
        study(_enough_of(survey, hole, stacks, numbers, active), hole.mask, hole.box, survey.clip)
        for hole, stacks in zip(holes, samples, strict=True)
    ]


def with_surroundings(hole: Hole, layout: Layout) -> Hole:
    box = layout.aligned(hole.box.padded(MARGIN) & layout.box)
    return Hole(box, paint([hole], box), hole.kind)


def shown_box(clip: Clip, box: Box, mask: np.ndarray) -> list[int]:
    """X, Y, width and height of a `mask` over `box`, as a player shows it."""
    canvas = paint([Hole(box, mask)], clip.layout.box)
    return list(cv2.boundingRect(np.ascontiguousarray(clip.orientation.to_shown(canvas)).view(np.uint8)))


def _overlays(mask: np.ndarray, layout: Layout) -> list[Hole]:
    """Split a mask into overlays: letters stay together, and none lies in another's surroundings."""
    groups: list[tuple[Box, list[Hole]]] = []
    for part in find_holes(mask):
        box, members = part.box, [part]
        while near := [group for group in groups if not (group[0] & box.padded(2 * MARGIN)).is_empty]:
            groups = [group for group in groups if group not in near]
            box = Box.around([box, *(other for other, _ in near)])
            members += [member for _, others in near for member in others]
        groups.append((box, members))
    return [with_surroundings(Hole(box, paint(members, box)), layout) for box, members in groups]


def _not_plainly_opaque(clip: Clip, holes: list[Hole], active: np.ndarray) -> list[Hole]:
    """Judge by a few frames that are cheap to decode, since most logos are opaque and their jobs should not wait."""
    keys = clip.key_frames[active[clip.key_frames]]
    early = np.flatnonzero(active)[: _GLANCES * _GLANCE_STRIDE]
    numbers = evenly_spaced(keys if len(keys) >= _GLANCES else early, _GLANCES).tolist()
    crops = crop_frames(clip, numbers, [hole.box for hole in holes])
    key = key_plane(clip.layout)
    return [hole for index, hole in enumerate(holes) if not is_opaque(crops[f"{index}.{key}"], hole.mask)]


def _enough_of(survey: Survey, hole: Hole, stacks: Stacks, numbers: np.ndarray, active: np.ndarray) -> Stacks:
    """Where few of the samples show the overlay, sample again in the times around those."""
    shown = showing(stacks[key_plane(survey.clip.layout)], hole.mask)
    if shown.mean() > 0.4 or not shown.any() or active.sum() < 2 * len(numbers):
        return stacks
    likely = active & (np.interp(np.arange(len(active)), numbers, shown) > 0.5)
    return gather(survey, choose_frames(survey.clip, likely, len(numbers)), [hole.box])[0]
