"""Motion-compensated temporal fill: warp reference frames onto the holes, nearest first, until there are enough.

Block flow to each reference starts from a constant-velocity prediction. A flow is a list of pyramid levels, finest
first, each float32 (blocks, 2): (x, y) in pixels of that level.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import islice, pairwise

import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.grid import BlockGrid
from reelmend.fill.layers import LayerSearch, Reference
from reelmend.fill.planes import PlaneGroup
from reelmend.fill.presets import QualityPreset
from reelmend.fill.window import DamagedFrame, FrameWindow
from reelmend.motion.block_flow import estimate_block_flow, make_templates
from reelmend.motion.blocks import dilate_blocks

_NEAR_DISTANCE = 2  # frames; what these show has moved too little for layers to matter
_FINE_LEVELS = 3  # searched for far references, whose motion the near ones predict

ByGroup = dict[PlaneGroup, np.ndarray]


class _FlowPredictor:
    """Linear extrapolation of the flow, in one direction of time."""

    def __init__(self, zero_flow: list[np.ndarray]) -> None:
        self._distance = 0
        self._flow = self.velocity = zero_flow

    def predict(self, distance: int) -> list[np.ndarray]:
        frames = np.float32(distance - self._distance)
        return [vectors + frames * velocity for vectors, velocity in zip(self._flow, self.velocity, strict=True)]

    def update(self, distance: int, flow: list[np.ndarray]) -> None:
        frames = np.float32(distance - self._distance)
        self.velocity = [(new - old) / frames for new, old in zip(flow, self._flow, strict=False)]
        self._distance, self._flow = distance, flow


class TemporalSearch:
    """The search for one target frame. Flow is estimated on `luma_grid`; other blocks take their nearest's vector."""

    def __init__(self, target: DamagedFrame, luma_grid: BlockGrid, blends: dict[PlaneGroup, list[PlaneBlend]]) -> None:
        self._target, self._grid, self._blends = target, luma_grid, blends
        self._levels = luma_grid.pyramid(len(target.pyramid))
        self._templates = [make_templates(*level) for level in zip(target.pyramid, self._levels, strict=True)]
        shift = target.frame.layout.shift
        self._to_luma = {group: luma_grid.nearest_blocks(blends[group][0].grid, shift(group[0])) for group in blends}
        self._backward_vectors: ByGroup = {}
        self._layers = LayerSearch(luma_grid, self._templates[0], blends)
        self._references: list[Reference] = []
        self._nearest_vectors = np.zeros_like(luma_grid.origins)  # to the first of those

    def run(self, window: FrameWindow, preset: QualityPreset, reach: int) -> ByGroup:
        """Add the references to the blends. Return each group's vectors to the previous frame, where it was used."""
        zero_flow = [np.zeros((len(level.positions), 2), np.float32) for level in self._levels]
        references = {direction: window.same_shot(self._target, direction, reach) for direction in (-1, 1)}
        predictors = {direction: _FlowPredictor(zero_flow) for direction in (-1, 1)}
        unseen = np.zeros_like(self._grid.depths)  # the depths of the blocks that the near references leave in need
        for passed, distance in pairwise((0, *preset.distances)):
            needy = {
                group: reduce(np.logical_or, (blend.needs_candidates() for blend in blends))
                for group, blends in self._blends.items()
            }
            first = next(iter(needy))  # luma, if it is damaged, decides for chroma too
            if not needy[first].any():
                break
            if passed == _NEAR_DISTANCE:
                blocks = self._to_luma[first][needy[first]]
                unseen[blocks] = self._grid.depths[blocks]
            levels = self._levels if distance <= preset.full_search_distance else self._levels[:_FINE_LEVELS]
            active = dilate_blocks(levels, self._to_luma[first][needy[first]])
            to_warp = self._blocks_to_warp(needy, active[0])
            for direction, predictor in predictors.items():
                if reference := _least_damaged(references[direction], distance - passed):
                    self._add_reference(reference, predictor, active, to_warp)
                if distance == 1 and direction == -1:
                    predictors[1].velocity = [-velocity for velocity in predictor.velocity]
        if self._references:
            regions = [each for each in self._grid.deep_regions if unseen[each.blocks].max() >= preset.layer_depth]
            self._layers.run(regions, self._references, self._nearest_vectors)
        return self._backward_vectors

    def _blocks_to_warp(self, needy: ByGroup, active: np.ndarray) -> ByGroup:
        """Each group's blocks that need a candidate, or adjoin one that does, and that will have a vector."""
        is_active = np.zeros(len(self._levels[0].positions), bool)
        is_active[active] = True
        to_warp = {}
        for group, blends in self._blends.items():
            (blocks,) = dilate_blocks([blends[0].grid.block_set], needy[group])
            to_warp[group] = blocks[is_active[self._to_luma[group][blocks]]]
        return {group: blocks for group, blocks in to_warp.items() if len(blocks)}

    def _add_reference(
        self, reference: DamagedFrame, predictor: _FlowPredictor, active: list[np.ndarray], to_warp: ByGroup
    ) -> None:
        layout, offset = reference.frame.layout, reference.frame.number - self._target.frame.number
        distance = abs(offset)
        predicted = predictor.predict(distance)[: len(active)]
        flow = estimate_block_flow(self._templates, reference.pyramid, predicted, active)
        predictor.update(distance, flow)
        if not self._references:
            self._nearest_vectors = flow[0]
        self._references.append(Reference(offset, reference))
        for group, blocks in to_warp.items():
            vectors = flow[0].take(self._to_luma[group], axis=0)
            shift_y, shift_x = layout.shift(group[0])
            if shift_x or shift_y:
                vectors /= np.array([1 << shift_x, 1 << shift_y], np.float32)
            origins = self._blends[group][0].grid.origins + vectors
            for plane, blend in zip(group, self._blends[group], strict=True):
                blend.add_reference(reference.padded_planes[plane], origins, blocks, distance)
            if offset == -1:
                self._backward_vectors[group] = vectors


def _least_damaged(references: Iterator[DamagedFrame], count: int) -> DamagedFrame | None:
    """The best of the next `count`, which may fall between two subtitles. Among equals, the furthest."""
    return min(reversed(list(islice(references, count))), key=lambda each: each.summed_area, default=None)
