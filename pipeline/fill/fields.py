"""Interlaced frames: separate the fields, fill each parity as a clip, and weave. So no fill mixes two moments."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reelmend.damage import Damage, Estimate, Hole, crop_or_pad
from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout, Patch, Repair

DamagedStream = Iterator[tuple[Frame, Damage]]


def has_fields(layout: Layout) -> bool:
    """Whether the frames are interlaced, and high enough for each field to have chroma of its own."""
    return layout.interlaced and layout.height >= 2 << layout.chroma_shift[0]


class Field(NamedTuple):
    """What is filled as one clip: the rows of one `parity` in each frame, or with None the whole frames."""

    frame_layout: Layout
    parity: int | None

    @property
    def layout(self) -> Layout:
        if self.parity is None:
            return self.frame_layout
        return replace(self.frame_layout, height=(self.frame_layout.height + 1 - self.parity) // 2, interlaced=False)

    def frame(self, frame: Frame) -> Frame:
        return frame if self.parity is None else _separate_field(frame, self.layout, self.parity)

    def damage(self, damage: Damage) -> Damage:
        if self.parity is None:
            return damage
        holes = (_field_hole(hole, self.frame_layout, self.parity) for hole in damage)
        return tuple(hole for hole in holes if not hole.box.is_empty)


def fields_of(layout: Layout) -> list[Field]:
    return [Field(layout, 0), Field(layout, 1)] if has_fields(layout) else [Field(layout, None)]


def fill_by_fields(
    damaged: DamagedStream, layout: Layout, fill: Callable[[DamagedStream, Field], Iterator[Repair]]
) -> Iterator[Repair]:
    """Run `fill` on the even rows and on the odd rows, and weave the repairs."""
    fields = fields_of(layout)
    # itertools.tee would keep up to 57 frames that both fields are done with.
    queues: tuple[deque[tuple[Frame, Damage]], ...] = deque(), deque()

    def separated(parity: int) -> DamagedStream:
        while True:
            if not queues[parity] and (item := next(damaged, None)):
                for queue in queues:
                    queue.append(item)
            if not queues[parity]:
                return
            frame, damage = queues[parity].popleft()
            yield fields[parity].frame(frame), fields[parity].damage(damage)

    for repairs in zip(*(fill(separated(parity), fields[parity]) for parity in (0, 1)), strict=True):
        frame = repairs[0].frame.origin
        assert isinstance(frame, Frame)
        patches = (_weave(patch, frame, parity) for parity in (0, 1) for patch in repairs[parity].patches)
        yield Repair(frame, tuple(patch for patch in patches if not patch.box.is_empty))


def _separate_field(frame: Frame, field_layout: Layout, parity: int) -> Frame:
    planes = []
    for index, plane in enumerate(frame.planes):
        rows = plane[parity::2]
        # An odd number of chroma rows leaves one field short.
        lacking = field_layout.plane_box(index, field_layout.box).height - len(rows)
        planes.append(np.pad(rows, ((0, lacking), (0, 0)), "edge") if lacking else rows)
    return Frame(frame.number, field_layout, tuple(planes), origin=frame)


def _field_box(box: Box, parity: int) -> Box:
    return box._replace(top=(box.top + 1 - parity) // 2, bottom=(box.bottom + 1 - parity) // 2)


def _frame_box(box: Box, parity: int) -> Box:
    """The frame's rows from the first to the last of those in a field's `box`."""
    return box._replace(top=2 * box.top + parity, bottom=2 * box.bottom + parity - 1)


def _field_hole(hole: Hole, layout: Layout, parity: int) -> Hole:
    box, estimate = _field_box(hole.box, parity), hole.estimate
    if estimate is not None and not box.is_empty:
        estimate = _field_estimate(estimate, box, layout, parity)
    return replace(hole, box=box, mask=hole.mask[(parity - hole.box.top) % 2 :: 2], estimate=estimate)


def _field_estimate(estimate: Estimate, box: Box, layout: Layout, parity: int) -> Estimate:
    """The estimate over `box`, which counts the field's rows."""

    def field_rows(values: np.ndarray, plane: int, padding: float) -> np.ndarray:
        wanted = _frame_box(layout.plane_box(plane, box), parity)
        return crop_or_pad(values, layout.plane_box(plane, estimate.box), wanted, padding)[::2]

    layers = enumerate(estimate.values)
    values = (None if layer is None else field_rows(layer, plane, np.nan) for plane, layer in layers)
    return Estimate(box, tuple(values), field_rows(estimate.error, 0, np.inf))


def _weave(patch: Patch, frame: Frame, parity: int) -> Patch:
    whole = _frame_box(patch.box, parity)
    mask, samples = np.zeros(whole.shape, bool), np.zeros(whole.shape, patch.samples.dtype)
    mask[::2], samples[::2] = patch.mask, patch.samples
    box = whole & Box(0, 0, *frame.planes[patch.plane].shape)
    return Patch(patch.plane, box, mask[: box.height], samples[: box.height])
