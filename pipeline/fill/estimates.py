"""Inverse-variance fusion of estimates: the picture as recovered under see-through damage, with its expected error."""

import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.planes import FINAL_ERROR, PlaneHole
from reelmend.fill.window import DamagedFrame
from reelmend.media.frame import Patch

_MAX_ERROR = 1.0  # in unit values: an error as large as the whole range


def final_patches(target: DamagedFrame) -> list[Patch]:
    """The estimates that are good enough to be written as they are."""
    patches = []
    for group, holes in target.holes.items():
        for hole in holes:
            if hole.values is not None and (is_final := hole.mask & ~hole.worse_than(FINAL_ERROR)).any():
                samples = target.frame.layout.from_unit(hole.values)
                patches += [Patch(plane, hole.box, is_final, samples[layer]) for layer, plane in enumerate(group)]
    return patches


def add_estimates(holes: list[PlaneHole], blends: list[PlaneBlend]) -> None:
    """Add a group's estimates to the blend of each of its planes. Where holes overlap, one with none prevails."""
    grid = blends[0].grid
    precisions, *values = (grid.zeros() for _ in range(1 + len(blends)))
    estimated = [
        (hole, hole.values, hole.error) for hole in holes if hole.values is not None and hole.error is not None
    ]
    for hole, planes, error in estimated:
        region, inside = grid.region_under(hole.box), np.where(hole.mask, np.float32(255), np.nan)
        layers = 1 / np.square(inside * error.clip(FINAL_ERROR, _MAX_ERROR)), *(inside * planes)
        for layer, array in zip(layers, (precisions, *values), strict=True):
            grid.from_picture(array, region, grid.holes, layer)
    for hole in holes:
        if hole.values is not None or any(not (hole.box & other.box).is_empty for other, *_ in estimated):
            unknown = np.where(hole.worse_than(_MAX_ERROR), np.float32(0), np.nan)
            grid.from_picture(precisions, grid.region_under(hole.box), grid.holes, unknown)
    for blend, array in zip(blends, values, strict=True):
        blend.add_estimate(array, precisions)
