"""Frames in which an overlay is not quite what its matte says."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.interiors import with_dots
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.network import OPACITY, SUPPORT
from reelmend.masks.overlays.stack import Area
from reelmend.masks.overlays.unblend.ghost import ghost, is_thin
from reelmend.masks.overlays.unblend.matte import USELESS, Matte
from tests.support.filming import lettering
from tests.support.overlays import SHAPE, blend, rms, scenery
from tests.support.scenes import frames_of

NAME = lettering("archive", (40, 85), 36, 400, SHAPE).astype(np.float32)
SCENE = 60 + scenery(1)[0] / 4


def estimate(picture, opacity, error, noise=1):
    """The scene and its error in codes, under white lettering."""
    [frame] = frames_of(picture[None])
    paint = (opacity * np.float32(235 / 255),) * len(frame.planes)
    noise = np.full(SHAPE, noise / 255, np.float32)
    matte = Matte(frame.layout, Box(0, 0, *SHAPE), dilate(NAME > 0, 2), opacity, paint, noise, error + noise)
    result = matte.hole(frame, "logo", 1.0).estimate
    return 255 * result.values[0], 255 * result.error


@pytest.mark.parametrize(("error", "noise"), [(0, 1), (4 / 255, 0.3)], ids=["a fitted matte", "the network's"])
def test_strokes_that_a_codec_wiped_out_leave_no_negative(error, noise):
    kept = np.arange(SHAPE[1]) < 100
    scene, _ = estimate(blend(SCENE, 0.3 * NAME * kept), 0.3 * NAME, error, noise)
    negative = (SCENE - 0.3 * 235 * NAME) / (1 - 0.3 * NAME) - SCENE
    assert rms((scene - SCENE)[:, ~kept]) < rms(negative[:, ~kept]) / 4
    assert rms((scene - SCENE)[:, :90]) < 1


@given(st.integers(0, 99), st.floats(0.1, 0.7))
def test_no_more_is_put_back_than_was_taken_off(seed, opacity):
    scene, alpha = np.random.default_rng(seed).uniform(0, 0.8, SHAPE).astype(np.float32), np.float32(opacity) * NAME
    taken = ghost(scene - alpha, alpha, alpha)
    assert taken.any()
    assert (taken >= 0).all()
    assert (taken <= 2 * alpha / (1 - alpha)).all()


@pytest.mark.parametrize(("radius", "expected"), [(0, True), (5, False)])
def test_only_thin_strokes_are_looked_at(radius, expected):
    assert is_thin(dilate(NAME > 0.5, radius)) == expected


def test_an_outline_that_the_matte_lacks_is_not_taken_for_the_scene():
    strokes = NAME > 0
    outline = dilate(strokes, 1) & ~strokes
    opacity = strokes.astype(np.float32)
    _, plain = estimate(np.where(strokes, 235, SCENE), opacity, USELESS * opacity)
    _, outlined = estimate(np.where(strokes, 235, np.where(outline, 16, SCENE)), opacity, USELESS * opacity)
    assert np.median(plain[outline]) < 3
    assert np.median(outlined[outline]) > 30


@pytest.mark.parametrize(
    ("thing", "texture", "is_taken"),
    [(np.s_[64:67, 50:53], 0, True), (np.s_[64:100, 50:53], 0, False), (np.s_[64:67, 50:53], 30, False)],
    ids=["dot", "pole", "gravel"],
)
def test_a_dot_beside_lettering_goes_with_it_on_a_plain_scene(thing, texture, is_taken):
    maps = np.zeros((7, *SHAPE), np.float32)
    maps[[SUPPORT, OPACITY], 40:62, 30:90] = 1
    mean = np.random.default_rng(0).normal(200, texture, (3, *SHAPE)).astype(np.float32) / 255
    mean[0][thing] = 0.4
    assert with_dots(Layer(Area(Box(0, 0, *SHAPE), 1), maps), mean).mask[thing].mean() == is_taken
