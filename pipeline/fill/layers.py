"""Layered motion (after Wang and Adelson 1994), for a subject that passes behind a deep hole.

Flow that is completed across a hole blurs the border between two motions. So where the hole's boundary shows two, each
is followed through the reference frames as a translation of its own. The layers are told apart in the references,
where they can be seen: a pixel belongs to the one whose motion better predicts the next reference. Each layer's pixels,
from the nearest reference that shows them, make one more candidate, which keeps the subject's outline.

Vectors are float32 (x, y) in luma pixels. The constants are empirical.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.grid import BlockGrid, BlockRegion
from reelmend.fill.planes import PlaneGroup
from reelmend.fill.window import DamagedFrame
from reelmend.imaging.morphology import dilate, erode
from reelmend.motion.block_flow import BlockTemplates, data_terms
from reelmend.motion.blocks import SIDE
from reelmend.motion.padded import sample_blocks

_MIN_TEXTURE = 0.02  # the smaller diagonal term of a block whose vector counts
_MIN_BLOCKS = 3  # of a layer
_MAX_VOTERS = 256  # blocks, which bounds the table of their distances
_TOLERANCE, _RELATIVE_TOLERANCE = 0.5, 0.1  # between the velocities of one layer: pixels a frame, and share of speed
_MAX_REFERENCES = 7  # each way
_STEPS = 3  # of Gauss-Newton, for each translation
_DAMPING = 0.1  # per pixel², towards the last estimate
_WINDOW = 5, 5  # pixels over which residuals are averaged
_MAX_RESIDUAL = 10.0  # codes
_MIN_RADIUS = 2  # pixels; thinner pieces are slivers of the other layer
_MIN_RATIO, _MIN_MARGIN = 2.0, 1.0  # by which the other layer's residual must be larger: a factor, and codes


class Reference(NamedTuple):
    offset: int  # in frames, from the target
    frame: DamagedFrame


class _Layer(NamedTuple):
    blocks: np.ndarray  # on the hole's boundary
    velocity: np.ndarray  # in pixels a frame


class LayerSearch(NamedTuple):
    """For one target frame, with its luma `grid` and the `templates` of that grid's blocks."""

    grid: BlockGrid
    templates: BlockTemplates
    blends: dict[PlaneGroup, list[PlaneBlend]]

    def run(self, regions: Sequence[BlockRegion], references: Sequence[Reference], vectors: np.ndarray) -> None:
        """Add the layers of deep `regions`. The `references` come nearest first, and `vectors` lead to the first."""
        for deep in regions:
            region = self.grid.region_under(deep.box.padded(SIDE) & self.grid.box)
            if not (layers := self._find_layers(region.blocks, references[0], vectors)):
                continue
            for direction in (-1, 1):
                side = [each for each in references if each.offset * direction > 0][:_MAX_REFERENCES]
                first, second = (self._follow(layer, side) for layer in layers)
                for own, other in ((first, second), (second, first)):
                    self._add_mosaic(region, side, own, self._segment(region, side, own, other))

    def _find_layers(self, blocks: np.ndarray, reference: Reference, vectors: np.ndarray) -> list[_Layer]:
        """The two commonest velocities of the textured blocks, if there are two."""
        yy, _, xx, _, _, variances = data_terms(reference.frame.pyramid[0], self.templates, blocks, vectors).T
        voters = blocks[(variances > 0) & (np.minimum(xx, yy) > _MIN_TEXTURE)]
        if len(voters) < 2 * _MIN_BLOCKS:
            return []
        voters = voters[:: 1 + len(voters) // _MAX_VOTERS].copy()
        velocities = vectors[voters] / reference.offset
        points = velocities.view(np.complex64)
        distances, tolerances = np.abs(points - points.T), _TOLERANCE + _RELATIVE_TOLERANCE * np.abs(points)
        alike = distances < tolerances
        first = alike.sum(axis=1).argmax()
        is_apart = distances[first] > 2 * tolerances[first] + _TOLERANCE
        second = ((alike & is_apart).sum(axis=1) * is_apart).argmax()
        members = alike[first], alike[second] & is_apart
        if np.count_nonzero(members[1]) < _MIN_BLOCKS:
            return []
        return [_Layer(voters[each], np.median(velocities[each], axis=0)) for each in members]

    def _follow(self, layer: _Layer, references: Sequence[Reference]) -> list[np.ndarray]:
        """The layer's translation to each reference. It keeps its velocity where its blocks are hidden."""
        vectors = np.empty_like(self.grid.origins)
        shifts, last_offset, velocity = [np.zeros(2, np.float32)], 0, layer.velocity
        for offset, frame in references:
            shift = shifts[-1] + velocity * (offset - last_offset)
            for _ in range(_STEPS):
                vectors[layer.blocks] = shift
                yy, xy, xx, by, bx, _ = data_terms(frame.pyramid[0], self.templates, layer.blocks, vectors).sum(axis=0)
                shift = np.linalg.solve([[xx + _DAMPING, xy], [xy, yy + _DAMPING]], _DAMPING * shift + (bx, by))
            velocity, last_offset = (shift - shifts[-1]) / (offset - last_offset), offset
            shifts.append(shift.astype(np.float32))
        return shifts[1:]

    def _segment(
        self, region: BlockRegion, references: Sequence[Reference], own: list[np.ndarray], other: list[np.ndarray]
    ) -> np.ndarray:
        """For each pixel of the region, how far off the reference is that shows this layer there, or zero."""
        distances, is_open = np.zeros(region.box.shape, np.float32), np.ones(region.box.shape, bool)
        warped = [self._warp(region, each.frame, shift) for each, shift in zip(references, own, strict=True)]
        for index, (near, far) in enumerate(pairwise(references)):
            picture, as_own = warped[index : index + 2]
            as_other = self._warp(region, far.frame, own[index] + other[index + 1] - other[index])
            known = picture * as_own * as_other != 0
            margin = _MIN_MARGIN * cv2.blur(known.astype(np.float32), _WINDOW)
            ours, theirs = (cv2.blur(cv2.absdiff(picture, each) * known, _WINDOW) for each in (as_own, as_other))
            is_own = known & (theirs > _MIN_RATIO * ours + margin)
            is_own &= cv2.absdiff(picture, as_own) < _MAX_RESIDUAL  # the window reaches over the layer's outline
            is_own = is_open & dilate(erode(is_own, _MIN_RADIUS), _MIN_RADIUS)
            distances[is_own] = abs(near.offset)
            is_open &= ~(is_own | (known & (ours > theirs + margin)))
        return distances

    def _warp(self, region: BlockRegion, frame: DamagedFrame, shift: np.ndarray) -> np.ndarray:
        samples = self.grid.zeros()
        sample_blocks(frame.pyramid[0], self.grid.origins + shift, region.blocks, 1.0, samples)
        return self.grid.to_picture(samples, region, samples)

    def _add_mosaic(
        self, region: BlockRegion, references: Sequence[Reference], shifts: list[np.ndarray], distances: np.ndarray
    ) -> None:
        if not distances.any():
            return
        for group, blends in self.blends.items():
            grid, layout = blends[0].grid, references[0].frame.frame.layout
            rows, columns = (1 << bits for bits in layout.shift(group[0]))
            own, sources = grid.region_under(layout.plane_box(group[0], region.box)), grid.zeros()
            grid.from_picture(sources, own, sources + 1, np.ascontiguousarray(distances[::rows, ::columns]))
            mosaics, samples = [grid.zeros() for _ in group], grid.zeros()
            for (offset, frame), shift in zip(references, shifts, strict=True):
                is_source = sources == abs(offset)
                blocks = grid.all_blocks[is_source[:-1].any(axis=(1, 2))]
                origins = grid.origins + shift / np.array([columns, rows], np.float32)
                for plane, mosaic in zip(group, mosaics, strict=True):
                    sample_blocks(frame.padded_planes[plane], origins, blocks, 255 / layout.peak, samples)
                    np.copyto(mosaic, samples, where=is_source)
            mean_distances = sources.sum(axis=(1, 2)) / np.count_nonzero(sources, axis=(1, 2)).clip(1)
            for blend, mosaic in zip(blends, mosaics, strict=True):
                blend.add_layer(mosaic, own.blocks, mean_distances)
