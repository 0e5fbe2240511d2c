import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reelmend.correct.adjustments import find_repeats
from reelmend.correct.smoothing import REACH, jitter
from tests.support.prints import noise, rms


def jitter_of(path):
    return jitter(np.asarray(path, float)[:, None], lambda terms: np.abs(terms[:, 0]), 0.05, 1.5)[:, 0]


@given(st.integers(1, 80), st.floats(-30, 30), st.integers(0, 80), st.floats(-30, 30))
def test_ramps_and_their_bends_are_no_jitter(count, slope, bend, later_slope):
    time = np.arange(count + 20)
    assert not jitter_of(slope * time + later_slope * np.maximum(time - bend, 0)).any()


def test_jitter_is_taken_from_a_pan():
    shake = noise(1, 100)
    assert rms(jitter_of(3 * np.arange(100) + shake), shake) < 0.25


@given(st.floats(2.5, 13))
def test_sway_is_taken_too(period):
    sway = 1.5 * np.sin(2 * np.pi * np.arange(100) / period)
    assert rms(jitter_of(sway), sway) < 0.25


def test_the_wide_swing_of_a_camera_stays():
    assert rms(jitter_of(30 * np.sin(2 * np.pi * np.arange(100) / 40) + noise(1, 100))) < 1.5


def test_a_jump_is_not_spread_over_its_neighbours():
    shake = noise(1, 100)
    error = np.abs(jitter_of(100 * (np.arange(100) >= 50) + shake) - shake)
    assert error.max() < 8 and np.delete(error, np.s_[46:54]).max() < 2


@given(st.integers(0, 1000))
def test_nothing_beyond_the_reach_counts(seed):
    path = np.cumsum(noise(0.3, 4 * REACH, seed=seed)) + noise(1, 4 * REACH, seed=seed + 1)
    assert abs(jitter_of(path)[2 * REACH] - jitter_of(path[REACH : 3 * REACH + 1])[REACH]) < 1e-9


def test_a_repeat_is_told_from_a_still_scene():
    assert find_repeats(np.array([np.inf, 4, 0.2, 5, 0.1, 0.2, 4])).tolist() == [0, 0, 1, 0, 1, 1, 0]
    assert not find_repeats(np.r_[np.inf, np.full(8, 0.3)]).any()
