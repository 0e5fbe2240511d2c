import json

import cv2
import numpy as np
import pytest

import reelmend
from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays import scan, stack
from reelmend.masks.overlays.detect import prepare
from reelmend.media.clip import Orientation
from reelmend.media.probe import open_clip
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
from tests.support.filming import (
    SHAPE,
    detect,
    found_share,
    lettering,
    masks,
    overlay,
    overlay_detector,
    photograph,
    shoot,
)
from tests.support.footage import FOOTAGE, needs_footage
from tests.support.jobs import read_luma, write_video
from tests.support.overlays import rms, survey_of, unblended

COUNT = 24
SHOWN = slice(4, 20)
text = overlay_detector("text")


def square_script():
    """Characters of many separate strokes, like Chinese."""
    rng, glyphs = np.random.default_rng(0), np.zeros(SHAPE, np.uint8)
    for left in range(50, 260, 24):
        for stroke in range(6):
            along, start, end = rng.integers((0, 0, 12), (20, 8, 20)).tolist()
            ends = np.array([(start, along), (end, along)])[:, :: 1 if stroke % 2 else -1] + (left, 196)
            cv2.line(glyphs, *ends.tolist(), 255, 1, cv2.LINE_AA)
    return glyphs / np.float32(255)


def burn(clean, glyphs, tone=235, outline=1, shadow=0, halo_tone=16, strength=None):
    if strength is None:
        strength = np.zeros(len(clean))
        strength[SHOWN] = 1
    halo = cv2.dilate(glyphs, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * outline + 1,) * 2)) * bool(outline)
    if shadow:
        halo = 0.8 * np.roll(glyphs, (shadow, shadow), (0, 1))
    strength = np.asarray(strength)[:, None, None]
    return overlay(overlay(clean, strength * halo, halo_tone), strength * glyphs, tone)


STYLES = {
    "outlined": (lettering(), {}),
    "thick outline": (lettering(weight=700), {"outline": 3}),
    "plain": (lettering(), {"outline": 0}),
    "shadow": (lettering(weight=600), {"outline": 0, "shadow": 2}),
    "yellow": (lettering(), {"tone": 205}),
    "black on white": (lettering(weight=700), {"tone": 16, "halo_tone": 235, "outline": 2}),
    "small, at the top": (lettering(at=(150, 20), size=12), {}),
    "large": (lettering("The End", (60, 130), 44, 500), {"outline": 2}),
    "Cyrillic": (lettering("Не знаю, спроси её"), {}),
    "square script": (square_script(), {}),
    "two lines": (lettering(at=(40, 192)) + lettering("I left it on the quay."), {}),
}


@pytest.mark.parametrize("step", [(0, 0), (0.5, 2)])
@pytest.mark.parametrize("style", STYLES)
def test_a_line_is_masked_stroke_by_stroke_for_just_its_life(style, step):
    glyphs, options = STYLES[style]
    clean = shoot(COUNT, step, grain=0)
    damaged = burn(clean, glyphs, **options)
    mask = masks(text, damaged)
    assert found_share(mask, damaged, clean) > 0.99
    assert mask.sum() < 2.2 * np.count_nonzero(damaged != clean)
    assert (mask[SHOWN] == mask[SHOWN.start]).all()
    assert not mask[: SHOWN.start].any()
    assert not mask[SHOWN.stop :].any()


def test_a_fade_is_covered_to_its_ends():
    clean = shoot(COUNT, grain=0)
    strength = np.clip(np.minimum(np.arange(COUNT) - 1, 22 - np.arange(COUNT)) / 5, 0, 1)
    shown = masks(text, burn(clean, lettering(), strength=strength)).any(axis=(1, 2))
    assert (shown == (strength > 0)).all()


def test_letters_that_turn_dark_are_not_fading():
    clean, glyphs = shoot(40, grain=0), lettering(weight=600)
    swept = np.arange(SHAPE[1]) < np.interp(np.arange(40), (4, 30), (40, 270))[:, None, None]
    damaged = burn(clean, glyphs, 235 - 170 * swept, outline=2, strength=np.isin(range(40), range(4, 36)))
    source = text.prepare(survey_of(damaged), 0.5, Box(0, 0, *SHAPE))
    assert max(removal.life.core.stop for removal in source.removals) == 36
    assert found_share(masks(text, damaged)[30:], damaged[30:], clean[30:]) > 0.99


def test_a_short_word_above_a_line_goes_with_it():
    clean = shoot(COUNT, grain=0)
    word = lettering("le", (150, 195), 14)
    assert masks(text, burn(clean, word + lettering(size=14, at=(70, 212)), 190))[SHOWN, word > 0.5].all()


@pytest.mark.parametrize("left", [1, 3])
def test_lines_that_the_ends_of_the_clip_cut_short_are_found(left):
    clean, numbers = shoot(COUNT, grain=0), np.arange(COUNT)
    ends = (numbers < left) | (numbers >= COUNT - left)
    damaged = burn(burn(clean, lettering()), lettering("I left it on the quay."), strength=ends)
    assert found_share(masks(text, damaged)[ends], damaged[ends], clean[ends]) > 0.99


def test_white_bars_that_pass_behind_a_line_are_not_running_digits():
    plain = shoot(COUNT, (0, 0), grain=0) // 2
    barred = plain.copy()
    for number, picture in enumerate(barred):
        for left in range(23 * number % 130 - 130, SHAPE[1], 130):
            cv2.line(picture, (left, 204), (left + 8, 213), 240, 2)
    assert masks(text, burn(barred, lettering())).sum() < 1.2 * masks(text, burn(plain, lettering())).sum()


def test_a_line_that_replaces_one_with_the_same_beginning():
    clean, first = shoot(COUNT, grain=0), np.arange(COUNT) < 12
    damaged = burn(burn(clean, lettering(), strength=first), lettering("Where did you put my hat?"), strength=~first)
    assert found_share(masks(text, damaged), damaged, clean) > 0.995


@pytest.mark.parametrize("outline", [0, 2])
def test_the_running_digits_of_a_timecode_are_covered(outline):
    clean = shoot(COUNT, (0, 0), grain=0) // 2
    damaged = clean.copy()
    for number in range(COUNT):
        code = f"01:23:{44 + (number + 12) // 25}:{(number + 12) % 25:02d}"
        glyphs = sum(lettering(digit, (20 + 12 * place, 40), 20, 500) for place, digit in enumerate(code))
        damaged[number] = burn(clean[number : number + 1], np.minimum(glyphs, 1), outline=outline, strength=[1])[0]
    assert found_share(masks(text, damaged), damaged, clean) > 0.99


def signed_scene():
    scene = photograph("camera").copy()
    scene[130:170, 90:350] = 30
    return scene + 205 * lettering("Platform 9 to London", (100, 158), 22, 600, scene.shape)


@pytest.mark.parametrize("step", [(0, 0), (0.05, 0.1), (0.5, 2)])
def test_a_sign_in_the_scene_stays(step):
    assert not masks(text, shoot(COUNT, step, signed_scene())).any()


def test_a_sign_that_comes_with_a_cut_stays():
    other = shoot(6, scene="astronaut")
    assert not masks(text, np.concatenate([other, shoot(12, (0, 0), signed_scene()), other])).any()


def test_within_vouches_for_still_text_on_a_still_picture():
    mask = masks(text, shoot(8, (0, 0), signed_scene()), within=Box(65, 25, 115, 295))
    assert mask[:, lettering("Platform 9 to London", (40, 98), 22, 600) > 0.2].all()


def test_a_title_card_stays():
    black = np.full((COUNT, *SHAPE), 16, np.uint8)
    assert not masks(text, burn(black, lettering(at=(40, 120)), outline=0)).any()


def test_frames_without_text_are_declared_and_a_turned_clip_is_read_upright():
    clean, orientation = shoot(COUNT, grain=0), Orientation(1, mirrored=True)
    damaged = burn(clean, lettering())
    clip = MemoryClip(grey_frames([np.ascontiguousarray(orientation.to_stored(picture)) for picture in damaged]))
    clip.orientation = orientation
    source = text.prepare(SerialSurvey(clip), 0.5, clip.layout.box)
    assert np.flatnonzero(source.may_mark(COUNT)).tolist() == list(range(COUNT))[SHOWN]
    (damage,) = source.stream(clip.read([10]), None)
    assert found_share(orientation.to_shown(paint(damage, clip.layout.box)), damaged[10], clean[10]) > 0.995


@needs_footage
def test_thin_real_subtitles_are_found_and_the_face_is_not():
    pictures = np.stack([frame.luma8 for frame in open_clip(FOOTAGE / "overlays" / "subtitles.mp4").read(range(8, 42))])
    mask = masks(text, pictures, is_lossy=True)
    line = np.s_[:, 660:690, 560:720]
    assert mask[line][pictures[line] > 215].all()
    assert mask[line].sum() == mask.sum()


@needs_footage
def test_highlights_that_come_and_go_in_a_slow_shot_stay():
    frames = open_clip(FOOTAGE / "clean" / "steel.webm").read(range(1032, 1100))
    assert not masks(text, np.stack([frame.luma8 for frame in frames]), is_lossy=True).any()


def test_a_line_longer_than_a_window_has_one_mask(monkeypatch):
    monkeypatch.setattr(scan, "_WINDOW", 20)
    clean, strength = shoot(100, (0, 0), grain=0), (np.arange(100) >= 3) & (np.arange(100) < 47)
    found = detect(text, burn(clean, lettering(at=(10, 215)), strength=strength))
    assert [len(damage) for damage in found] == strength.tolist()
    assert all(damage[0].mask is found[3][0].mask for damage in found[3:47])


def test_a_very_large_frame_is_searched_at_a_smaller_size(monkeypatch):
    monkeypatch.setattr(stack, "_SEARCH_PIXELS", 12_000)
    monkeypatch.setattr(stack, "_MATTE_PIXELS", 50_000)
    clean = shoot(COUNT, grain=0)
    damaged = burn(clean, lettering("Good evening", size=40, weight=600), outline=3)
    assert found_share(masks(text, damaged), damaged, clean) > 0.995


def test_masks_allow_for_ringing():
    clean = shoot(COUNT, grain=0)
    damaged = burn(clean, lettering())
    assert masks(text, damaged, is_lossy=True)[10][dilate(cv2.absdiff(damaged[10], clean[10]) > 40, 2)].mean() > 0.99


def test_a_preview_searches_only_the_spans_that_it_shows(monkeypatch):
    monkeypatch.setattr(scan, "_MIN_SPAN", 30)
    survey = survey_of(np.concatenate([burn(shoot(30, grain=0), lettering(words)) for words in ("Is it here?", "No.")]))
    survey.frames = range(40, 42)
    marked = text.prepare(survey, 0.5, survey.clip.layout.box).may_mark(60)
    assert np.flatnonzero(marked).tolist() == list(range(34, 50))


def burn_each(clean, glyphs, **style):
    """Other lettering in each frame."""
    pairs = zip(clean, glyphs, strict=True)
    return np.concatenate([burn(picture[None], layer, strength=[1], **style) for picture, layer in pairs])


NEWS = "Ferries are late and the north road stays shut tonight"
CHANGING = {
    "ticker": lambda n: lettering(NEWS, (40 - 3 * n, 220)),
    "credits": lambda n: sum(
        lettering(word, (120, 90 + 40 * row - 2 * n)) for row, word in enumerate(NEWS.split()[:4])
    ),
    "typed": lambda n: lettering(NEWS[: max(min(n - 2, 22), 0)]),
    "column": lambda n: (
        (n > 3) * sum(lettering(letter, (280, 60 + 24 * row), 22) for row, letter in enumerate("HOTEL"))
    ),
    "one letter": lambda n: (n > 3) * lettering("B", (150, 215), 26, 600),
}


@pytest.mark.parametrize("step", [(0, 0), (0.5, -1)])
@pytest.mark.parametrize("kind", CHANGING)
def test_lettering_that_moves_grows_or_is_no_line(kind, step):
    clean = shoot(36, step, grain=0)
    damaged = burn_each(clean, map(CHANGING[kind], range(36)))
    mask = masks(text, damaged)
    assert found_share(mask, damaged, clean) > 0.96
    assert mask.sum() < 2.5 * np.count_nonzero(damaged != clean)


def test_a_shaded_box_goes_with_its_line_and_the_scene_shows_through():
    clean, box = shoot(COUNT, (0.5, 3), grain=0), np.zeros(SHAPE)
    box[192:226, 30:275] = 0.5
    damaged = burn(burn(clean, box, tone=16, outline=0), lettering(), outline=0)
    survey = survey_of(damaged)
    restored = unblended(text.prepare(survey, 0.5, survey.clip.layout.box), survey.clip)
    beside = (box > 0) & ~dilate(lettering() > 0, 2)
    assert rms((restored - clean)[SHOWN, beside]) < rms((damaged - 1.0 * clean)[SHOWN, beside]) / 4


def test_the_report_lists_each_line_with_its_box_frames_and_confidence():
    survey = survey_of(burn(shoot(COUNT, grain=0), lettering()))
    text.prepare(survey, 0.5, survey.clip.layout.box)
    [line] = json.loads(json.dumps(survey.findings))["text"]
    assert line["box"] == pytest.approx(Box.of_mask(lettering() > 0).padded(1).xywh, abs=3)
    assert line["frames"] == [[SHOWN.start, SHOWN.stop - 1]]
    assert 0.9 < line["confidence"] <= 1
    assert not survey.warnings


def test_a_doubtful_line_is_left_and_named_with_flags_that_remove_it(tmp_path):
    clean = shoot(12, (0, 0), grain=0)
    source = write_video(tmp_path / "in.mkv", burn(clean, lettering(), strength=np.ones(12)))
    report = reelmend.restore(source, tmp_path / "left.mkv", detect="text", quiet=True)
    [doubt], [warning] = report.findings["doubtful"], report.warnings
    assert report.pixels_filled == 0
    assert f"text from 0:00.0 to 0:00.4: it may belong to the scene. To remove it: {doubt['flags']}" in warning
    _, kind, _, within = doubt["flags"].split()
    reelmend.restore(source, tmp_path / "gone.mkv", detect=kind, within=within, quiet=True)
    assert rms(read_luma(tmp_path / "gone.mkv") - 1.0 * clean) < rms(read_luma(source) - 1.0 * clean) / 3


@needs_footage
@pytest.mark.parametrize("name", ["still-campus", "still-box", "drawn-terrace"])
def test_a_van_a_chair_and_a_drawn_eye_stay(name):
    clip = open_clip(FOOTAGE / "scenes" / f"{name}.mp4")
    assert not prepare(SerialSurvey(clip), 0.5, clip.layout.box, {"text", "logo"}).may_mark(clip.frame_count).any()


def test_lines_that_follow_each_other_share_no_frame():
    """Or rejecting one in a review would leave a frame of the other."""
    lines = ["", "Where did you put it, Jim?", "Where did you find that, Sam?", ""]
    glyphs = np.stack([lettering(lines[(number + 10) // 14]) for number in range(36)])
    survey = SerialSurvey(MemoryClip(grey_frames(overlay(shoot(36), glyphs, 235))))
    prepare(survey, 0.5, survey.clip.layout.box, {"text"})
    assert [found["frames"] for found in survey.findings["text"]] == [[[4, 17]], [[18, 31]]]
