import cv2
import numpy as np
import pytest

from reelmend.fill.stream import Tally
from tests.support.scenes import SHAPE, boxes, error, pan, restore, texture

BOX = (40, 56), (50, 74)


@pytest.mark.parametrize("quality", ["standard", "best"])
def test_a_pan_reveals_what_a_still_box_hides(quality):
    truth, masks = pan(20), boxes(20, *BOX)
    assert error(restore(truth, masks, temporal=False), truth, masks) > 12
    assert error(restore(truth, masks, quality=quality), truth, masks) < 1.5


def test_draft_takes_a_speck_from_the_next_frames():
    truth, masks = pan(5), boxes(5, *BOX, when=2)
    assert error(restore(truth, masks, quality="draft"), truth, masks) < 1.5


def test_fast_motion_is_compensated():
    truth, masks = pan(3, step=(-4, 8)), boxes(3, *BOX, when=1)
    assert error(restore(truth, masks), truth, masks) < 1.5


def test_a_large_moving_hole_is_filled_from_the_background():
    truth = pan(14, step=(0.2, 0.4))
    masks = np.array([boxes(1, (16, 96), (6 * time, 6 * time + 36))[0] for time in range(14)])
    assert error(restore(truth, masks), truth, masks) < 2.5


def test_a_short_gap_between_two_subtitles_is_found():
    truth, masks = pan(28, step=(0, 0)), boxes(28, *BOX)
    masks[13] = False
    assert error(restore(truth, masks), truth, masks) < 1


def test_flicker_is_not_copied():
    truth = pan(7) + np.array([0, 14, -9, 0, 11, -13, 5])[:, None, None]
    masks = boxes(7, *BOX, when=3)
    assert error(restore(truth, masks), truth, masks) < 1.5


def test_no_reference_frame_lies_across_a_cut():
    truth = np.concatenate([pan(3, (0, 0), seed=1), pan(3, (0, 0), seed=2)])
    truth[:3, 28:68, 38:86] = truth[3, 28:68, 38:86]  # around the hole the two shots match
    masks = boxes(6, *BOX, when=slice(3, None))
    np.testing.assert_array_equal(restore(truth, masks)[3:], restore(truth[3:], masks[3:]))


def test_an_occluder_in_one_neighbour_is_not_copied():
    truth, masks = pan(5, (0, 0)), boxes(5, *BOX, when=2)
    truth[1, 30:70, 40:66] = texture(5)[:40, :26]
    assert error(restore(truth, masks), truth, masks) < 1.5


def test_adjacent_frames_that_agree_are_trusted_despite_unmasked_damage_at_the_boundary():
    truth, masks = pan(3, (0, 0)), boxes(3, (24, 72), (32, 96), when=1)
    unmasked = boxes(3, (22, 74), (30, 98), when=1) & (np.random.default_rng(0).random(truth.shape) < 0.3)
    result = restore(truth - 30 * unmasked, masks)
    assert (result - truth)[1, 36:60, 44:84].std() < 2


def test_where_no_frame_matches_the_result_is_close_to_the_solvers():
    masks, ratios = boxes(5, *BOX, when=2), []
    for seed in range(10, 18):
        truth = pan(5, (0, 0), seed)
        for time in (0, 1, 3, 4):
            truth[time, 24:72, 30:94] = texture(time)[:48, :64]
        blended, alone = (restore(truth, masks, grain=False, temporal=temporal) for temporal in (True, False))
        ratios.append(error(blended, truth, masks) / error(alone, truth, masks))
    assert np.mean(ratios) < 1.1


def test_chunk_borders_do_not_show():
    truth, masks = pan(40, step=(0.1, 0.3)), boxes(40, *BOX)
    whole = restore(truth, masks)
    chunked = np.concatenate([restore(truth, masks, wanted=range(start, start + 4)) for start in range(0, 40, 4)])
    assert error(chunked, whole, masks) < 0.5
    change = np.square(np.diff(chunked - truth, axis=0)).sum(axis=(1, 2))
    assert change[3::4].mean() < 1.2 * np.delete(change, np.s_[3::4]).mean()


def test_a_warm_start_saves_iterations():
    truth, masks = pan(8, step=(0, 0)), boxes(8, (8, 88), (14, 114))
    warm, cold = Tally(), Tally()
    restore(truth, masks, tally=warm, temporal=False, solver="biharmonic")
    restore(truth, masks, tally=cold, temporal=False, solver="biharmonic", warm_start=False)
    assert 0 < 3 * warm.solver_iterations <= cold.solver_iterations
    assert warm.pixels_filled == cold.pixels_filled == masks.sum()


def mean_gradient(pictures):
    return np.abs(np.diff(pictures[:, 42:54, 52:72])).mean()


def test_a_fill_gets_the_grain_of_its_surroundings():
    noise = np.random.default_rng(0).normal(0, 8, (6, *SHAPE))
    truth = cv2.GaussianBlur(texture(), (0, 0), 8)[: SHAPE[0], : SHAPE[1]] + [
        cv2.GaussianBlur(n, (0, 0), 0.6) for n in noise
    ]
    masks = boxes(6, *BOX)
    grainy = restore(truth, masks)
    assert mean_gradient(restore(truth, masks, grain=False)) < 0.5 * mean_gradient(truth)
    assert 0.65 < mean_gradient(grainy) / mean_gradient(truth) < 1.1
    np.testing.assert_array_equal(grainy, restore(truth, masks))


def test_still_texture_is_not_taken_for_grain():
    truth, masks = pan(4, step=(0, 0)), boxes(4, *BOX)
    assert error(restore(truth, masks), restore(truth, masks, grain=False), masks) < 0.1


@pytest.mark.parametrize("turns", range(4))
def test_a_hole_at_an_edge_that_cuts_a_block_is_not_darkened(turns):
    truth, masks = (each[:, :92, :92] for each in (pan(7, step=(2, 3)), boxes(7, (80, 96), (40, 46), when=3)))
    truth, masks = (np.ascontiguousarray(np.rot90(each, turns, (1, 2))) for each in (truth, masks))
    assert error(restore(truth, masks), truth, masks) < 2
