import pickle

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reelmend.damage import paint
from reelmend.masks.tracking import legs, track
from reelmend.media.frame import Layout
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
from tests.support.scenes import pan, texture

COUNT = 30
SCENES = scenery(COUNT)
GLIDING = np.array([emblem((190 - 4.3 * time, 60 + 25 * np.sin(time / 6))) for time in range(COUNT)])


def tracked(pictures, mask, origin=0, frames=None, layout=None):
    survey = survey_of(pictures, layout)
    return track(mask, origin, frames or range(len(pictures)), survey), survey


def assert_fits(masks, covers, max_area_ratio=1.25):
    """The soft edge is covered, and little else."""
    assert covers[~masks].max() < 0.2
    assert masks.sum() < max_area_ratio * (covers > 0).sum()


@settings(max_examples=8)
@given(st.floats(-4, 4), st.floats(-2, 2), st.floats(-0.015, 0.02), st.floats(-2, 2), st.integers(0, 15))
def test_translation_scale_and_rotation_are_tracked_both_ways(across, down, growth, degrees, origin):
    times = np.arange(16) - origin
    covers = np.array([emblem((120 + across * t, 72 + down * t), 1 + growth * t, degrees * t) for t in times])
    source, survey = tracked(blend(SCENES[:16], covers), covers[origin] > 0, origin)
    assert_fits(masks_of(source, survey.clip), covers)
    assert survey.findings["tracks"] == [{"from": origin, "motion": "rigid", "lost": []}]
    assert not survey.warnings


def test_a_loose_box_tracks_the_logo_and_not_the_busier_background():
    scenes = pan(COUNT, (0.2, 0.6), shape=SHAPE)
    source, survey = tracked(blend(scenes, GLIDING), box_over(GLIDING[0], 10))
    assert not GLIDING[~masks_of(source, survey.clip)].any()


def test_there_is_no_drift_over_a_thousand_frames():
    covers = np.array(
        [emblem((60 + 12 * np.sin(t / 17), 32 + 8 * np.cos(t / 11)), shape=(64, 120)) for t in range(1000)]
    )
    source, survey = tracked(blend(scenery(1000, shape=(64, 120)), covers), covers[0] > 0)
    assert_fits(masks_of(source, survey.clip)[-20:], covers[-20:])
    assert len(pickle.dumps(source)) < 25_000


def test_frames_where_the_object_is_occluded_are_reported_and_left_alone():
    covers = GLIDING.copy()
    covers[10:18] = 0
    source, survey = tracked(blend(SCENES, covers), covers[0] > 0)
    masks = masks_of(source, survey.clip)
    assert_fits(masks, covers)
    assert not masks[10:18].any()
    assert not source.may_mark(COUNT)[10:18].any()
    assert survey.findings["tracks"][0]["lost"] == [[10, 17]]
    [warning] = survey.warnings
    assert "8 frames (10-17)" in warning


def test_the_logo_is_covered_as_it_leaves_the_frame_and_comes_back_elsewhere():
    places = [(170 + 7.2 * time, 40) for time in range(18)] + [(-50 + 7.2 * time, 100) for time in range(18)]
    covers = np.array([emblem(place) for place in places])
    source, survey = tracked(blend(scenery(36), covers), covers[0] > 0)
    assert covers[~masks_of(source, survey.clip)].sum() < 0.002 * covers.sum()


def test_a_half_hidden_opaque_logo_is_not_unblended():
    covers = GLIDING.copy()
    covers[:, :, 105:130] = 0
    source, survey = tracked(blend(SCENES, covers), covers[0] > 0)
    assert all(hole.estimate is None for [hole] in damage_of(source, survey.clip))


@pytest.mark.parametrize(
    "layout", [Layout(239, 143, "yuv", 10, chroma_shift=(1, 1)), Layout(239, 143, "rgb", 32, True)]
)
def test_a_moving_watermark_is_unblended(layout):
    scenes, covers = SCENES[:, :143, :239], GLIDING[:, :143, :239]
    pictures = blend(scenes, 0.45 * covers)
    source, survey = tracked(pictures, covers[0] > 0, layout=layout)
    assert rms((unblended(source, survey.clip) - scenes)[covers > 0]) < rms((pictures - scenes)[covers > 0]) / 7


def test_a_deforming_object_is_tracked_by_optical_flow():
    rows, columns = np.mgrid[: SHAPE[0], : SHAPE[1]].astype(np.float32)
    pictures, bodies, skin = SCENES[:16].copy(), [], texture(5)
    for time, picture in enumerate(pictures):
        x = columns - 70 - 4 * time + 12 * np.sin(time / 5) * np.sin((rows - 72) / 22)
        bodies.append((x / 25) ** 2 + ((rows - 72) / 50) ** 2 < 1)
        picture[bodies[-1]] = cv2.remap(skin, np.float32(x + 100), rows, cv2.INTER_LINEAR)[bodies[-1]]
    source, survey = tracked(pictures, bodies[0])
    masks = masks_of(source, survey.clip)
    assert survey.findings["tracks"][0]["motion"] == "flow"
    assert masks[np.array(bodies)].mean() > 0.98
    assert masks.sum() < 1.25 * np.sum(bodies)


def test_the_track_depends_neither_on_chunks_nor_on_how_much_is_decoded_at_once(monkeypatch):
    pictures = blend(SCENES, GLIDING)
    whole, survey = tracked(pictures, GLIDING[20] > 0, 20, range(4, 26))
    monkeypatch.setattr(legs, "_REVERSED_BYTES", 3 * pictures[0].size)
    piecewise, _ = tracked(pictures, GLIDING[20] > 0, 20, range(4, 26))
    chunks = [holes for start in (0, 10, 20) for holes in damage_of(piecewise, survey.clip, range(start, start + 10))]
    masks = masks_of(whole, survey.clip)
    assert np.array_equal([paint(holes, survey.clip.layout.box) for holes in chunks], masks)
    assert np.flatnonzero(masks.any(axis=(1, 2))).tolist() == list(range(4, 26))


@settings(max_examples=15)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4), st.booleans(), st.data())
def test_any_mask_on_any_clip_holds_at_its_own_frame(height, width, count, flat, data):
    pictures = np.random.default_rng(height).integers(0, 1 if flat else 256, (count, height, width))
    top, left = data.draw(st.integers(0, height - 1)), data.draw(st.integers(0, width - 1))
    mask = np.zeros((height, width), bool)
    mask[top : top + data.draw(st.integers(1, 40)), left : left + data.draw(st.integers(1, 40))] = True
    source, survey = tracked(pictures, mask, count // 2)
    assert masks_of(source, survey.clip)[count // 2][mask].all()


def tracked_in_legs(pictures, mask, origin, monkeypatch):
    """The masks, and how many tasks each round of tracking had."""
    monkeypatch.setattr(legs, "_LEG_FRAMES", 15)
    survey, rounds = survey_of(pictures), []
    spread = survey.spread

    def counting(name, task, items):
        rounds.extend([len(items)] * (name == "track"))
        return spread(name, task, items)

    survey.spread = counting
    return masks_of(track(mask, origin, range(len(pictures)), survey), survey.clip), rounds


def test_all_legs_but_the_first_are_tracked_at_once(monkeypatch):
    covers = np.array([emblem((120 + 70 * np.sin(t / 14), 72 + 30 * np.cos(t / 9))) for t in range(90)])
    covers[57:72] = covers[6:10] = 0  # from within a leg's overlap, and within a leg
    masks, rounds = tracked_in_legs(blend(scenery(90), covers), covers[31] > 0, 31, monkeypatch)
    assert_fits(masks, covers)
    assert masks.any(axis=(1, 2)).tolist() == covers.any(axis=(1, 2)).tolist()
    assert rounds == [2, 5]


def test_legs_that_begin_on_a_twin_are_tracked_again(monkeypatch):
    covers = np.array([emblem((50 + 7 * np.clip(time - 15, 0, 20), 40)) for time in range(61)])
    twins = np.array([covers[0] * (time > 31) for time in range(61)])  # where the first leg left the object
    pictures = blend(scenery(61), covers + twins)
    masks, rounds = tracked_in_legs(pictures, covers[0] > 0, 0, monkeypatch)
    assert covers[~masks].max() < 0.2
    assert not masks[twins > 0].any()
    assert rounds == [2, 3, 1]


def test_an_object_that_outgrows_the_first_leg_is_still_followed(monkeypatch):
    covers = np.array([emblem((120, 72), 0.6 * 1.017**time, 1.5 * time) for time in range(61)])
    masks, _ = tracked_in_legs(blend(scenery(61), covers), covers[0] > 0, 0, monkeypatch)
    assert covers[~masks].sum() < 0.01 * covers.sum()
