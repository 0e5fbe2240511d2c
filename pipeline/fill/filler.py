"""The stages of one frame's fill: estimates, plates and references, Poisson blend, solver, detail and grain."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from reelmend.damage import paint
from reelmend.fill.blend import PlaneBlend
from reelmend.fill.detail import with_detail
from reelmend.fill.estimates import add_estimates, final_patches
from reelmend.fill.grain import grain_energy, synthesize_grain
from reelmend.fill.grid import BlockGrid
from reelmend.fill.planes import PlaneGroup, is_chroma
from reelmend.fill.plates.library import PlateReader
from reelmend.fill.plates.sampling import add_plates
from reelmend.fill.presets import PRESETS
from reelmend.fill.settings import FillSettings
from reelmend.fill.spatial import GroupFill, SpatialInpainter, WarmStart
from reelmend.fill.temporal import TemporalSearch
from reelmend.fill.window import DamagedFrame, FrameWindow
from reelmend.media.frame import Repair
from reelmend.motion.blocks import dilate_blocks


@dataclass
class Tally:
    """What the fill did in the wanted frames. The field names are stored in receipts."""

    pixels_filled: int = 0
    solver_iterations: int = 0
    frames_rebuilt: int = 0


class Filler:
    """Fills frames in order. From one to the next it keeps a still mask's grids, the solvers and their warm start."""

    def __init__(self, window: FrameWindow, settings: FillSettings, reach: int, plates: PlateReader | None) -> None:
        self._window, self._settings, self._reach, self._plates = window, settings, reach, plates
        self._preset = PRESETS[settings.quality]
        self._inpainters = {group: SpatialInpainter(settings) for group in window.groups}
        self._last_target: DamagedFrame | None = None
        self._last_fills: dict[PlaneGroup, GroupFill] = {}

    def repair(self, target: DamagedFrame, tally: Tally) -> Repair:
        patches, grids = final_patches(target), self._grids(target)
        previous = self._last_fills if grids and self._can_warm_start(target) else {}
        self._last_target, self._last_fills = target, {}
        if not grids:
            return Repair(target.frame, tuple(patches))
        frame = Repair(target.frame, tuple(patches)).applied()
        blends, backward_vectors = self._collect_candidates(target, grids)
        for group, grid in grids.items():
            fill = self._last_fills[group] = GroupFill(frame, group, grid, [grid.zeros() for _ in group])
            start = WarmStart(previous[group], backward_vectors.get(group)) if group in previous else None
            if group in blends:
                tally.solver_iterations += self._blend(fill, blends[group], start)
                fill = self._with_detail_and_grain(fill, blends[group])
            else:
                tally.solver_iterations += self._inpainters[group].inpaint(fill, grid.holes, grid.regions, start)
            patches += fill.patches()
        return Repair(target.frame, tuple(patches))

    def _grids(self, target: DamagedFrame) -> dict[PlaneGroup, BlockGrid]:
        if self._last_target and target.has_same_holes(self._last_target):
            return {group: fill.grid for group, fill in self._last_fills.items()}
        masks = {group: target.unknown(group) for group in target.groups if target.damage}
        # A dense mask can touch every chroma sample. With nothing to fill them from, they stay.
        return {group: BlockGrid(mask) for group, mask in masks.items() if mask.any() and not mask.all()}

    def _can_warm_start(self, target: DamagedFrame) -> bool:
        if not (self._settings.warm_start and self._last_fills):
            return False
        return next(self._window.same_shot(target, -1, 1), None) is self._last_target

    def _uses_references(self, target: DamagedFrame) -> bool:
        if not self._reach:
            return False
        adjacent = (self._window.get(target.frame.number + direction) for direction in (-1, 1))
        return not (self._preset.takes_shortcuts and any(other and target.has_same_holes(other) for other in adjacent))

    def _collect_candidates(
        self, target: DamagedFrame, grids: dict[PlaneGroup, BlockGrid]
    ) -> tuple[dict[PlaneGroup, list[PlaneBlend]], dict[PlaneGroup, np.ndarray]]:
        """The blends of the groups that may get a candidate, and their blocks' vectors to the previous frame."""
        layout, preset, uses_references = target.frame.layout, self._preset, self._uses_references(target)
        blends, backward_vectors = {}, {}
        plates = self._plates.plates_for(target.frame.number) if self._plates else []
        for group, grid in grids.items():
            if uses_references or plates or target.has_estimates(group):
                wanted = preset.chroma_candidates if is_chroma(layout, group) else preset.candidates
                blends[group] = [PlaneBlend(grid, target, plane, wanted) for plane in group]
        add_plates(plates, blends)
        if uses_references:
            first = next(iter(grids.values()))
            luma_grid = first if first.box == layout.box else BlockGrid(paint(target.damage, layout.box))
            backward_vectors = TemporalSearch(target, luma_grid, blends).run(self._window, preset, self._reach)
        for group, group_blends in blends.items():
            if target.has_estimates(group):
                add_estimates(target.holes[group], group_blends)
        return blends, backward_vectors

    def _blend(self, fill: GroupFill, blends: list[PlaneBlend], start: WarmStart | None) -> int:
        """Blend, inpaint where confidence is low, and blend again there. Return the solver's iterations."""
        grid, arrays = fill.grid, fill.arrays
        arrays[:] = [blend.solve() for blend in blends]
        weak, helps = zip(*(blend.needs_solver(self._preset.sufficient_confidence) for blend in blends), strict=True)
        (blocks,) = dilate_blocks([grid.block_set], reduce(np.logical_or, helps))
        if not len(blocks):
            return 0
        free = grid.zeros()
        free[blocks] = reduce(np.maximum, (mask[blocks] for mask in weak))
        blocks = blocks[free[blocks].any(axis=(1, 2))]
        iterations = self._inpainters[fill.group].inpaint(fill, free, grid.connected_regions(blocks), start)
        arrays[:] = [blend.solve_with(array, free, blocks) for blend, array in zip(blends, arrays, strict=True)]
        return iterations

    def _with_detail_and_grain(self, fill: GroupFill, blends: list[PlaneBlend]) -> GroupFill:
        if is_chroma(fill.frame.layout, fill.group) or not (self._settings.grain and self._settings.temporal):
            return fill
        arrays = []
        for blend, smooth in zip(blends, fill.arrays, strict=True):
            grain = grain_energy(blend)
            detailed = with_detail(blend, smooth, grain)
            arrays.append(detailed + synthesize_grain(fill.grid, detailed, grain, fill.frame.number))
        return fill._replace(arrays=arrays)
