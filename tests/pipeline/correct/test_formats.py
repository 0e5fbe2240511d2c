from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.correct.planes import from_working, to_working
from reelmend.media.frame import Frame, Layout
from tests.support.prints import EVERYTHING, HEIGHT, WIDTH, corrected, corrected_frames, rms, unsteadiness, worn

SCAN = worn(10, step=(0, 0))
VIDEO = Layout(WIDTH, HEIGHT, "yuv", full_range=False, chroma_shift=(1, 1))
LAYOUTS = {
    "8-bit 4:2:0": VIDEO,
    "10-bit 4:2:2": replace(VIDEO, depth=10, chroma_shift=(0, 1)),
    "12-bit 4:4:4": replace(VIDEO, depth=12, chroma_shift=(0, 0)),
    "10-bit RGB": Layout(WIDTH, HEIGHT, "rgb", 10),
    "16-bit grey": Layout(WIDTH, HEIGHT, "grey", 16),
    "float RGB": Layout(WIDTH, HEIGHT, "rgb", 32, is_float=True),
}


def stored(picture, layout):
    if layout.is_float:
        return np.square(picture / np.float32(255))
    scale = layout.peak / 255 if layout.full_range else 1 << layout.depth - 8
    return np.rint(picture * float(scale)).astype(layout.dtype)


def frames_of(pictures, layout):
    def planes(picture):
        if layout.model != "yuv":
            return (stored(picture, layout),) * len(layout.channels)
        return stored(picture, layout), *[stored(np.full(layout.plane_box(1, layout.box).shape, 128), layout)] * 2

    return [Frame(number, layout, planes(picture)) for number, picture in enumerate(pictures)]


@pytest.fixture(scope="module")
def in_8_bits():
    result = corrected(SCAN, **EVERYTHING)
    assert unsteadiness(result) < 0.25 * unsteadiness(SCAN)
    return result


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_format_gives_one_picture_at_its_own_depth(name, in_8_bits):
    layout = LAYOUTS[name]
    frames = corrected_frames(frames_of(SCAN, layout), **EVERYTHING)
    first = np.stack([frame.planes[0] for frame in frames])
    codes = 255 * np.sqrt(first) if layout.is_float else first / float(stored(np.array(255), layout)) * 255
    assert first.dtype == layout.dtype and rms(codes, in_8_bits) < 0.8
    assert layout.depth == 8 or len(np.unique(first)) > 256
    for frame in frames:  # grey stays grey
        expected = frame.planes[0] if layout.model == "rgb" else stored(np.array(128), layout)
        assert all(np.allclose(plane, expected, rtol=1e-4, atol=0) for plane in frame.planes[1:])


@given(st.sampled_from(list(LAYOUTS.values())), st.integers(0, 1000))
def test_working_planes_lose_nothing(layout, seed):
    values = np.random.default_rng(seed).random((len(layout.channels), 5, 7), np.float32)
    planes = layout.from_unit(8 * values - 1 if layout.is_float else values)
    assert np.allclose(from_working(to_working(planes, layout), layout), planes, rtol=0, atol=1e-4)


def test_each_field_is_corrected_apart():
    fields = worn(20, step=(0, 0))
    woven = np.stack([fields[::2], fields[1::2]], axis=2).reshape(10, 2 * HEIGHT, WIDTH)
    frames = corrected_frames(frames_of(woven, replace(VIDEO, height=2 * HEIGHT, interlaced=True)), **EVERYTHING)
    result = np.stack([frame.planes[0] for frame in frames])
    for parity in 0, 1:
        assert unsteadiness(result[:, parity::2]) < 0.3 * unsteadiness(woven[:, parity::2])


def test_alpha_moves_with_the_picture():
    frames = [replace(frame, alpha=frame.planes[0]) for frame in frames_of(SCAN, LAYOUTS["16-bit grey"])]
    for frame in corrected_frames(frames, stabilize=True):
        assert rms(frame.alpha[8:-8, 8:-8], frame.planes[0][8:-8, 8:-8]) < 50


def test_nan_and_infinity_do_not_spread(in_8_bits):
    frames = frames_of(SCAN, LAYOUTS["float RGB"])
    frames[4].planes[0][[20, 60], 50] = np.nan, np.inf
    result = np.stack([frame.planes[0] for frame in corrected_frames(frames, **EVERYTHING)])
    assert np.isfinite(result).all() and (np.abs(255 * np.sqrt(np.abs(result)) - in_8_bits) > 12).sum() < 200


@given(st.integers(1, 7), st.integers(1, 45), st.integers(1, 45), st.booleans(), st.booleans())
def test_any_size_and_length_is_taken(count, height, width, is_interlaced, is_black):
    layout = replace(VIDEO, width=width, height=height, interlaced=is_interlaced)
    frames = frames_of(SCAN[:count, :height, :width] * (not is_black), layout)
    for before, after in zip(frames, corrected_frames(frames, **EVERYTHING), strict=True):
        assert [plane.shape for plane in after.planes] == [plane.shape for plane in before.planes]
        assert abs(after.planes[0].mean() - before.planes[0].mean()) <= 40 * (not is_black)
