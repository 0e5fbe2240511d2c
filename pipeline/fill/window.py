"""The frames around the one being filled. Each is read, and prepared as a source, only when it is asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reelmend.damage import Damage, paint
from reelmend.fill.marks import SURE, USABLE, Group, Marks, mark
from reelmend.geometry import Box
from reelmend.lazy import lazy
from reelmend.media.frame import Frame
from reelmend.motion import Motion
from reelmend.motion.plates import halve_plate, inside, make_plate, mark_known

_SMALLEST_LEVEL = 12  # pixels on the shorter side


class View:
    """One frame with its damage."""

    def __init__(self, frame: Frame, damage: Damage, groups: list[Group]) -> None:
        self.frame = frame
        self.damage = tuple(hole for hole in damage if hole.mask.any())
        self.groups = groups

    @lazy
    def marks(self) -> dict[Group, list[Marks]]:
        return {group: [mark(hole, self.frame.layout, group) for hole in self.damage] for group in self.groups}

    @lazy
    def extent(self) -> int:
        """The sum of the holes' areas."""
        return sum(int(np.count_nonzero(hole.mask)) for hole in self.damage)

    @lazy
    def area(self) -> int:
        """The number of damaged pixels, each counted once."""
        if len(self.damage) < 2:
            return self.extent
        return int(np.count_nonzero(paint(self.damage, Box.around(hole.box for hole in self.damage))))

    @lazy
    def is_lost(self) -> bool:
        """Whether nothing at all is left of the damaged planes."""
        layout = self.frame.layout
        return self.extent >= layout.width * layout.height and bool(self.unknown(self.groups[0]).all())

    def same_damage(self, other: "View") -> bool:
        """Whether the same samples are unknown in both frames, as far as that is quick to see."""
        return all(
            len(self.marks[group]) == len(other.marks[group])
            and all(
                ours.box == theirs.box and np.array_equal(ours.worse_than(SURE), theirs.worse_than(SURE))
                for ours, theirs in zip(self.marks[group], other.marks[group], strict=True)
            )
            for group in self.groups
        )

    def has_estimates(self, group: Group) -> bool:
        return any(marks.values is not None for marks in self.marks[group])

    def unknown(self, group: Group) -> np.ndarray:
        """The mask, over a whole plane, of what is left to fill once the sure estimates are in place."""
        layout = self.frame.layout
        mask = np.zeros(layout.plane_box(group[0], layout.box).shape, bool)
        for marks in self.marks[group]:
            mask[marks.box.slices] |= marks.worse_than(SURE)
        return mask

    @lazy
    def plates(self) -> dict[int, np.ndarray]:
        """What is known of each damaged plane, good estimates included."""
        plates = {}
        for group, all_marks in self.marks.items():
            for layer, plane in enumerate(group):
                plate = plates[plane] = make_plate(self.frame.planes[plane])
                for marks in all_marks:
                    if marks.values is not None:
                        samples = self.frame.layout.from_unit(marks.values[layer])
                        mark_known(samples, samples)
                        np.copyto(inside(plate)[marks.box.slices], samples, where=marks.mask)
                for marks in all_marks:
                    np.copyto(inside(plate)[marks.box.slices], 0, where=marks.worse_than(USABLE))
        return plates

    @lazy
    def pyramid(self) -> list[np.ndarray]:
        """8-bit plates of the brightness, each half as large as the one before."""
        pyramid = [self._brightness()]
        boxes = np.array([hole.box for hole in self.damage], np.int64).reshape(-1, 4)
        while min(inside(pyramid[-1]).shape) >= 2 * _SMALLEST_LEVEL:
            boxes = (boxes + np.array([0, 0, 1, 1])) // 2
            pyramid.append(halve_plate(pyramid[-1], boxes))
        return pyramid

    def _brightness(self) -> np.ndarray:
        layout = self.frame.layout
        planes = range(3) if layout.model == "rgb" else range(1)
        grey = replace(layout, model="grey")
        if intact := [plane for plane in planes if plane not in self.plates]:
            return make_plate(Frame(self.frame.number, grey, (self.frame.planes[intact[0]],)).luma8)
        # Green stands for brightness in RGB. Whatever is unknown is black, and black is 0 in 8 bits too.
        plate = self.plates[planes[len(planes) // 2]]
        if layout.depth == 8 and not layout.is_float:
            return plate
        padded = replace(grey, height=plate.shape[0], width=plate.shape[1])
        return np.maximum(Frame(self.frame.number, padded, (plate,)).luma8, plate != 0)


class Window:
    """Consecutive frames by number."""

    def __init__(self, damaged: Iterator[tuple[Frame, Damage]], groups: list[Group], motion: Motion) -> None:
        self._damaged = damaged
        self.groups = groups
        self._motion = motion
        self._views: dict[int, View] = {}
        self._newest = -1

    def get(self, number: int) -> View | None:
        while self._newest < number and (item := next(self._damaged, None)):
            self._newest = item[0].number
            self._views[self._newest] = View(*item, self.groups)
        return self._views.get(number)

    def walk(self, start: View, direction: int, reach: int) -> Iterator[View]:
        """The next `reach` frames of the same shot, forward (1) or back (-1)."""
        view = start
        for _ in range(reach):
            other = self.get(view.frame.number + direction)
            if other is None or self._motion.is_cut(*(view.frame, other.frame)[::direction]):
                return
            view = other
            yield view

    def forget_before(self, number: int) -> None:
        self._views = {key: view for key, view in self._views.items() if key >= number}
