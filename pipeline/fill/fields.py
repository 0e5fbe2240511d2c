"""Fill interlaced frames as two clips of half the height, so that no fill mixes two moments."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from reelmend.damage import Damage, Estimate, Hole
from reelmend.fill.marks import reframed
from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout, Patch, Repair

Damaged = Iterator[tuple[Frame, Damage]]


def has_fields(layout: Layout) -> bool:
    """Whether the frames are interlaced, and high enough for each field to have chroma of its own."""
    return layout.interlaced and layout.height >= 2 << layout.chroma_shift[0]


def fill_by_fields(
    damaged: Damaged, layout: Layout, fill: Callable[[Damaged, Layout], Iterator[Repair]]
) -> Iterator[Repair]:
    """Run `fill` on the even rows and on the odd rows, and weave the repairs."""
    halves = [replace(layout, height=(layout.height + 1 - parity) // 2, interlaced=False) for parity in (0, 1)]
    # itertools.tee would keep up to 57 frames that both fields are done with.
    queues: tuple[deque[tuple[Frame, Damage]], ...] = deque(), deque()

    def fields(parity: int) -> Damaged:
        while True:
            if not queues[parity] and (item := next(damaged, None)):
                for queue in queues:
                    queue.append(item)
            if not queues[parity]:
                return
            frame, damage = queues[parity].popleft()
            holes = (_field_hole(hole, layout, parity) for hole in damage)
            yield _field(frame, halves[parity], parity), tuple(hole for hole in holes if not hole.box.is_empty)

    for repairs in zip(*(fill(fields(parity), halves[parity]) for parity in (0, 1)), strict=True):
        frame = repairs[0].frame.origin
        assert isinstance(frame, Frame)
        patches = (_woven(patch, frame, parity) for parity in (0, 1) for patch in repairs[parity].patches)
        yield Repair(frame, tuple(patch for patch in patches if not patch.box.is_empty))


def _field(frame: Frame, half: Layout, parity: int) -> Frame:
    planes = []
    for index, plane in enumerate(frame.planes):
        rows = plane[parity::2]
        lacking = half.plane_box(index, half.box).height - len(rows)  # an odd number of chroma rows leaves one short
        planes.append(np.pad(rows, ((0, lacking), (0, 0)), "edge") if lacking else rows)
    return Frame(frame.number, half, tuple(planes), origin=frame)


def _field_box(box: Box, parity: int) -> Box:
    return box._replace(top=(box.top + 1 - parity) // 2, bottom=(box.bottom + 1 - parity) // 2)


def _frame_box(box: Box, parity: int) -> Box:
    """From the first to the last of a field's rows."""
    return box._replace(top=2 * box.top + parity, bottom=2 * box.bottom + parity - 1)


def _field_hole(hole: Hole, layout: Layout, parity: int) -> Hole:
    box, estimate = _field_box(hole.box, parity), hole.estimate
    if estimate is not None and not box.is_empty:
        values = tuple(
            None
            if layer is None
            else reframed(
                layer, layout.plane_box(plane, estimate.box), _frame_box(layout.plane_box(plane, box), parity), np.nan
            )[::2]
            for plane, layer in enumerate(estimate.values)
        )
        estimate = Estimate(box, values, reframed(estimate.error, estimate.box, _frame_box(box, parity), np.inf)[::2])
    return replace(hole, box=box, mask=hole.mask[(parity - hole.box.top) % 2 :: 2], estimate=estimate)


def _woven(patch: Patch, frame: Frame, parity: int) -> Patch:
    whole = _frame_box(patch.box, parity)
    mask, samples = np.zeros(whole.shape, bool), np.zeros(whole.shape, patch.samples.dtype)
    mask[::2], samples[::2] = patch.mask, patch.samples
    box = whole & Box(0, 0, *frame.planes[patch.plane].shape)
    return Patch(patch.plane, box, mask[: box.height], samples[: box.height])
