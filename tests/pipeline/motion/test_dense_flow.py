from itertools import pairwise

import av
import numpy as np
import pytest

from reelmend.motion import Motion
from tests.support.clips import grey_frames
from tests.support.footage import FOOTAGE, needs_footage
from tests.support.scenes import frames_of, pan


def cuts(frames):
    motion = Motion(frames[0].layout)
    return [later.number for earlier, later in pairwise(frames) if motion.is_cut(earlier, later)]


def test_flow_vectors_are_x_then_y_and_scale_with_the_picture():
    first, second = frames_of(pan(2, step=(1.5, 3)))
    motion = Motion(first.layout)
    np.testing.assert_allclose(np.median(motion.small_flow(first, second), (0, 1)), (-3, -1.5), atol=0.2)
    np.testing.assert_allclose(np.median(motion.flow_at(first, second, (64, 96)), (0, 1)), (-1.5, -1.5), atol=0.2)


def test_a_cut_is_found_behind_a_logo():
    pictures = np.concatenate([pan(2, seed=1), pan(2, seed=2)])
    pictures[:, 10:26, 80:120] = 255
    assert cuts(frames_of(pictures)) == [2]


def test_flicker_fast_motion_and_blotches_are_not_cuts():
    pictures = pan(4, step=(3, 7)) * np.array([1, 0.6, 1, 1])[:, None, None]
    pictures[3, 30:60, 10:80] = 255
    assert cuts(frames_of(pictures)) == []


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (200, 3)])
def test_tiny_frames_have_flow_and_cuts(shape):
    frames = frames_of(pan(2, step=(0, 0), shape=shape))
    assert cuts(frames) == []
    assert np.abs(Motion(frames[0].layout).small_flow(*frames)).max() < 0.5


@needs_footage
def test_the_cuts_of_real_footage():
    with av.open(str(FOOTAGE / "clean" / "bikes.mp4")) as container:
        frames = grey_frames([frame.to_ndarray(format="gray") for frame in container.decode(video=0)])
    assert cuts(frames) == [30, 76, 137, 187, 242]
