import pickle
import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reelmend.masks.overlays.pointed import see_through
from reelmend.masks.sampling import choose_frames, true_runs
from reelmend.media.frame import Layout
from tests.support.filming import lettering, shoot
from tests.support.footage import ROOT
from tests.support.overlays import (
    SHAPE,
    blend,
    box_over,
    damage_of,
    emblem,
    masks_of,
    rms,
    scenery,
    survey_of,
    unblended,
)

COUNT = 30
SCENES, COVER = scenery(COUNT), emblem()
MASK = COVER > 0


def studied(pictures, mask=MASK, active=None, **clip):
    survey = survey_of(pictures, **clip)
    return see_through(mask, np.ones(len(pictures), bool) if active is None else active, survey), survey


def jpeg(pictures, quality=60):
    coded = (cv2.imencode(".jpg", p.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, quality])[1] for p in pictures)
    return np.array([cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) for data in coded], np.float32)


@pytest.mark.parametrize(("opacity", "colour"), [(0.45, 235), (0.2, 235), (0.75, 235), (0.4, 16)])
def test_the_scene_is_recovered_and_the_opacity_reported(opacity, colour):
    source, survey = studied(blend(SCENES, opacity * COVER, colour))
    assert rms((unblended(source, survey.clip) - SCENES)[:, MASK]) < 2
    assert survey.findings["watermarks"][0]["opacity"] == pytest.approx(opacity, abs=0.03)


@pytest.mark.parametrize(
    "layout",
    [
        Layout(239, 143, "yuv", 10, chroma_shift=(1, 1)),
        Layout(239, 143, "yuv", chroma_shift=(0, 2)),
        Layout(239, 143, "rgb", 16),
        Layout(239, 143, "rgb", 32, is_float=True),
    ],
)
def test_every_plane_of_every_layout_is_recovered_in_a_corner(layout):
    scenes, cover = SCENES[:, :143, :239], emblem((205, 131))[:143, :239]
    source, survey = studied(blend(scenes, 0.5 * cover), cover > 0, layout=layout)
    for plane in range(3):
        steps = np.s_[..., :: 1 << layout.shift(plane)[0], :: 1 << layout.shift(plane)[1]]
        left = (unblended(source, survey.clip, plane) - scenes[steps])[:, cover[steps] > 0]
        assert rms(left) < (8 if any(layout.shift(plane)) else 2)  # this chroma is picked, not averaged


def test_a_box_is_hint_enough_and_its_clear_parts_are_left_alone():
    source, survey = studied(blend(SCENES, 0.45 * COVER), box_over(COVER, 8))
    assert rms((unblended(source, survey.clip) - SCENES)[:, MASK]) < 2.5
    assert damage_of(source, survey.clip)[0][0].mask.sum() < 0.75 * box_over(COVER, 8).sum()


def test_a_soft_shadow_is_lifted():
    shadow = 0.5 * cv2.GaussianBlur(np.roll(COVER, (2, 3), (0, 1)), (0, 0), 2)
    mask = MASK | (shadow > 0.005)
    pictures = blend(blend(SCENES, shadow, 16), 0.5 * COVER)
    source, survey = studied(pictures, mask)
    beside = mask & ~MASK
    assert rms((unblended(source, survey.clip) - SCENES)[:, beside]) < rms((pictures - SCENES)[:, beside]) / 3


def test_opaque_letters_on_a_see_through_plate_are_left_to_the_fill():
    plate = box_over(COVER, 10)
    source, survey = studied(blend(blend(SCENES, 0.5 * plate, 30), COVER), plate)
    [[hole], *_] = damage_of(source, survey.clip)
    assert np.isinf(hole.estimate.error[(COVER == 1)[hole.estimate.box.slices]]).mean() > 0.95
    assert rms((unblended(source, survey.clip) - SCENES)[:, plate & ~box_over(COVER, 2)]) < 3


def test_the_stated_error_is_near_the_true_one_after_compression():
    pictures = jpeg(blend(SCENES, 0.45 * COVER))
    source, survey = studied(pictures, is_lossy=True)
    [[hole], *_] = damage_of(source, survey.clip)
    true = rms((unblended(source, survey.clip) - SCENES)[:, MASK])
    assert true < rms((pictures - SCENES)[:, MASK]) / 7
    assert 0.5 < 255 * rms(hole.estimate.error[hole.mask]) / true < 2.5


def test_no_speckled_outline_is_left_where_only_the_edges_ring():
    scenes = np.array([cv2.GaussianBlur(scene, (0, 0), 8) for scene in SCENES])
    cover = cv2.dilate(emblem((120, 70), 2.2), np.ones((9, 9)))
    source, survey = studied(jpeg(blend(scenes, 0.45 * cover), 80), cover > 0, is_lossy=True)
    assert rms(np.diff(unblended(source, survey.clip) - scenes)[:, cover[:, 1:] > 0]) < 0.7


def test_frames_without_the_overlay_get_no_hole_and_fades_are_followed():
    strength = np.r_[np.zeros(10), 0.3, 0.6, np.ones(18)][:, None, None]
    source, survey = studied(blend(SCENES, 0.45 * strength * COVER))
    assert [bool(holes) for holes in damage_of(source, survey.clip)] == [False] * 10 + [True] * 20
    assert rms((unblended(source, survey.clip) - SCENES)[10:12, MASK]) < 3


def test_an_overlay_in_a_small_part_of_a_long_clip_is_measured():
    scenes, strength = scenery(240), (np.arange(240) >= 204)[:, None, None]
    source, survey = studied(blend(scenes, 0.45 * strength * COVER))
    assert rms((unblended(source, survey.clip) - scenes)[204:, MASK]) < 2.5


def test_only_the_active_frames_are_marked_and_an_opaque_neighbour_stays_plain():
    other, active = emblem((50, 115)), np.arange(COUNT) >= 5
    source, survey = studied(blend(SCENES, 0.45 * COVER + other), MASK | (other > 0), active)
    damage = damage_of(pickle.loads(pickle.dumps(source)), survey.clip)
    assert np.array_equal(source.may_mark(COUNT), active)
    assert damage[4] == ()
    assert sorted(hole.estimate is None for hole in damage[5]) == [False, True]


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(16, 235), st.booleans(), st.booleans(), st.sampled_from([0, 1, 9]))
def test_an_opaque_logo_is_never_taken_for_a_see_through_one(seed, colour, boxed, lossy, speed):
    noise = np.random.default_rng(seed).normal(0, 2, (16, *SHAPE))
    pictures = blend(scenery(16, seed, (0, speed)) + noise, COVER, colour)
    source, survey = studied(jpeg(pictures) if lossy else pictures, box_over(COVER) if boxed else MASK, is_lossy=lossy)
    if source and boxed and lossy and not speed:  # with no motion and no grain left, a dull colour may be either
        assert masks_of(source, survey.clip)[:, COVER > 0.5].all()
    else:
        assert source is None


@pytest.mark.parametrize(
    ("pictures", "mask"),
    [
        (SCENES, MASK),
        (SCENES, box_over(COVER)),
        (blend(SCENES[:1], 0.45 * COVER), MASK),
        (blend(SCENES[[0] * 8], 0.45 * COVER), MASK),
        (np.zeros((8, *SHAPE)), MASK),
        (SCENES, np.ones(SHAPE, bool)),
        (SCENES[:, :2, :3], np.eye(2, 3, dtype=bool)),
    ],
    ids=["no overlay", "empty box", "one frame", "frozen", "black", "all masked", "tiny"],
)
def test_what_cannot_be_told_is_left_to_the_plain_mask(pictures, mask):
    assert studied(pictures, mask)[0] is None


def test_an_opaque_logo_costs_three_frames_and_no_heavy_import():
    script = """
import sys, numpy as np
from reelmend.masks.overlays.pointed import see_through
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
pictures = np.random.default_rng(0).integers(0, 255, (50, 64, 64), np.uint8)
mask = np.pad(np.ones((16, 16), bool), 24)
pictures[:, mask] = 200
clip, asked = MemoryClip(grey_frames(pictures)), []
read = clip.read
clip.read = lambda numbers: asked.extend(numbers) or read(numbers)
print(see_through(mask, np.ones(50, bool), SerialSurvey(clip)), len(asked), {"scipy", "numba"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["None", "3", "set()"]


def test_a_long_film_is_sampled_evenly_and_near_key_frames():
    clip = survey_of(SCENES[:1]).clip
    clip.key_frames = np.arange(0, 130_000, 250)
    numbers = choose_frames(clip, np.ones(130_000, bool), 40)
    assert len(numbers) == 40
    assert (numbers % 250).max() <= 2
    assert np.diff(numbers).max() < 4000


@given(st.lists(st.booleans(), max_size=30))
def test_spans_cover_exactly_the_true_flags(flags):
    covered = [number for first, last in true_runs(np.array(flags, bool), 7) for number in range(first, last + 1)]
    assert covered == [7 + index for index, flag in enumerate(flags) if flag]


def test_a_box_around_a_mark_on_a_still_scene_spares_all_but_the_strokes():
    scene, cover = shoot(8, (0, 0), grain=0).astype(np.float32), lettering("Channel 5", (150, 40), 26, 600)
    pictures = blend(scene, 0.4 * cover, 16)
    source, survey = studied(pictures, box_over(cover, 12))
    [[hole], *_] = damage_of(source, survey.clip)
    assert hole.mask.sum() < 0.5 * box_over(cover, 12).sum()
    assert rms(unblended(source, survey.clip) - scene) < rms(pictures - scene) / 3
