import numpy as np
import pytest

from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.masks import scratches
from reelmend.media.frame import Frame, Layout
from tests.support.filming import (
    BRIGHT,
    DARK,
    SHAPE,
    detect,
    found_share,
    masks,
    overlay,
    photograph,
    scratch,
    shoot,
)

COUNT = 8
WANDERING = 200 + np.cumsum(np.random.default_rng(3).normal(0, 0.8, COUNT))
FIXED = np.full(COUNT, 270.3)
ROWS = np.arange(SHAPE[0])[:, None]
CASES = {
    "wandering, still camera": (scratch(WANDERING), (0, 0)),
    "wandering, pan": (scratch(WANDERING), (0.4, 2.5)),
    "fixed, still camera": (scratch(FIXED), (0, 0)),
    "fixed, pan": (scratch(FIXED), (0.4, 2.5)),
    "leaning": (scratch(WANDERING, lean=0.04), (0, 2.5)),
    "curved": (scratch(WANDERING, bow=3), (0, 2.5)),
    "wide": (scratch(WANDERING, width=1.5), (0, 2.5)),
    "faint": (scratch(FIXED, opacity=0.12), (0, 2.5)),
    "broken": (scratch(FIXED) * (ROWS % 60 < 42), (0, 2.5)),
    "short": (scratch(FIXED) * (ROWS < 80), (0, 2.5)),
}


@pytest.mark.parametrize("tone", [BRIGHT, DARK])
@pytest.mark.parametrize("case", CASES)
def test_a_scratch_is_found_and_nothing_else(case, tone):
    opacity, step = CASES[case]
    clean = shoot(COUNT, step)
    damaged = overlay(clean, opacity, tone)
    mask = masks(scratches, damaged)
    assert found_share(mask, damaged, clean) > 0.95
    assert mask.sum() < 2 * np.count_nonzero(damaged != clean)


@pytest.mark.parametrize("step", [(0, 1), (0.5, 3), (0, -7)])
def test_thin_poles_that_move_with_the_scene_stay(step):
    scene = photograph("camera").copy()
    scene[:, 200:202], scene[:, 290:292] = 25, 225
    assert not masks(scratches, shoot(COUNT, step, scene)).any()


def test_a_door_frame_before_a_still_camera_stays():
    scene = photograph("camera").copy()
    scene[:, 280:330] = 70
    scene[:, 278:280] = 230
    scene[100:240, 360:362] = 20
    assert not masks(scratches, shoot(COUNT, (0, 0), scene, weave=0.3)).any()


def recovered(hole, plane=0):
    return 255 * hole.estimate.values[plane][hole.box.slices_in(hole.estimate.box)][hole.mask]


@pytest.mark.parametrize("tone", [BRIGHT, DARK])
def test_the_picture_under_a_faint_scratch_is_kept_with_its_grain(tone):
    clean = shoot(COUNT, grain=4)
    damaged = overlay(clean, scratch(FIXED, opacity=0.35, lean=0.01), tone)
    (hole,) = detect(scratches, damaged)[4]
    truth = clean[4][hole.box.slices][hole.mask]
    error = recovered(hole) - truth
    expected_error = 255 * hole.estimate.error[hole.box.slices_in(hole.estimate.box)][hole.mask]
    assert error.std() < 3  # less than the grain, which no inpainting could know
    assert 0.4 < (error / expected_error).std() < 2


def test_a_green_scratch_is_unblended_in_its_own_plane():
    clean = shoot(COUNT)
    damaged = overlay(clean, scratch(FIXED), BRIGHT)
    layout = Layout(*SHAPE[::-1], "rgb")
    frames = [Frame(number, layout, (clean[number], damaged[number], clean[number])) for number in range(COUNT)]
    (hole,) = detect(scratches, frames)[4]
    for plane in range(3):
        assert np.abs(recovered(hole, plane) - clean[4][hole.box.slices][hole.mask]).mean() < 2.5


def test_there_is_no_estimate_where_two_scratches_cross():
    damaged = overlay(overlay(shoot(COUNT), scratch(FIXED), DARK), scratch(FIXED - 9, lean=0.075), BRIGHT)
    holes = detect(scratches, damaged)[4]
    assert len(holes) == 2
    crossing = Box(118, 270, 122, 271)
    for hole in holes:
        assert np.isinf(hole.estimate.error[crossing.slices_in(hole.estimate.box)]).all()


def test_a_scratch_from_top_to_bottom_is_found_in_a_single_image():
    clean = shoot(1)
    damaged = overlay(clean, scratch(FIXED[:1]), BRIGHT)
    (damage,) = detect(scratches, damaged)
    assert found_share(paint(damage, Box(0, 0, *SHAPE)), damaged[0], clean[0]) > 0.98
