import numpy as np

from tests.support.scenes import SHAPE, boxes, pan, restore

COUNT = 7
MASKS = boxes(COUNT, (28, 68), (40, 88))
INSIDE = np.s_[:, 36:60, 48:80]


def roughness(pictures):
    """The second differences, which white noise has much of and texture little."""
    return np.diff(pictures[INSIDE], 2).std()


def test_motion_that_the_flow_misses_is_not_taken_for_grain():
    truth = pan(COUNT, step=(0, 0))
    truth[:, :, 64:] = [pan(1, seed=seed)[0, :, 64:] for seed in range(COUNT)]
    assert roughness(restore(truth, MASKS)) < roughness(truth) / 2


def test_real_grain_is_matched_deep_in_a_hole():
    truth = np.random.default_rng(0).normal(120, 4, (COUNT, *SHAPE)).astype(np.float32)
    ours, true = (np.diff(pictures[INSIDE]).std() for pictures in (restore(truth, MASKS), truth))
    assert 0.6 < ours / true < 1.1


def test_doubtful_references_lend_their_texture_unless_the_fill_is_to_stay_smooth():
    truth = np.array([0.65 * pan(1)[0] + 0.35 * pan(1, seed=seed + 1)[0] for seed in range(COUNT)])
    truth[3] = 0.5 * pan(1)[0] + 0.5 * pan(1, seed=99)[0]
    masks = boxes(COUNT, (28, 68), (40, 88), when=3)
    smooth, detailed = (restore(truth, masks, grain=grain)[3:4] for grain in (False, True))
    assert np.diff(smooth[INSIDE]).std() < np.diff(detailed[INSIDE]).std() < 1.1 * np.diff(truth[3:4][INSIDE]).std()
    assert roughness(detailed) < 1.2 * roughness(truth[3:4])
