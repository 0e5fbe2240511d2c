from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.boxed import second_look
from reelmend.masks.overlays.interiors import with_coloured_shapes
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.stack import Area, Stack
from reelmend.media.clip import Orientation
from reelmend.media.frame import Layout
from reelmend.media.probe import open_clip
from tests.support.clips import MemoryClip, SerialSurvey
from tests.support.filming import lettering, overlay_detector
from tests.support.footage import FOOTAGE, needs_footage
from tests.support.overlays import SHAPE, blend, damage_of, emblem, masks_of, rms, scenery, survey_of, unblended
from tests.support.scenes import frames_of, texture

COUNT = 40
prepare = overlay_detector("logo").prepare
SCENES, COVER = scenery(COUNT), emblem()
STILL = np.array([cv2.GaussianBlur(texture(3), (0, 0), 1)[: SHAPE[0], : SHAPE[1]]] * COUNT)
GRAIN = np.random.default_rng(0).normal(0, 2.5, STILL.shape)


def searched(pictures, within=None, sensitivity=0.5, **clip):
    survey = survey_of(pictures, **clip)
    return prepare(survey, sensitivity, within or survey.clip.layout.box), survey


def assert_found(source, survey, cover=COVER, fattest=1.8):
    masks = masks_of(source, survey.clip)
    assert masks[:, cover > 0.1].all()
    assert masks[0].sum() < fattest * (cover > 0).sum()


@settings(max_examples=6)
@given(st.integers(0, 99), st.integers(45, 195), st.integers(20, 124), st.sampled_from([16, 235]))
def test_an_opaque_logo_is_found_anywhere(seed, x, y, colour):
    cover = emblem((x, y))
    source, survey = searched(blend(scenery(COUNT, seed), cover, colour))
    assert_found(source, survey, cover)
    [finding] = survey.findings["logos"]
    assert (finding["opacity"], finding["frames"]) == (1, [[0, COUNT - 1]])
    assert damage_of(source, survey.clip)[0][0].kind == "logo"


@pytest.mark.parametrize(
    "layout", [Layout(240, 144, "yuv", 10, chroma_shift=(1, 1)), Layout(240, 144, "rgb", 32, True)]
)
def test_a_see_through_logo_is_unblended(layout):
    frames = frames_of(blend(SCENES, 0.4 * COVER), layout)
    if layout.model == "yuv":  # the networks see colour too, and no scene has its luma for chroma
        neutral = np.full_like(frames[0].planes[1], 512)
        frames = [replace(frame, planes=(frame.planes[0], neutral, neutral)) for frame in frames]
    survey = SerialSurvey(MemoryClip(frames))
    source = prepare(survey, 0.5, layout.box)
    assert rms((unblended(source, survey.clip) - SCENES)[:, COVER > 0]) < 3
    assert survey.findings["logos"][0]["opacity"] == pytest.approx(0.4, abs=0.04)


def test_two_logos_keep_their_own_times():
    times, other = np.arange(200)[:, None, None], emblem((50, 115))
    _, survey = searched(blend(scenery(200), COVER * (times < 83) + other * (times >= 61)))
    assert sorted(finding["frames"] for finding in survey.findings["logos"]) == [[[0, 82]], [[61, 199]]]


def test_a_soft_shadow_is_masked_with_its_logo():
    shadow = 0.6 * cv2.GaussianBlur(np.roll(COVER, (2, 3), (0, 1)), (0, 0), 1.5)
    source, survey = searched(blend(blend(SCENES, shadow, 16), COVER))
    assert masks_of(source, survey.clip)[0][shadow > 0.15].mean() > 0.95


def test_an_opaque_part_in_a_middle_tone_is_masked_with_the_rest():
    plate = np.zeros(COVER.shape, np.float32)
    plate[38:62, 80:116] = 1
    source, survey = searched(blend(blend(SCENES, plate, np.median(SCENES)), COVER))
    mask = masks_of(source, survey.clip)[0]
    assert mask[plate > 0].all()
    assert mask.sum() < 2 * np.count_nonzero(plate + COVER)


def test_ringing_is_included_on_lossy_sources():
    source, survey = searched(blend(SCENES, COVER), is_lossy=True)
    assert masks_of(source, survey.clip)[0][dilate(COVER > 0.5, 2)].all()


def test_under_a_still_camera_a_logo_is_told_by_its_lack_of_grain():
    assert_found(*searched(blend(STILL + GRAIN, COVER, 220)))


def test_where_that_fails_the_user_is_asked_for_the_place_and_it_helps():
    pictures = blend(STILL, COVER, 220) + GRAIN
    source, survey = searched(pictures)
    assert not source.may_mark(COUNT).any()
    assert "--within" in survey.warnings[0]
    assert_found(*searched(pictures, Box(20, 100, 80, 200)), fattest=2.6)


def test_a_coloured_shape_beside_a_name_in_a_box_goes_with_it():
    shape = cv2.fillPoly(np.zeros(SHAPE, np.float32), [np.array([(50, 70), (63, 57), (76, 70), (63, 83)])], 1)
    name = lettering("Canal 9", (80, 80), 28, 600, SHAPE)
    planes = tuple(blend(blend(STILL[0], 0.7 * shape, level), 0.7 * name).astype(np.uint8) for level in (30, 130, 220))
    frames = [replace(frame, planes=planes) for frame in frames_of(STILL[:8], Layout(240, 144, "rgb"))]
    survey = SerialSurvey(MemoryClip(frames))
    mask = masks_of(prepare(survey, 0.5, Box(52, 45, 89, 193)), survey.clip)[0]
    assert mask[name > 0.5].all()
    assert mask[shape > 0].mean() > 0.9
    assert not mask[~dilate(shape + name > 0, 6)].any()


@pytest.mark.parametrize(("left", "is_taken"), [(50, True), (34, False)], ids=["in the box", "reaching out of it"])
def test_a_hue_marks_an_icon_only_if_nothing_around_the_box_has_it(left, is_taken):
    area, shape = Area(Box(0, 0, *SHAPE), 1), np.s_[60:80, left:76]
    maps, mean = np.zeros((7, *SHAPE), np.float32), np.full((3, *SHAPE), 0.5, np.float32)
    maps[:3, 58:82, 80:190], mean[2][shape] = 1, 0.7
    grown = with_coloured_shapes(Layer(area, maps), mean, area.covered_by(Box(52, 45, 89, 193)))
    assert grown.mask[shape].mean() == is_taken


@settings(max_examples=5)
@given(st.integers(0, 100), st.integers(0, 90))
def test_a_box_around_nothing_is_left(x, y):
    source, _ = searched(STILL[:8], Box.from_xywh(x, y, 120, 45))
    assert not source.may_mark(8).any()


def test_a_logo_outside_the_given_place_is_left():
    source, _ = searched(blend(SCENES, COVER), Box(90, 0, 144, 100))
    assert not source.may_mark(COUNT).any()


def test_the_box_is_reported_as_a_player_shows_it():
    survey = survey_of(blend(SCENES, COVER))
    survey.clip.orientation = Orientation(1)
    prepare(survey, 0.5, survey.clip.layout.box)
    expected = cv2.boundingRect(np.rot90(COVER > 0).astype(np.uint8))
    assert survey.findings["logos"][0]["box"] == pytest.approx(expected, abs=2)


def barred():
    pictures = SCENES.copy()
    pictures[:, :18] = pictures[:, -18:] = pictures[:, :, :12] = pictures[:, :, -12:] = 16
    return pictures


def lamp():
    glow = cv2.GaussianBlur(cv2.circle(np.zeros(SHAPE, np.float32), (120, 60), 12, 400, -1), (0, 0), 2)
    return np.minimum(STILL + GRAIN + glow, 255)


def zoom():
    steps = (cv2.getRotationMatrix2D((120, 72), 0, 1 + 0.004 * time) for time in range(COUNT))
    return np.array([cv2.warpAffine(STILL[0], step, SHAPE[::-1]) for step in steps])


def subtitled():
    return blend(
        scenery(90), lettering("Where is it, Jim?", (50, 130), shape=SHAPE) * (np.arange(90) < 45)[:, None, None]
    )


@pytest.mark.parametrize(
    "make",
    [lambda: SCENES, barred, lamp, zoom, subtitled, lambda: 0 * SCENES, lambda: SCENES[:1], lambda: SCENES[:, :3, :2]],
    ids=["pan", "black bars", "clipped lamp", "zoom", "subtitle", "black", "one frame", "tiny"],
)
def test_nothing_else_is_taken_for_a_logo(make):
    source, survey = searched(make())
    assert not masks_of(source, survey.clip).any()
    assert "logos" not in survey.findings


@needs_footage
@pytest.mark.parametrize("name", ["clean/bikes.mp4", "film/train_robbery_1903", "formats/nasa_13013.mp4"])
def test_real_footage_has_no_logo(name):
    clip = open_clip(FOOTAGE / name)
    assert not prepare(SerialSurvey(clip), 0.5, clip.layout.box).may_mark(clip.frame_count).any()


@needs_footage
def test_both_faint_marks_of_a_real_film_are_found_whole():
    clip = open_clip(FOOTAGE / "overlays" / "archive_marks.mp4")
    survey = SerialSurvey(clip)
    prepare(survey, 0.5, clip.layout.box)
    logos = sorted(survey.findings["logos"], key=lambda logo: logo["box"])
    assert np.array([logo["box"] for logo in logos]) == pytest.approx(
        np.array([(89, 322, 116, 21), (427, 21, 103, 43)]), abs=6
    )
    assert [logo["frames"] for logo in logos] == [[[0, 95]]] * 2


@pytest.mark.parametrize(("speed", "is_taken"), [(3, True), (0, False)], ids=["moving", "still"])
def test_the_ragged_edge_of_a_black_border_is_not_taken_for_a_still_scene(speed, is_taken):
    scenes = scenery(COUNT, step=(speed, 0))
    edge = 36 + 4 * (np.arange(SHAPE[0])[:, None] // 12 % 2)
    scenes[:, np.abs(np.arange(SHAPE[1]) - SHAPE[1] / 2) > SHAPE[1] / 2 - edge] = 16
    source, survey = searched(blend(scenes, 0.5 * COVER), is_lossy=True)
    assert masks_of(source, survey.clip)[:, COVER > 0.5].mean() == is_taken


def test_a_mark_that_hops_is_a_logo_in_each_place():
    covers = np.repeat([lettering("@clipo", at, 22, 600, SHAPE) for at in ((15, 30), (140, 80), (20, 130))], 20, axis=0)
    source, survey = searched(blend(STILL[0], covers))
    assert masks_of(source, survey.clip)[covers > 0.5].mean() > 0.99
    assert [finding["frames"] for finding in survey.findings["logos"]] == [[[0, 19]], [[20, 39]], [[40, 59]]]


def test_a_tiled_mark_is_unblended_all_over():
    places = [(x, y) for x in (10, 130) for y in (35, 80, 125)]
    cover = sum(lettering("PROOF", at, 28, 600, SHAPE) for at in places)
    pictures = blend(SCENES, 0.25 * cover)
    source, survey = searched(pictures)
    assert rms(unblended(source, survey.clip) - SCENES) < rms(pictures - SCENES) / 5


def test_a_mark_as_wide_as_the_frame_is_unblended():
    shape = 200, 440
    scenes = scenery(20, step=(11, 17), shape=shape)
    pictures = blend(scenes, 0.25 * lettering("DEMO", (20, 150), 135, 500, shape))
    source, survey = searched(pictures)
    assert rms(unblended(source, survey.clip) - scenes) < rms(pictures - scenes) / 3


@pytest.mark.parametrize(("scenes", "is_taken"), [(SCENES, True), (STILL, False)], ids=["moving", "still"])
def test_an_icon_as_bright_as_the_scene_is_told_by_its_hue_where_the_scene_moves(scenes, is_taken):
    shape = cv2.circle(np.zeros(SHAPE, np.float32), (66, 70), 10, 1, -1)
    lumas = blend(scenes[:24], lettering("Canal 9", (80, 80), 28, 600, SHAPE)).astype(np.uint8)
    chroma = (128 + np.array([-15, 45])[:, None, None] * shape[::2, ::2]).astype(np.uint8)
    stack = Stack({number: (luma, chroma) for number, luma in enumerate(lumas)}, 1)
    name = Layer.segment(stack, stack.numbers, Box(55, 80, 85, 190)).within(Box(55, 80, 85, 190))
    mask = second_look(name, stack, stack.numbers).mask_on(stack.whole)
    assert mask[shape > 0].mean() == pytest.approx(float(is_taken), abs=0.02)


def test_a_second_look_makes_a_mark_no_surer():
    lumas = blend(STILL[:12], 0.6 * lettering("Canal 9", (80, 80), 28, 600, SHAPE)).astype(np.uint8)
    chroma = np.full((2, SHAPE[0] // 2, SHAPE[1] // 2), 128, np.uint8)
    stack, box = Stack({number: (luma, chroma) for number, luma in enumerate(lumas)}, 1), Box(55, 80, 85, 190)
    first = Layer.segment(stack, stack.numbers, box).within(box).with_confidence(0.82)
    second = second_look(first, stack, stack.numbers)
    assert second is not first
    assert second.summary().confidence == pytest.approx(0.82)
