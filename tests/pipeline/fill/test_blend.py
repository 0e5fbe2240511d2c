import numpy as np

from reelmend.damage import find_holes
from reelmend.fill.blend import PlaneBlend
from reelmend.fill.grid import BlockGrid
from reelmend.fill.window import DamagedFrame
from reelmend.motion.padded import pad_plane
from tests.support.scenes import SHAPE, boxes, frames_of, texture


def test_a_wrong_frame_is_not_trusted_for_agreeing_with_another_in_a_few_samples():
    grey, hole = np.full(SHAPE, 100, np.uint8), boxes(1, (40, 56), (48, 80))[0]
    grid = BlockGrid(hole)
    blend = PlaneBlend(grid, DamagedFrame(frames_of([grey])[0], find_holes(hole), [(0,)]), 0, wanted_candidates=3)
    pinholes = np.s_[44:56:8, 52:80:8]
    shown, wrong = np.where(hole, 0, grey), np.uint8(texture()[: SHAPE[0], : SHAPE[1]])
    shown[pinholes] = wrong[pinholes] = 100
    hidden = pad_plane(shown)
    hidden[hidden == 1] = 0
    for padded in (hidden, pad_plane(wrong)):
        blend.add_reference(padded, grid.origins, grid.all_blocks, distance=1)
    weak, _ = blend.needs_solver(sufficient_confidence=1)
    assert weak.sum() == hole.sum() - 8
