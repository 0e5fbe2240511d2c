"""Run the solver on a crop around each region, starting from the previous frame's result."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.fill.effort import EFFORTS
from reelmend.fill.marks import Group
from reelmend.fill.settings import FillSettings
from reelmend.fill.site import Region, Site
from reelmend.geometry import Box
from reelmend.imaging.resample import downscale
from reelmend.media.frame import Frame, Patch
from reelmend.motion.plates import is_wild
from reelmend.solvers.stream import Solver

_STILL = 0.1  # pixels
_HASTY_TOLERANCE = 0.05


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


class Start(NamedTuple):
    """The previous frame's result, and the steps that lead each cell there if they are known."""

    canvas: Canvas
    steps: np.ndarray | None

    def moved(self, region: Region) -> np.ndarray:
        """That result under the region's box, had it moved as the region's cells did on average."""
        box, site = region.box, self.canvas.site
        down, across = (0, 0) if self.steps is None else self.steps[region.cells].mean(axis=0).tolist()
        source = box.padded(round(max(abs(down), abs(across)))) & site.box
        image = self.canvas.crop(site.region(source))
        if self.canvas.frame.layout.is_float:
            image[is_wild(image)] = np.nan
        if max(abs(down), abs(across)) < _STILL:
            return image
        shift = np.array([[1, 0, box.left - source.left + across], [0, 1, box.top - source.top + down]])
        size, flags = box.shape[::-1], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.array([cv2.warpAffine(layer, shift, size, None, flags, cv2.BORDER_REPLICATE) for layer in image])


class Spatial:
    """The solvers of one group of planes. Each is kept, with its set-up, while its region stays in place."""

    def __init__(self, settings: FillSettings) -> None:
        self._method, self._parameters, self._damaged = settings.solver, settings.parameters, settings.planes
        is_default = self._method == "auto" and not self._parameters and self._damaged is None
        if is_default and EFFORTS[settings.quality].is_hasty:
            self._method, self._parameters = "biharmonic", {"tolerance": _HASTY_TOLERANCE}
        self._margin = Solver(self._method, self._parameters).margin
        self._solvers: dict[Box, Solver] = {}

    def fill(self, canvas: Canvas, free: np.ndarray, regions: list[Region], start: Start | None) -> int:
        """Solve for the samples that are 1 in the sheet `free`, and return the iterations taken."""
        site, solvers, iterations = canvas.site, {}, 0
        for region in regions:
            box = region.box.padded(self._margin) & site.box
            own, around = region._replace(box=box), site.region(box)
            solver = solvers[box] = self._solvers.get(box) or Solver(self._method, self._parameters)
            if start is None:
                solver.reset()
            image, hole = _tamed(canvas.crop(around), site.read(free, around, free) > 0, canvas.frame)
            rgb = canvas.frame.layout.model == "rgb" and len(image) == 3
            init = start.moved(own) if start else None
            iterations += solver.solve(image, hole, init=init, guide=self._guide(canvas, box), rgb=rgb)
            for layer, sheet in zip(image, canvas.sheets, strict=True):
                site.write(sheet, own, free, 255 * layer)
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
            downscale(frame.unit(plane, pixels), box.shape[::-1])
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
