import numpy as np
import pytest

from reelmend.damage import find_holes
from reelmend.fill.site import Site
from reelmend.fill.window import View
from reelmend.motion.cells import pool
from reelmend.motion.local import follow, make_template
from reelmend.motion.plates import inside, make_plate, sample_cells
from tests.support.scenes import boxes, frames_of, pan

MASK = boxes(1, (36, 60), (44, 84))[0]


@pytest.mark.parametrize("step", [(0.3, -0.6), (2.5, 4.25)])
def test_cells_under_a_still_logo_move_with_the_picture(step):
    frames = frames_of(np.where(MASK, 255, pan(2, step)))
    first, second = (View(frame, find_holes(MASK), [(0,)]).pyramid for frame in frames)
    levels = Site(MASK).pyramid(len(first))
    templates = [make_template(*level) for level in zip(first, levels, strict=True)]
    rest = [np.zeros((len(cells.places), 2), np.float32) for cells in levels]
    steps = follow(templates, second, rest, [np.arange(len(steps), dtype=np.int32) for steps in rest])[0]
    assert np.abs(steps + step).mean() < 0.15


def test_sampling_leaves_out_the_unknown():
    plate = make_plate(np.full((16, 16), 100, np.uint8))
    inside(plate)[:, 8:] = 0
    corners, sheet = np.float32([[2.5, 4.1], [np.nan, 1e6]]), np.ones((2, 8, 8), np.float32)
    sample_cells(plate, corners, np.arange(2, dtype=np.int32), 1.0, sheet)
    np.testing.assert_allclose(sheet[0], [[100] * 4 + [0] * 4] * 8, atol=1e-3)
    assert not sheet[1].any()


def test_pooling_decays_with_each_step():
    cells = Site(MASK).cells
    sums = np.zeros((len(cells.places) + 1, 8), np.float32)
    sums[10] = 1
    pool(sums, cells.links, 0.5)
    np.testing.assert_allclose(sums[:-1, 0], 0.5 ** np.abs(cells.places - cells.places[10]).sum(axis=1))
