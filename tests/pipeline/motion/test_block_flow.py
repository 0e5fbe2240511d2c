import numpy as np
import pytest

from reelmend.damage import find_holes
from reelmend.fill.grid import BlockGrid
from reelmend.fill.window import DamagedFrame
from reelmend.motion.block_flow import estimate_block_flow, make_templates
from reelmend.motion.blocks import exponential_filter
from reelmend.motion.padded import interior, pad_plane, sample_blocks
from tests.support.scenes import boxes, frames_of, pan

MASK = boxes(1, (36, 60), (44, 84))[0]


@pytest.mark.parametrize("velocity", [(-0.6, 0.3), (4.25, 2.5)])
def test_block_flow_is_completed_under_a_still_logo(velocity):
    frames = frames_of(np.where(MASK, 255, pan(2, velocity[::-1])))
    first, second = (DamagedFrame(frame, find_holes(MASK), [(0,)]).pyramid for frame in frames)
    levels = BlockGrid(MASK).pyramid(len(first))
    templates = [make_templates(*level) for level in zip(first, levels, strict=True)]
    zero_flow = [np.zeros((len(block_set.positions), 2), np.float32) for block_set in levels]
    vectors = estimate_block_flow(
        templates, second, zero_flow, [np.arange(len(vectors), dtype=np.int32) for vectors in zero_flow]
    )[0]
    assert np.abs(vectors + velocity).mean() < 0.15


def test_bicubic_sampling_leaves_out_unknown_samples():
    padded = pad_plane(np.full((16, 16), 100, np.uint8))
    interior(padded)[:, 8:] = 0
    origins, sampled = np.float32([[4.1, 2.5], [1e6, np.nan]]), np.ones((2, 8, 8), np.float32)
    sample_blocks(padded, origins, np.arange(2, dtype=np.int32), 1.0, sampled)
    np.testing.assert_allclose(sampled[0], [[100] * 4 + [0] * 4] * 8, atol=1e-3)
    assert not sampled[1].any()


def test_the_exponential_filter_decays_with_city_block_distance():
    block_set = BlockGrid(MASK).block_set
    sums = np.zeros((len(block_set.positions) + 1, 8), np.float32)
    sums[10] = 1
    exponential_filter(sums, block_set.neighbours, 0.5)
    np.testing.assert_allclose(sums[:-1, 0], 0.5 ** np.abs(block_set.positions - block_set.positions[10]).sum(axis=1))
