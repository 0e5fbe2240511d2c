"""Warp plates onto a frame's holes, as candidates for its blends."""

from collections.abc import Sequence

import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.planes import PlaneGroup
from reelmend.fill.plates.library import PlacedPlate
from reelmend.fill.plates.plate import Origin
from reelmend.motion.blocks import SIDE
from reelmend.motion.planar import transform

_PAINTED_WEIGHT = 1e4


def add_plates(plates: Sequence[PlacedPlate], blends: dict[PlaneGroup, list[PlaneBlend]]) -> None:
    for placed in plates:
        plate, box = placed.plate, placed.box
        for group, group_blends in blends.items():
            grid, step = group_blends[0].grid, 1 << np.array(plate.layout.shift(group[0])[::-1])
            centres = (grid.origins + SIDE / 2) * step - 0.5
            blocks = grid.region_under(plate.layout.plane_box(group[0], box)).blocks
            moved = transform(placed.homography, centres) - (plate.box.left, plate.box.top)
            origins = ((moved + 0.5) / step - SIDE / 2).astype(np.float32)
            for plane, blend in zip(group, group_blends, strict=True):
                if placed.origin is Origin.INVENTED:
                    blend.add_invention(plate.padded_planes[plane], origins, blocks)
                else:
                    blend.add_plate(plate.padded_planes[plane], origins, blocks, _weight(placed))


def _weight(placed: PlacedPlate) -> float:
    return _PAINTED_WEIGHT / (1 + placed.distance) if placed.origin is Origin.PAINTED else 1.0
