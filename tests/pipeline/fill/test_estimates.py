import numpy as np
import pytest

from reelmend.damage import Estimate, Hole
from reelmend.fill.stream import Tally
from reelmend.geometry import Box
from reelmend.media.frame import Layout
from tests.support.scenes import SHAPE, fill, frames_of, pan

BOX = Box(41, 51, 57, 75)
ALL = np.ones(BOX.shape, bool)


def estimated_hole(picture, codes, seed=0):
    values = picture[BOX.slices] + np.random.default_rng(seed).normal(0, codes, BOX.shape)
    estimate = Estimate(BOX, (np.float32(values / 255),), np.full(BOX.shape, codes / 255, np.float32))
    return Hole(BOX, ALL, estimate=estimate)


def errors(truth, damage, **options):
    damaged = truth.copy()
    damaged[:, *BOX.slices] = 255
    result = np.array([frame.planes[0] for frame in fill(frames_of(damaged), damage, grain=False, **options)])
    return (result - truth)[:, *BOX.slices]


def test_an_accurate_estimate_is_written_without_a_solver():
    truth, tally = pan(2), Tally()
    assert errors(truth, [(estimated_hole(picture, 0.5),) for picture in truth], tally=tally).std() < 0.65
    assert tally.solver_iterations == 0


@pytest.mark.parametrize("codes", [3, 8, 60])
def test_fusing_is_no_worse_than_the_estimate_or_the_solver(codes):
    truth = pan(1)
    alone = errors(truth, [(Hole(BOX, ALL),)], temporal=False).std()
    assert errors(truth, [(estimated_hole(truth[0], codes),)], temporal=False).std() < 1.03 * min(codes, alone)


def test_the_estimates_of_other_frames_average_out():
    truth = pan(7, step=(0, 0))
    assert errors(truth, [(estimated_hole(picture, 4, seed),) for seed, picture in enumerate(truth)]).std() < 2.8


def test_an_opaque_speck_overrules_the_estimate_beneath_it():
    truth, speck = pan(3), Box(46, 58, 52, 64)
    spoilt = truth[1].copy()
    spoilt[speck.slices] = 255
    damage = [(estimated_hole(picture, 0.5),) for picture in (truth[0], spoilt, truth[2])]
    damage[1] = (Hole(speck, np.ones(speck.shape, bool)), *damage[1])
    assert np.abs(errors(truth, damage)).max() < 5


@pytest.mark.parametrize("interlaced", [False, True])
def test_chroma_takes_its_own_estimates(interlaced):
    layout = Layout(*SHAPE[::-1], "yuv", chroma_shift=(1, 1), interlaced=interlaced)
    (truth,), (white,) = frames_of(pan(1), layout), frames_of(np.full((1, *SHAPE), 255), layout)
    wide = BOX.padded(4)
    estimate = Estimate(wide, tuple(truth.unit(plane, wide) for plane in range(3)), np.zeros(wide.shape, np.float32))
    (result,) = fill([white], [(Hole(BOX, ALL, estimate=estimate),)])
    for plane in range(3):
        np.testing.assert_array_equal(result.unit(plane, BOX.padded(-2)), truth.unit(plane, BOX.padded(-2)))


def test_nan_in_an_estimate_counts_as_none():
    truth = pan(1)
    hole = estimated_hole(truth[0], 0.5)
    hole.estimate.values[0][4, 4] = hole.estimate.error[8, 8] = np.nan
    assert np.abs(errors(truth, [(hole,)])).max() < 12
