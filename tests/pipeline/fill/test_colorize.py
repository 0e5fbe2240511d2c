import numpy as np
import pytest

from reelmend.fill.colorize import colorize_frames
from reelmend.imaging.colour import BT601
from reelmend.media.frame import Layout
from reelmend.motion import Motion
from tests.support.scenes import SHAPE, frames_of, pan

RGB = Layout(*SHAPE[::-1], "rgb")


def shot(count):
    """A dark left and a bright right, which move left by two pixels a frame."""
    pictures = pan(count, step=(0, 2)) / 4 + 50
    for time, picture in enumerate(pictures):
        picture[:, 80 - 2 * time :] += 80
    return pictures


def strokes():
    layer = np.zeros((*SHAPE, 4), np.float32)
    layer[30:60, 20], layer[30:60, 110] = (0.7, 0.3, 0.3, 1), (0.3, 0.3, 0.7, 1)
    return layer


def colorize(pictures, hints, layout=RGB):
    return list(colorize_frames(iter(frames_of(pictures, layout)), hints, Motion(layout), BT601))


def test_colour_stops_at_edges_and_follows_them():
    pictures = shot(15)
    for time, repair in enumerate(colorize(pictures, {0: strokes()})):
        frame, edge = repair.applied(), 80 - 2 * time
        warmth = frame.planes[0].astype(int) - frame.planes[2]
        assert warmth[:, : edge - 3].min() > 70
        assert warmth[:, edge + 3 :].max() < -70
        np.testing.assert_allclose(255 * frame.luma(RGB.box), pictures[time], atol=3)


def test_frames_before_the_strokes_and_after_a_cut_stay_grey():
    repairs = colorize(np.concatenate([shot(3), pan(2, seed=3)]), {1: strokes()})
    assert [bool(repair.patches) for repair in repairs] == [False, True, True, False, False]


def test_an_empty_layer_colours_nothing():
    assert not colorize(shot(1), {0: 0 * strokes()})[0].patches


@pytest.mark.parametrize(("depth", "full_range", "expected"), [(8, True, 179), (8, False, 173), (10, False, 691)])
def test_yuv_gets_the_strokes_chroma_in_its_own_range(depth, full_range, expected):
    layout = Layout(*SHAPE[::-1], "yuv", depth, full_range=full_range, chroma_shift=(1, 1))
    (repair,) = colorize(shot(1), {0: strokes()}, layout)
    assert {patch.plane for patch in repair.patches} == {1, 2}
    assert repair.applied().planes[2][22, 10] == pytest.approx(expected, rel=0.01)
