"""Spatial inpainting: run a solver on a crop around each region, warm-started from the previous frame's result.

Crops are float32 (planes, H, W) in unit values, as the solvers take them. Block arrays are in 8-bit codes.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.fill.grid import BlockGrid, BlockRegion
from reelmend.fill.planes import PlaneGroup
from reelmend.fill.presets import PRESETS
from reelmend.fill.settings import FillSettings
from reelmend.geometry import Box
from reelmend.imaging.resample import downscale
from reelmend.imaging.values import is_invalid
from reelmend.media.frame import Frame, Patch
from reelmend.solvers.stream import Solver

_MIN_SHIFT = 0.1  # pixels; for less, warping a warm start would only blur it
_DRAFT_TOLERANCE = 0.05  # the solver's, in unit values; empirical


class GroupFill(NamedTuple):
    """The fill of one group of planes as it stands: a block array for each plane, which counts under the holes."""

    frame: Frame
    group: PlaneGroup
    grid: BlockGrid
    arrays: list[np.ndarray]

    def crop(self, region: BlockRegion) -> np.ndarray:
        """The frame under the region's box, with the fill in its holes."""
        samples = np.array([self.frame.planes[plane][region.box.slices] for plane in self.group])
        with np.errstate(over="ignore"):  # such values are invalid either way
            codes = np.multiply(samples, np.float32(255 / self.frame.layout.peak), dtype=np.float32)
        for layer, array in zip(codes, self.arrays, strict=True):
            self.grid.to_picture(array, region, self.grid.holes, layer)
        codes *= np.float32(1 / 255)
        return codes

    def patches(self) -> list[Patch]:
        grid, layout, patches = self.grid, self.frame.layout, []
        arrays = [layout.from_unit(array * np.float32(1 / 255)).astype(np.float32) for array in self.arrays]
        for region in grid.regions:
            mask = grid.to_picture(grid.holes, region, grid.holes) > 0
            for plane, array in zip(self.group, arrays, strict=True):
                samples = grid.to_picture(array, region, grid.holes).astype(layout.dtype)
                patches.append(Patch(plane, region.box, mask, samples))
        return patches


class WarmStart(NamedTuple):
    """The previous frame's fill, and each block's (x, y) motion vector to that frame if it is known."""

    previous: GroupFill
    vectors: np.ndarray | None

    def crop(self, region: BlockRegion) -> np.ndarray:
        """The previous result under the region's box, compensated for the mean motion of its blocks."""
        box, grid = region.box, self.previous.grid
        dx, dy = (0, 0) if self.vectors is None else self.vectors[region.blocks].mean(axis=0).tolist()
        shift = max(abs(dx), abs(dy))
        source = box.padded(round(shift)) & grid.box
        image = self.previous.crop(grid.region_under(source))
        if self.previous.frame.layout.is_float:
            image[is_invalid(image)] = np.nan
        if shift < _MIN_SHIFT:
            return image
        matrix = np.array([[1, 0, box.left - source.left + dx], [0, 1, box.top - source.top + dy]])
        size, flags = box.shape[::-1], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.array([cv2.warpAffine(layer, matrix, size, None, flags, cv2.BORDER_REPLICATE) for layer in image])


class SpatialInpainter:
    """The solvers of one group of planes. Each is kept, with its set-up, while its region stays in place."""

    def __init__(self, settings: FillSettings) -> None:
        self._method, self._parameters, self._damaged_planes = settings.solver, settings.parameters, settings.planes
        is_default = self._method == "auto" and not self._parameters and self._damaged_planes is None
        if is_default and PRESETS[settings.quality].takes_shortcuts:
            self._method, self._parameters = "biharmonic", {"tolerance": _DRAFT_TOLERANCE}
        self._margin = Solver(self._method, self._parameters).margin
        self._solvers: dict[Box, Solver] = {}

    def inpaint(self, fill: GroupFill, free: np.ndarray, regions: list[BlockRegion], start: WarmStart | None) -> int:
        """Solve for the samples under the block mask `free`, in place, and return the iterations taken."""
        grid, solvers, iterations = fill.grid, {}, 0
        for region in regions:
            box = region.box.padded(self._margin) & grid.box
            own, context = region._replace(box=box), grid.region_under(box)
            solver = solvers[box] = self._solvers.get(box) or Solver(self._method, self._parameters)
            if start is None:
                solver.reset()
            image, hole = _mask_invalid(fill.crop(context), grid.to_picture(free, context, free) > 0, fill.frame)
            rgb = fill.frame.layout.model == "rgb" and len(image) == 3
            init = start.crop(own) if start else None
            iterations += solver.solve(image, hole, init=init, guide=self._guide(fill, box), rgb=rgb)
            for layer, array in zip(image, fill.arrays, strict=True):
                grid.from_picture(array, own, free, 255 * layer)
        self._solvers = solvers
        return iterations

    def _guide(self, fill: GroupFill, box: Box) -> np.ndarray | None:
        """The intact planes that are at least as fine as the group's, at its resolution."""
        if self._damaged_planes is None:
            return None
        frame, layout = fill.frame, fill.frame.layout
        rows, columns = layout.shift(fill.group[0])
        pixels = Box(box.top << rows, box.left << columns, box.bottom << rows, box.right << columns) & layout.box
        guides = [
            downscale(frame.unit(plane, pixels), box.shape[::-1])
            for plane in range(len(layout.channels))
            if plane not in self._damaged_planes and layout.shift(plane) <= (rows, columns)
        ]
        return np.where(is_invalid(np.array(guides)), 0, guides) if guides else None


def _mask_invalid(image: np.ndarray, hole: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Zero invalid floats and add them to the hole, unless that leaves nothing known."""
    if not frame.layout.is_float or not (invalid := is_invalid(image)).any():
        return image, hole
    image[invalid] = 0
    wider = hole | invalid.any(axis=0)
    return image, hole if wider.all() else wider
