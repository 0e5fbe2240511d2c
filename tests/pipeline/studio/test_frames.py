from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.errors import InputError
from reelmend.media.probe import open_clip
from reelmend.studio.frames import CachedClip
from tests.support.jobs import panning_pictures, read_luma, write_folder, write_video


@pytest.fixture(scope="module")
def long_gop(tmp_path_factory):
    path = tmp_path_factory.mktemp("frames") / "clip.mp4"
    write_video(path, panning_pictures(120), "libx264", {"g": "60", "sc_threshold": "0"})
    return open_clip(path), read_luma(path)


@given(st.integers(0, 119), st.lists(st.integers(-3, 3) | st.integers(-119, 119), max_size=20))
def test_any_order_of_access_returns_the_right_frames(long_gop, start, steps):
    clip, pictures = long_gop
    reader = CachedClip(clip)
    for number in (np.cumsum([start, *steps]) % 120).tolist():
        assert np.array_equal(reader.frame(number).planes[0], pictures[number])


@pytest.mark.parametrize(("walk", "most_seeks"), [(range(120), 1), (range(119, -1, -1), 8)])
def test_stepping_seldom_seeks(long_gop, walk, most_seeks):
    clip, _ = long_gop
    reader = CachedClip(clip)
    with patch.object(clip, "read", wraps=clip.read) as read:
        assert [reader.frame(number).number for number in walk] == list(walk)
    assert read.call_count <= most_seeks


def test_a_broken_frame_does_not_hide_the_others(tmp_path):
    reader = CachedClip(open_clip(write_folder(tmp_path, panning_pictures(5))))
    (tmp_path / "0002.png").write_bytes(b"torn")
    with pytest.raises(InputError, match=r"0002\.png"):
        reader.frame(2)
    assert [reader.frame(number).number for number in (3, 1)] == [3, 1]
