"""Run the solver on a crop around each region, starting from the previous frame's result."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.fill.marks import Group
from reelmend.fill.settings import FillSettings
from reelmend.fill.site import Region, Site
from reelmend.geometry import Box
from reelmend.media.frame import Frame
from reelmend.motion.cells import AREA
from reelmend.motion.plates import is_wild
from reelmend.solvers.stream import Solver


class _Solved(NamedTuple):
    box: Box
    solver: Solver
    image: np.ndarray


class Spatial:
    """The solvers of one group of planes, and their last results."""

    def __init__(self, settings: FillSettings, group: Group) -> None:
        self._settings = settings
        self._group = group
        self._margin = Solver(settings.solver, settings.parameters).margin
        self._last: list[_Solved] = []

    def fill(self, frame: Frame, site: Site, warm: bool, steps: np.ndarray | None) -> tuple[np.ndarray, int]:
        """Return the unit values (planes, spots), and the iterations taken.

        `warm` says that the last call was for the previous frame of this shot, and `steps` leads each cell there.
        """
        values, solved, iterations = np.empty((len(self._group), len(site.spots.at)), np.float32), [], 0
        solvers = {last.box: last.solver for last in self._last}
        for region in site.regions:
            box = region.box.padded(self._margin) & site.box
            solver = solvers.get(box) or Solver(self._settings.solver, self._settings.parameters)
            if not warm:
                solver.reset()
            image, hole = self._crop(frame, site, box)
            init = self._start(site, region, box, steps) if warm else None
            rgb = frame.layout.model == "rgb" and len(self._group) == 3
            iterations += solver.solve(image, hole, init=init, guide=self._guide(frame, box), rgb=rgb)
            values[:, region.spots] = image.reshape(len(image), -1).take(site.indices(region, box), axis=1)
            solved.append(_Solved(box, solver, image))
        self._last = solved
        return values, iterations

    def _crop(self, frame: Frame, site: Site, box: Box) -> tuple[np.ndarray, np.ndarray]:
        image = frame.layout.to_unit(np.array([frame.planes[plane][box.slices] for plane in self._group]))
        hole = site.mask[box.slices]
        if frame.layout.is_float and (wild := is_wild(image)).any():
            image[wild] = 0
            wider = hole | wild.any(axis=0)
            return image, hole if wider.all() else wider
        return image, hole

    def _guide(self, frame: Frame, box: Box) -> np.ndarray | None:
        """The intact planes that are at least as fine as the group's, at its size."""
        layout, damaged, first = frame.layout, self._settings.planes, self._group[0]
        if damaged is None:
            return None
        rows, columns = layout.shift(first)
        pixels = Box(box.top << rows, box.left << columns, box.bottom << rows, box.right << columns) & layout.box
        guides = [
            cv2.resize(frame.unit(plane, pixels), box.shape[::-1], interpolation=cv2.INTER_AREA)
            for plane in range(len(layout.channels))
            if plane not in damaged and layout.shift(plane) <= (rows, columns)
        ]
        return np.where(is_wild(np.array(guides)), 0, guides) if guides else None

    def _start(self, site: Site, region: Region, box: Box, steps: np.ndarray | None) -> np.ndarray | None:
        """The last result that covers most of `box`, moved along the steps."""
        overlaps = [
            (common.height * common.width, last) for last in self._last if not (common := last.box & box).is_empty
        ]
        if not overlaps:
            return None
        last = max(overlaps, key=lambda overlap: overlap[0])[1]
        spots = site.spots
        rows = spots.rows[region.spots].astype(np.intp) - last.box.top
        columns = spots.columns[region.spots].astype(np.intp) - last.box.left
        if steps is not None:
            down, across = np.rint(steps).astype(np.intp).T.take(spots.at[region.spots] // AREA, axis=1)
            rows, columns = rows + down, columns + across
        sources = np.ravel_multi_index((rows, columns), last.box.shape, mode="clip")
        init = np.full((len(self._group), box.height * box.width), np.nan, np.float32)
        init[:, site.indices(region, box)] = last.image.reshape(len(init), -1).take(sources, axis=1)
        return init.reshape(-1, *box.shape)
