import cv2
import numpy as np
import pytest

from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.masks import dust
from reelmend.media.probe import open_clip
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
from tests.support.filming import BRIGHT, DARK, SHAPE, detect, found_share, masks, overlay, shoot, specks
from tests.support.footage import FOOTAGE, needs_footage


def with_dirt(clean):
    return overlay(overlay(clean, specks(len(clean), 1), BRIGHT), specks(len(clean), 2), DARK)


def discs(centres, radius):
    layers = np.zeros((len(centres), *SHAPE), np.uint8)
    for layer, centre in zip(layers, centres, strict=True):
        if centre:
            cv2.circle(layer, centre, radius, 255, -1, cv2.LINE_AA)
    return layers / 255


SHOTS = {
    "still": {"step": (0, 0)},
    "pan": {},
    "fast pan": {"step": (3, 11)},
    "heavy grain": {"grain": 6},
    "flicker and weave": {"flicker": 0.08, "weave": 1.2},
}


@pytest.mark.parametrize("shot", SHOTS)
def test_specks_and_hairs_are_found_with_their_edges_and_little_else(shot):
    clean = shoot(8, **SHOTS[shot])
    damaged = with_dirt(clean)
    mask = masks(dust, damaged)
    assert found_share(mask, damaged, clean) > 0.93
    assert mask.sum() < 1.6 * np.count_nonzero(damaged != clean)


@pytest.mark.parametrize("shot", SHOTS)
def test_a_clean_shot_is_left_alone(shot):
    assert masks(dust, shoot(8, **SHOTS[shot])).mean() < 2e-4  # the limit for visible harm


def test_dirt_is_found_at_both_ends_and_on_both_sides_of_a_cut():
    clean = np.concatenate([shoot(5), shoot(5, scene="astronaut")])
    damaged = with_dirt(clean)
    mask = masks(dust, damaged)
    for number in (0, 4, 5, 9):
        assert found_share(mask[number], damaged[number], clean[number]) > 0.8
        assert mask[number].mean() < 0.03


@pytest.mark.parametrize("repeats", [2, 3, [1, 2, 1, 3, 2, 1]])
def test_dirt_is_found_in_repeated_frames(repeats):
    pictures = shoot(6)
    clean, damaged = (np.repeat(each, repeats, axis=0) for each in (pictures, with_dirt(pictures)))
    noise = np.random.default_rng(0).integers(0, 3, clean.shape, np.uint8)
    assert found_share(masks(dust, damaged + noise)[3:-3], damaged[3:-3], clean[3:-3]) > 0.93


@pytest.mark.parametrize("speed", [5, 14, 33])
def test_a_small_fast_object_is_spared_by_its_trajectory(speed):
    ball = discs([(30 + speed * number, 40 + 3 * number) for number in range(7)], 4)
    mask = masks(dust, overlay(overlay(shoot(7, step=(0, 0)), specks(7, 1), BRIGHT), ball, DARK))
    assert not mask[1:-1][ball[1:-1] > 0.5].any()


@pytest.mark.parametrize("tone", [0, 255])
def test_a_lone_clipped_blot_with_a_hard_edge_is_found(tone):
    pictures, blot = shoot(3), np.s_[1, 40:45, 59:65]
    pictures[blot] = tone
    assert masks(dust, pictures)[blot].all()


def test_a_blotch_is_masked_whole_and_one_beyond_the_cap_is_left():
    clean = shoot(3)
    blotch, patch = (discs([None, (160, 120), None], radius) for radius in (25, 50))
    assert masks(dust, overlay(clean, blotch, BRIGHT))[blotch > 0.1].all()
    assert not masks(dust, overlay(clean, patch, BRIGHT))[patch > 0.9].any()
    assert masks(dust, overlay(clean, patch, BRIGHT), sensitivity=1)[patch > 0.1].all()


@pytest.mark.parametrize("distance", [19, 23, 27])
def test_a_blotch_is_found_beside_the_blotches_of_its_neighbours(distance):
    blotch = discs([None, (160, 120), None], 7)
    others = np.maximum(discs([(160 + distance, 120), None, None], 9), discs([None, None, (160, 120 + distance)], 12))
    assert masks(dust, overlay(with_dirt(shoot(3)), np.maximum(blotch, others), BRIGHT))[blotch > 0.5].all()


def test_higher_sensitivity_finds_more_faint_specks():
    damaged = overlay(shoot(5), 0.25 * specks(5, 1), BRIGHT)
    low, usual, high = (masks(dust, damaged, sensitivity=value).sum() for value in (0, 0.5, 1))
    assert low < usual < high


def test_blotches_are_masked_wider_on_lossy_sources():
    damaged = with_dirt(shoot(3))
    blotches = (
        [hole for hole in detect(dust, damaged, is_lossy=each)[1] if not hole.estimate] for each in (False, True)
    )
    exact, lossy = (paint(holes, Box(0, 0, *SHAPE)) for holes in blotches)
    assert lossy[exact].all()
    assert lossy.sum() > 1.1 * exact.sum()


def test_a_large_scan_is_searched_at_a_smaller_size():
    pictures = shoot(3)
    clean, damaged = (np.stack([cv2.resize(p, (1601, 1203)) for p in each]) for each in (pictures, with_dirt(pictures)))
    assert found_share(masks(dust, damaged)[1], damaged[1], clean[1]) > 0.9


def test_a_blotch_in_a_4k_scan_is_masked_with_its_soft_edge():
    clean = np.stack([cv2.resize(picture, (4096, 2560)) for picture in shoot(3, (0, 0), grain=0)])
    opacity = np.zeros(clean.shape[1:], np.float32)
    for number in range(8):
        cv2.ellipse(opacity, (300 + 451 * number, 200 + 37 * number), (14, 22), 20 * number, 0, 360, 1, -1)
    damaged = clean.copy()
    damaged[1] = overlay(clean[1], cv2.GaussianBlur(opacity, None, 2.5), DARK)
    filled = paint([hole for hole in detect(dust, damaged)[1] if not hole.estimate], Box(0, 0, *opacity.shape))
    assert filled[cv2.absdiff(damaged[1], clean[1]) > 4].all()


def test_too_short_a_clip_is_reported():
    survey = SerialSurvey(MemoryClip(grey_frames(shoot(2))))
    dust.prepare(survey, 0.5, survey.clip.layout.box)
    assert "three frames" in survey.warnings[0]


@needs_footage
def test_real_dirt_is_found_in_both_copies_of_a_picture():
    paths = sorted((FOOTAGE / "film" / "earthquake_1906").glob("*.png"))[17:25]
    found = detect(dust, np.stack([cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths]))
    for damage in found[3:5]:  # the same picture twice, with a black speck on the rubble
        assert len(damage) >= 10
        assert any(hole.box.top < 271 < hole.box.bottom and hole.box.left < 224 < hole.box.right for hole in damage)


@needs_footage
def test_the_lights_of_an_arena_are_not_taken_for_dust():
    frames = list(open_clip(FOOTAGE / "clean" / "lights.mov").read(range(30, 37)))
    pictures = np.stack([frame.luma8 for frame in frames])
    lit = pictures[1:-1] > 128
    assert masks(dust, pictures)[1:-1][lit].mean() < 0.005
