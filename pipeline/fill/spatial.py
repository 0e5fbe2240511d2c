"""Run the solver on a crop around each region, starting from the previous frame's result."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.fill.marks import Group
from reelmend.fill.site import Region, Site
from reelmend.geometry import Box
from reelmend.media.frame import Frame, Patch
from reelmend.motion.plates import is_wild
from reelmend.solvers.stream import Solver

_STILL = 0.1  # pixels


class Canvas(NamedTuple):
    """A group of planes whose holes are being filled: the frame, and for each plane a sheet of codes."""

    frame: Frame
    group: Group
    site: Site
    sheets: list[np.ndarray]

    def crop(self, region: Region) -> np.ndarray:
        """The picture as it stands, in unit values."""
        samples = np.array([self.frame.planes[plane][region.box.slices] for plane in self.group])
        with np.errstate(over="ignore"):  # such values are wild either way
            codes = np.multiply(samples, np.float32(255 / self.frame.layout.peak), dtype=np.float32)
        for layer, sheet in zip(codes, self.sheets, strict=True):
            self.site.read(sheet, region, self.site.holes, layer)
        codes *= np.float32(1 / 255)
        return codes

    def patches(self) -> list[Patch]:
        site, layout, patches = self.site, self.frame.layout, []
        for region in site.regions:
            mask = site.read(site.holes, region, site.holes) > 0
            for plane, sheet in zip(self.group, self.sheets, strict=True):
                samples = layout.from_unit(site.read(sheet, region, site.holes) * np.float32(1 / 255))
                patches.append(Patch(plane, region.box, mask, samples))
        return patches


class Spatial:
    """The solvers of one group of planes. Each is kept, with its set-up, while its region stays in place."""

    def __init__(self, method: str, parameters: dict[str, object], damaged: tuple[int, ...] | None) -> None:
        self._method, self._parameters, self._damaged = method, parameters, damaged
        self._margin = Solver(method, parameters).margin
        self._solvers: dict[Box, Solver] = {}

    def fill(
        self, canvas: Canvas, free: np.ndarray, regions: list[Region], earlier: Canvas | None, steps: np.ndarray | None
    ) -> int:
        """Solve for the samples that are 1 in the sheet `free`, and return the iterations taken.

        `earlier` is the previous frame's result, and `steps` leads each cell there.
        """
        site, solvers, iterations = canvas.site, {}, 0
        for region in regions:
            box = region.box.padded(self._margin) & site.box
            solver = solvers[box] = self._solvers.get(box) or Solver(self._method, self._parameters)
            if earlier is None:
                solver.reset()
            around = site.region(box)
            image, hole = _tamed(canvas.crop(around), site.read(free, around, free) > 0, canvas.frame)
            init = earlier and _moved(earlier, box, np.zeros(2) if steps is None else steps[region.cells].mean(axis=0))
            rgb = canvas.frame.layout.model == "rgb" and len(image) == 3
            iterations += solver.solve(image, hole, init=init, guide=self._guide(canvas, box), rgb=rgb)
            for layer, sheet in zip(image, canvas.sheets, strict=True):
                site.write(sheet, Region(box, region.cells), free, 255 * layer)
        self._solvers = solvers
        return iterations

    def _guide(self, canvas: Canvas, box: Box) -> np.ndarray | None:
        """The intact planes that are at least as fine as the group's, at its size."""
        if self._damaged is None:
            return None
        frame, layout = canvas.frame, canvas.frame.layout
        rows, columns = layout.shift(canvas.group[0])
        pixels = Box(box.top << rows, box.left << columns, box.bottom << rows, box.right << columns) & layout.box
        guides = [
            cv2.resize(frame.unit(plane, pixels), box.shape[::-1], interpolation=cv2.INTER_AREA)
            for plane in range(len(layout.channels))
            if plane not in self._damaged and layout.shift(plane) <= (rows, columns)
        ]
        return np.where(is_wild(np.array(guides)), 0, guides) if guides else None


def _tamed(image: np.ndarray, hole: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Make wild floats part of the hole, unless that leaves nothing known."""
    if not frame.layout.is_float or not (wild := is_wild(image)).any():
        return image, hole
    image[wild] = 0
    wider = hole | wild.any(axis=0)
    return image, hole if wider.all() else wider


def _moved(earlier: Canvas, box: Box, step: np.ndarray) -> np.ndarray:
    """The previous frame's result under `box`, were it moved by the (down, across) `step`."""
    source = box.padded(round(float(np.abs(step).max()))) & earlier.site.box
    image = earlier.crop(earlier.site.region(source))
    if earlier.frame.layout.is_float:
        image[is_wild(image)] = np.nan
    if source == box and np.abs(step).max() < _STILL:
        return image
    shift = np.array([[1, 0, box.left - source.left + step[1]], [0, 1, box.top - source.top + step[0]]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.array(
        [cv2.warpAffine(layer, shift, box.shape[::-1], None, flags, cv2.BORDER_REPLICATE) for layer in image]
    )
