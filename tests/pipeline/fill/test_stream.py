import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reelmend.damage import find_holes
from reelmend.errors import InputError
from reelmend.fill.settings import FillSettings
from reelmend.fill.stream import Tally, fill_frames, fill_reach
from reelmend.media.frame import Layout
from reelmend.motion import Motion
from tests.support.scenes import SHAPE, boxes, error, fill, frames_of, pan, restore

BOX = (41, 56), (51, 74)
GREY = Layout(*SHAPE[::-1], "grey")
LAYOUTS = [
    GREY,
    replace(GREY, model="yuv", chroma_shift=(1, 1)),
    replace(GREY, model="yuv", chroma_shift=(0, 1), depth=10),
    replace(GREY, model="yuv", chroma_shift=(0, 2)),
    replace(GREY, model="yuv"),
    replace(GREY, model="rgb", depth=16),
    replace(GREY, model="rgb", depth=32, is_float=True),
]


def damaged_samples(mask, layout, plane):
    if layout.interlaced and len(mask) >= 2 << layout.chroma_shift[0]:
        woven = np.zeros(layout.plane_box(plane, layout.box).shape, bool)
        for parity in (0, 1):
            field = damaged_samples(mask[parity::2], replace(layout, interlaced=False), plane)
            woven[parity::2] = field[: len(woven[parity::2])]
        return woven
    for axis, shift in enumerate(layout.shift(plane)):
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], 1 << shift), axis)
    return mask


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_plane_of_every_layout_is_restored(layout):
    truth, masks = pan(5, step=(2, 4)), boxes(5, *BOX, when=2)
    result = fill(frames_of(np.where(masks, 255, truth), layout), [find_holes(mask) for mask in masks])[2]
    for plane in range(len(layout.channels)):
        ours, theirs = (255 * frame.unit(plane, layout.box) for frame in (result, frames_of(truth, layout)[2]))
        assert error(ours, theirs, damaged_samples(masks[2], layout, plane)) < 1.5


@settings(max_examples=60)
@given(
    layout=st.sampled_from(LAYOUTS),
    shape=st.tuples(st.integers(1, 45), st.integers(2, 45)),
    interlaced=st.booleans(),
    count=st.integers(1, 4),
    density=st.sampled_from([0, 0.01, 0.3, 0.95]),
    options=st.sampled_from([{}, {"quality": "draft"}, {"temporal": False}, {"planes": (0,)}]),
)
def test_only_damaged_samples_change(layout, shape, interlaced, count, density, options):
    layout = replace(layout, height=shape[0], width=shape[1], interlaced=interlaced)
    masks = np.random.default_rng(count).random((count, *shape)) < density
    masks[:, :2, 0] = False
    frames = frames_of(pan(count, shape=shape), layout)
    result = fill(frames, [find_holes(mask) for mask in masks], **options)
    assert [frame.number for frame in result] == list(range(count))
    for before, after, mask in zip(frames, result, masks, strict=True):
        for plane, samples in enumerate(after.planes):
            intact = ~damaged_samples(mask, layout, plane) | (plane not in options.get("planes", range(3)))
            assert np.isfinite(samples).all()
            np.testing.assert_array_equal(samples[intact], before.planes[plane][intact])


@pytest.mark.parametrize("tone", [0, 1, 90, 255])
@pytest.mark.parametrize("when", [1, slice(None)])
def test_a_flat_picture_stays_flat(tone, when):
    truth = np.full((3, *SHAPE), tone, np.float32)
    np.testing.assert_allclose(restore(truth, boxes(3, *BOX, when=when)), truth, atol=1e-3)


@pytest.mark.parametrize("temporal", [True, False])
def test_invalid_floats_do_not_spread_and_highlights_survive(temporal):
    masks = boxes(3, *BOX, when=slice(2))
    frames = frames_of(1000 + pan(3), LAYOUTS[-1])
    for frame in frames:
        frame.planes[0][40, 55], frame.planes[1][56, 60], frame.planes[2][45, 50] = np.nan, np.inf, -1e38
    frames[2].planes[0][48, 60] = np.nan
    for frame in fill(frames, [find_holes(mask) for mask in masks], temporal=temporal)[:2]:
        filled = np.array(frame.planes)[:, masks[0]]
        assert 3.5 < filled.min() < filled.max() < 5.5


def test_one_damaged_layer_follows_the_intact_ones():
    layout, truth, masks = LAYOUTS[-2], pan(1), boxes(1, *BOX)
    (frame,) = frames_of(truth, layout)
    frame.planes[1][masks[0]] = 0
    (result,) = fill([frame], [find_holes(masks[0])], planes=(1,), grain=False)
    assert error(255 * result.unit(1, layout.box), truth[0], masks[0]) < 2


def test_damage_in_chroma_alone_is_filled_along_the_motion_of_luma():
    layout, truth, masks = LAYOUTS[1], pan(3, step=(2, 4)), boxes(3, *BOX, when=1)
    frames, hole = frames_of(truth, layout), damaged_samples(masks[1], layout, 1)
    frames[1].planes[2][hole] = 0
    result = fill(frames, [find_holes(mask) for mask in masks], planes=(1, 2))[1]
    assert error(result.planes[2], truth[1, ::2, ::2], hole) < 1.5


def test_fields_are_filled_separately():
    truth, masks = np.full((2, *SHAPE), 60, np.float32), boxes(2, *BOX)
    truth[:, 1::2] = 180
    np.testing.assert_allclose(restore(truth, masks, replace(GREY, interlaced=True)), truth, atol=1e-3)


def test_wholly_masked_frames_are_interpolated_along_the_motion():
    truth, masks, tally = pan(6, step=(0.6, 1.1)), boxes(6, (0, None), (0, None), when=slice(2, 4)), Tally()
    masks[1, 30:40, 30:40] = True  # a neighbour's own damage must not be copied
    assert error(restore(truth, masks, tally=tally), truth, masks) < 3
    assert tally.frames_rebuilt == 2


def test_a_wholly_masked_frame_at_a_cut_repeats_one_side():
    truth = np.concatenate([pan(2, seed=1), pan(2, seed=2)])
    result = restore(truth, boxes(4, (0, None), (0, None), when=1))
    np.testing.assert_array_equal(result[1], result[0])


@pytest.mark.parametrize(
    ("when", "options", "cause"), [(slice(None), {}, "every frame"), (1, {"temporal": False}, "--no-temporal")]
)
def test_a_frame_that_nothing_can_rebuild_is_refused(when, options, cause):
    with pytest.raises(InputError, match=f"wholly masked.*{cause}"):
        restore(pan(3), boxes(3, (0, None), (0, None), when=when), **options)


def test_frames_are_pulled_only_as_far_as_needed():
    frames, masks, pulled = frames_of(pan(30)), boxes(30, *BOX, when=5), []
    damaged = ((pulled.append(frame.number) or frame, find_holes(masks[frame.number])) for frame in frames)
    repairs = fill_frames(damaged, range(sys.maxsize), FillSettings(), Motion(GREY), Tally())
    ahead = {repair.frame.number: (pulled[-1] - repair.frame.number, len(repair.patches)) for repair in repairs}
    assert ahead.pop(5) == (2, 1)
    assert ahead.pop(6) == (1, 0)
    assert set(ahead.values()) == {(0, 0)}


def test_past_frames_are_let_go_and_still_serve_as_references():
    truth, masks, alive, motion = np.rint(pan(40, step=(0, 2))), boxes(40, *BOX), [], Motion(GREY)

    def damaged():
        for number in range(40):
            frame = replace(frames_of(np.where(masks, 0, truth)[[number]])[0], number=number)
            alive.append(weakref.ref(frame))
            motion.forget_before(number)  # as a detector does, which runs ahead
            yield frame, find_holes(masks[number])

    for repair in fill_frames(damaged(), range(36, 40), FillSettings(), motion, Tally()):
        number = repair.frame.number
        assert not any(frame() for frame in alive[20 : number - 1])
        assert error(repair.applied().planes[0] / 1, truth[number], masks[number]) < 2


def test_large_frames_get_a_shorter_reach():
    assert fill_reach(FillSettings(), Layout(1280, 720, "yuv", chroma_shift=(1, 1))) == (16, 16)
    assert fill_reach(FillSettings(), Layout(1920, 1080, "yuv", chroma_shift=(1, 1))) == (8, 8)
    scan = Layout(4096, 2160, "rgb", 16)
    assert 4 <= sum(fill_reach(FillSettings(), scan)) < 2e9 / (2 * scan.frame_bytes)
