"""Visit the frames before and after, nearest first, until every damaged sample has been seen often enough."""

from collections.abc import Iterator
from functools import reduce
from itertools import islice, pairwise

import numpy as np

from reelmend.fill.blend import Blend
from reelmend.fill.effort import Effort
from reelmend.fill.marks import Group
from reelmend.fill.site import Site
from reelmend.fill.window import View, Window
from reelmend.motion.cells import with_surroundings
from reelmend.motion.local import follow, make_template

_FINE_LEVELS = 3  # for far frames, whose motion the near ones foretell


class _Course:
    """The steps of all cells in one direction of time, from which the next are foreseen."""

    def __init__(self, views: Iterator[View], rest: list[np.ndarray]) -> None:
        self.views = views
        self.distance = 0
        self.steps = self.speeds = rest

    def foresee(self, distance: int) -> list[np.ndarray]:
        frames = np.float32(distance - self.distance)
        return [steps + frames * speeds for steps, speeds in zip(self.steps, self.speeds, strict=True)]

    def arrive(self, distance: int, found: list[np.ndarray]) -> None:
        frames = np.float32(distance - self.distance)
        self.speeds = [(new - old) / frames for new, old in zip(found, self.steps, strict=False)]
        self.distance, self.steps = distance, found


class Search:
    """One frame's search. The cells of `lead`, a site at full size, are followed, and those of chroma go along."""

    def __init__(self, view: View, lead: Site, blends: dict[Group, list[Blend]]) -> None:
        self._view = view
        self._blends = blends
        self._cells = lead.pyramid(len(view.pyramid))
        self._templates = [make_template(*level) for level in zip(view.pyramid, self._cells, strict=True)]
        shift = view.frame.layout.shift
        self._leaders = {group: lead.nearest_cells(blends[group][0].site, shift(group[0])) for group in blends}
        self._steps_back: dict[Group, np.ndarray] = {}

    def run(self, window: Window, effort: Effort, reach: int) -> dict[Group, np.ndarray]:
        """Make the blends their offers. Return the steps of each group's cells into the previous frame, if any."""
        rest = [np.zeros((len(cells.places), 2), np.float32) for cells in self._cells]
        courses = {way: _Course(window.walk(self._view, way, reach), rest) for way in (-1, 1)}
        for passed, distance in pairwise((0, *effort.distances)):
            wanting = {
                group: reduce(np.logical_or, (blend.wanting() for blend in blends))
                for group, blends in self._blends.items()
            }
            first = next(iter(wanting))
            if not wanting[first].any():
                break
            levels = self._cells if distance <= effort.searched else self._cells[:_FINE_LEVELS]
            wanted = with_surroundings(levels, self._leaders[first][wanting[first]])
            offers = self._offers(wanting, wanted[0])
            for way, course in courses.items():
                # Of the frames since the last visit, the one with the least damage may fall between two subtitles.
                if skipped := list(islice(course.views, distance - passed)):
                    self._visit(min(reversed(skipped), key=lambda view: view.extent), course, wanted, offers)
                if distance == 1 and way == -1:
                    courses[1].speeds = [-speeds for speeds in course.speeds]
        return self._steps_back

    def _offers(self, wanting: dict[Group, np.ndarray], followed: np.ndarray) -> dict[Group, np.ndarray]:
        """The cells of each group that want another view, or adjoin one that does, and whose motion will be known."""
        is_followed = np.zeros(len(self._cells[0].places), bool)
        is_followed[followed] = True
        offers = {}
        for group, blends in self._blends.items():
            (cells,) = with_surroundings([blends[0].site.cells], wanting[group])
            offers[group] = cells[is_followed[self._leaders[group][cells]]]
        return {group: cells for group, cells in offers.items() if len(cells)}

    def _visit(self, source: View, course: _Course, wanted: list[np.ndarray], offers: dict[Group, np.ndarray]) -> None:
        layout, offset = source.frame.layout, source.frame.number - self._view.frame.number
        found = follow(self._templates, source.pyramid, course.foresee(abs(offset))[: len(wanted)], wanted)
        course.arrive(abs(offset), found)
        for group, cells in offers.items():
            steps = found[0].take(self._leaders[group], axis=0)
            if any(shift := layout.shift(group[0])):
                steps /= np.array([1 << halvings for halvings in shift], np.float32)
            corners = self._blends[group][0].site.corners + steps
            for plane, blend in zip(group, self._blends[group], strict=True):
                blend.offer(source.plates[plane], corners, cells, abs(offset))
            if offset == -1:
                self._steps_back[group] = steps
