"""Visit the frames before and after, nearest first, until every spot has been seen often enough."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from reelmend.fill.blend import Blend
from reelmend.fill.marks import Group
from reelmend.fill.settings import Quality
from reelmend.fill.site import Site
from reelmend.fill.window import View, Window
from reelmend.motion.cells import with_surroundings
from reelmend.motion.local import follow, make_template

_LEAST_WANTING = 3  # spots, for a cell to be followed further; the solver does well with fewer


class Effort(NamedTuple):
    distances: tuple[int, ...]  # of the frames that are visited, either way
    views: int  # after this many, a spot needs no more
    memory: float  # relative to the standard window's


EFFORTS: dict[Quality, Effort] = {
    "draft": Effort((1,), 2, 1),
    "standard": Effort((1, 2, 3, 5, 8, 12, 16), 4, 1),
    "best": Effort((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 31, 36, 42, 48), 10, 3),
}


class Neighbour(NamedTuple):
    """What an adjacent frame showed to one group of planes."""

    steps: np.ndarray
    sheets: np.ndarray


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
        self.speeds = [(new - old) / frames for new, old in zip(found, self.steps, strict=True)]
        self.distance, self.steps = distance, found


class Search:
    """One frame's search. The cells of `lead`, a site at full size, are followed, and those of chroma go along."""

    def __init__(self, view: View, lead: Site, blends: dict[Group, Blend]) -> None:
        self._view = view
        self._blends = blends
        self._cells = lead.pyramid(len(view.pyramid))
        self._templates = [make_template(*level) for level in zip(view.pyramid, self._cells, strict=True)]
        shift = view.frame.layout.shift
        self._leaders = {group: lead.nearest_cells(blend.site, shift(group[0])) for group, blend in blends.items()}
        self.neighbours: dict[Group, dict[int, Neighbour]] = {group: {} for group in blends}

    def run(self, window: Window, effort: Effort, reach: int) -> None:
        rest = [np.zeros((len(cells.places), 2), np.float32) for cells in self._cells]
        courses = {way: _Course(window.walk(self._view, way, reach), rest) for way in (-1, 1)}
        for passed, distance in pairwise((0, *effort.distances)):
            wanted = self._wanted(effort.views, 1 if distance == 1 else _LEAST_WANTING)
            if not len(wanted[0]):
                return
            for way, course in courses.items():
                # Of the frames since the last visit, the one with the least damage may fall between two subtitles.
                if skipped := list(islice(course.views, distance - passed)):
                    self._visit(min(reversed(skipped), key=lambda view: view.area), course, wanted)
                if distance == 1 and way == -1:
                    courses[1].speeds = [-speeds for speeds in course.speeds]

    def _wanted(self, views: int, least: int) -> list[np.ndarray]:
        group, blend = next(iter(self._blends.items()))
        return with_surroundings(self._cells, self._leaders[group][blend.wanting(views) >= least])

    def _visit(self, source: View, course: _Course, wanted: list[np.ndarray]) -> None:
        layout, offset = source.frame.layout, source.frame.number - self._view.frame.number
        found = follow(self._templates, source.pyramid, course.foresee(abs(offset)), wanted)
        course.arrive(abs(offset), found)
        followed = np.zeros(len(found[0]), bool)
        followed[wanted[0]] = True
        for group, blend in self._blends.items():
            leaders = self._leaders[group]
            cells = blend.site.every_cell[followed[leaders]]
            steps = found[0].take(leaders, axis=0) * np.float32(0.5) ** np.float32(layout.shift(group[0]))
            sheets = blend.site.sample([source.plates[plane] for plane in group], 255 / layout.peak, cells, steps)
            blend.offer(sheets, cells, abs(offset))
            if abs(offset) == 1:
                self.neighbours[group][offset] = Neighbour(steps, sheets)
