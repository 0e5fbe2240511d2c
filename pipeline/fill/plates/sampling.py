"""Warp plates onto a frame's holes, as candidates for its blends."""

from collections.abc import Sequence

import numpy as np

from reelmend.fill.blend import PlaneBlend
from reelmend.fill.planes import PlaneGroup
from reelmend.fill.plates.library import PlacedPlate
from reelmend.fill.plates.plate import Origin
from reelmend.motion.blocks import SIDE
from reelmend.motion.planar import transform, translation

_PAINTED_WEIGHT = 1e4


def add_plates(plates: Sequence[PlacedPlate], blends: dict[PlaneGroup, list[PlaneBlend]]) -> None:
    for group, group_blends in blends.items() if plates else ():
        grid, layout = group_blends[0].grid, plates[0].plate.layout
        rows, columns = layout.shift(group[0])
        # From a block's origin in its plane to its centre in luma pixels.
        to_centre = translation(-0.5, -0.5) @ np.diag([1 << columns, 1 << rows, 1]) @ translation(SIDE / 2, SIDE / 2)
        from_centre = np.linalg.inv(to_centre)
        regions = {box: grid.region_under(layout.plane_box(group[0], box)) for box in {each.box for each in plates}}
        for placed in plates:
            plate, blocks = placed.plate, regions[placed.box].blocks
            to_plate = translation(-plate.box.left, -plate.box.top) @ placed.homography
            origins = transform(from_centre @ to_plate @ to_centre, grid.origins)
            for plane, blend in zip(group, group_blends, strict=True):
                if placed.origin is Origin.INVENTED:
                    blend.add_invention(plate.padded_planes[plane], origins, blocks)
                else:
                    blend.add_plate(plate.padded_planes[plane], origins, blocks, _weight(placed))


def _weight(placed: PlacedPlate) -> float:
    return _PAINTED_WEIGHT / (1 + placed.distance) if placed.origin is Origin.PAINTED else 1.0
