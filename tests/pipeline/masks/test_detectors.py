"""What the dust, scratch and text detectors all promise."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.masks import dust, scratches
from reelmend.masks.neighbours import neighbourhoods
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
from tests.support.filming import (
    BRIGHT,
    DARK,
    SHAPE,
    detect,
    lettering,
    masks,
    overlay,
    overlay_detector,
    scratch,
    shoot,
    specks,
)

COUNT = 18
WHOLE = Box(0, 0, *SHAPE)
text = overlay_detector("text")
each_detector = pytest.mark.parametrize("detector", [dust, scratches, text], ids=["dust", "scratches", "text"])


@pytest.fixture(scope="module")
def damaged():
    pictures = overlay(shoot(COUNT, (0.4, 2.5)), specks(COUNT, 1), BRIGHT)
    pictures = overlay(pictures, scratch(230 + np.random.default_rng(0).normal(0, 0.7, COUNT)), DARK)
    pictures[3:15] = overlay(pictures[3:15], lettering(weight=600), BRIGHT)
    pictures[8] = pictures[7]
    return pictures


@each_detector
def test_the_answer_does_not_depend_on_where_the_stream_begins(detector, damaged):
    clip = MemoryClip(grey_frames(damaged))
    source = pickle.loads(pickle.dumps(detector.prepare(SerialSurvey(clip), 0.5, WHOLE)))
    whole = masks(detector, damaged)
    for number in (6, 9, 11):
        around = range(number - source.reach, number + source.reach + 1)
        damage = list(source.stream(clip.read(around), Motion(clip.layout)))[source.reach]
        assert {hole.kind for hole in damage} == {detector.__name__.split(".")[-1]}
        assert (paint(damage, WHOLE) == whole[number]).all()


@each_detector
def test_no_more_is_read_ahead_than_was_declared(detector, damaged):
    clip = MemoryClip(grey_frames(damaged))
    source, frames = detector.prepare(SerialSurvey(clip), 0.5, WHOLE), clip.read(range(COUNT))
    next(source.stream(frames, Motion(clip.layout)))
    assert next(frames).number <= source.reach + 1


@each_detector
def test_nothing_is_marked_outside_within(detector, damaged):
    within = Box(100, 90, 230, 300)
    mask = masks(detector, damaged, within=within)
    assert 0 < mask[:, *within.slices].sum() == mask.sum()


@each_detector
@pytest.mark.parametrize(
    "layout",
    [
        Layout(*SHAPE[::-1], "yuv", 10, full_range=False, chroma_shift=(1, 1)),
        Layout(*SHAPE[::-1], "rgb", 16),
        Layout(*SHAPE[::-1], "rgb", 32, is_float=True),
    ],
    ids=["yuv420p10", "rgb48", "float"],
)
def test_every_depth_gives_much_the_same_masks(detector, layout, damaged):
    def planes(picture):
        samples = layout.from_unit((picture / 255) ** (2 if layout.is_float else 1))
        neutral = layout.from_unit(np.full(layout.plane_box(1, WHOLE).shape, 0.5))
        return (samples, neutral, neutral) if layout.model == "yuv" else (samples,) * 3

    found = detect(detector, [Frame(number, layout, planes(picture)) for number, picture in enumerate(damaged)])
    mask, expected = np.stack([paint(damage, WHOLE) for damage in found]), masks(detector, damaged)
    assert (mask & expected).sum() > 0.75 * (mask | expected).sum()


@each_detector
@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.integers(1, 6),
    st.sampled_from([0, 0.02, 0.5]),
    st.sampled_from([0, 0.5, 1]),
)
def test_any_small_clip_gives_sound_holes(detector, height, width, count, density, sensitivity):
    rng = np.random.default_rng(height * width)
    pictures = (rng.random((count, height, width)) < density) * np.uint8(255)
    pictures[:, :, rng.integers(width)] = 255 * bool(density)
    found = detect(detector, pictures, sensitivity)
    assert len(found) == count
    for hole in (hole for damage in found for hole in damage):
        assert hole.box & Box(0, 0, height, width) == hole.box
        assert (hole.mask.shape, hole.mask.dtype, hole.mask.any()) == (hole.box.shape, bool, True)


def test_neighbours_skip_repeats_and_stop_at_cuts():
    pictures = np.concatenate([shoot(4, (0, 4))[[0, 1, 1, 2, 3]], shoot(2, (0, 4), "astronaut")])
    frames = grey_frames(pictures)
    found = [
        [[view.frame.number for view in side] for side in (near.earlier, near.later)]
        for near in neighbourhoods(iter(frames), Motion(frames[0].layout), 3, lambda frame: None)
    ]
    assert found[1] == [[0], [3, 4]]
    assert found[2] == [[0], [3, 4]]
    assert found[4] == [[3, 2], []]
    assert found[5] == [[], [6]]
