import numpy as np

from reelmend.damage import find_holes
from reelmend.fill.blend import Blend
from reelmend.fill.site import Site
from reelmend.fill.window import View
from reelmend.motion.plates import make_plate
from tests.support.scenes import SHAPE, boxes, frames_of, texture


def test_a_wrong_frame_is_not_trusted_for_agreeing_with_another_in_a_few_samples():
    grey, hole = np.full(SHAPE, 100, np.uint8), boxes(1, (40, 56), (48, 80))[0]
    site = Site(hole)
    blend = Blend(site, View(frames_of([grey])[0], find_holes(hole), [(0,)]), 0, views=3)
    pinholes = np.s_[44:56:8, 52:80:8]
    shown, wrong = np.where(hole, 0, grey), np.uint8(texture()[: SHAPE[0], : SHAPE[1]])
    shown[pinholes] = wrong[pinholes] = 100
    hidden = make_plate(shown)
    hidden[hidden == 1] = 0
    for plate in (hidden, make_plate(wrong)):
        blend.offer(plate, site.corners, site.every_cell, age=1)
    weak, _ = blend.shortfall(settled=1)
    assert weak.sum() == hole.sum() - 8
