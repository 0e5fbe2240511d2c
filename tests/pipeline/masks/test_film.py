"""Fine dirt, fields and level scratches, and the two detectors together."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.masks import dust, scratches
from reelmend.masks.dust.specks import Speck, speck_hole
from reelmend.masks.film import FilmDetector
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames, yuv420_frames
from tests.support.filming import (
    BRIGHT,
    DARK,
    SHAPE,
    as_bytes,
    detect,
    found_share,
    masks,
    overlay,
    photograph,
    scratch,
    shoot,
    specks,
)

WHOLE = Box(0, 0, *SHAPE)


def rain(count):
    rng, layers = np.random.default_rng(4), np.zeros((count, *SHAPE), np.uint8)
    for layer in layers:
        for x, y, length in rng.integers((0, 0, 10), (SHAPE[1], SHAPE[0] - 40, 50), (12, 3)).tolist():
            cv2.line(layer, (x, y), (x + 1, y + length), 70, 1, cv2.LINE_AA)
    return np.stack([cv2.GaussianBlur(layer / np.float32(255), (0, 0), 0.6) for layer in layers])


def estimated(picture, damage):
    result = picture.astype(np.float32)
    for hole in damage:
        if hole.estimate:
            values = hole.estimate.values[0][hole.box.slices_in(hole.estimate.box)]
            result[hole.box.slices][hole.mask] = 255 * values[hole.mask]
    return result


@pytest.mark.parametrize("tone", [BRIGHT, DARK])
@pytest.mark.parametrize("opacity", [rain(3), 0.15 * specks(3, 1, each=12)], ids=["rain", "specks"])
def test_faint_dirt_is_subtracted(opacity, tone):
    clean = shoot(3)
    damaged = overlay(clean, opacity, tone)
    found = detect(dust, damaged)[1]
    unmasked = ~paint([hole for hole in found if not hole.estimate], WHOLE)
    before, after = (np.square(estimated(damaged[1], each) - clean[1])[unmasked].sum() for each in ((), found))
    assert after < before / 4


def test_sharp_faint_specks_in_a_4k_scan_are_subtracted_with_their_edges():
    rng, size = np.random.default_rng(2), (2561, 1921)
    clean = as_bytes([cv2.resize(picture, size) + rng.normal(0, 1.5, size[::-1]) for picture in shoot(3, grain=0)])
    opacity = np.zeros(clean.shape, np.float32)
    for x, y in [*rng.integers(0, size, (300, 2)), np.subtract(size, 5)]:
        opacity[1, y : y + 5, x : x + 5] = 0.25
    damaged = overlay(clean, opacity, BRIGHT)
    found = detect(dust, damaged)[1]
    before, after = (np.square(estimated(damaged[1], each) - clean[1]).sum() for each in ((), found))
    assert after < before / 8


@given(st.floats(0.05, 0.45), st.sampled_from([0, 255]), st.tuples(*[st.integers(60, 190)] * 3), st.integers(0, 3))
def test_the_colour_under_a_see_through_speck_is_recovered(opacity, tone, colour, corner):
    box, clean = (
        Box(corner, corner, corner + 3, corner + 4),
        np.broadcast_to(np.uint8(colour)[:, None, None], (3, 8, 8)),
    )
    damaged = clean.copy()
    damaged[:, *box.slices] = overlay(clean[:, *box.slices], opacity, tone)
    frames = [Frame(0, Layout(8, 8, "rgb"), tuple(planes)) for planes in (damaged, clean)]
    change = 255 * (frames[0].luma(box) - frames[1].luma(box))
    hole = speck_hole(Speck(box, change != 0, change, np.ones_like(change)), frames[0])
    assert np.abs(255 * np.array(hole.estimate.values) - clean[:, *box.slices]).max() < 2.5


def test_a_speck_leaves_neutral_chroma_neutral():
    (frame,) = yuv420_frames(np.full((1, 8, 8), 150, np.uint8), *np.full((2, 1, 4, 4), 128, np.uint8))
    change = np.full((3, 3), 30, np.float32)
    luma, *chroma = speck_hole(Speck(Box(1, 1, 4, 4), change > 0, change, change / 10), frame).estimate.values
    assert 255 * luma[1:, 1:] == pytest.approx(120, abs=0.01)
    assert 255 * np.array(chroma) == pytest.approx(128, abs=0.01)


def woven(top, bottom):
    frames = top.copy()
    frames[:, 1::2] = bottom[:, 1::2]
    return frames


def interlaced(pictures):
    return [replace(frame, layout=replace(frame.layout, interlaced=True)) for frame in grey_frames(pictures)]


@pytest.mark.parametrize("is_flagged", [True, False])
def test_dust_is_found_under_pulldown(is_flagged):
    film = shoot(8, step=(0.4, 4))
    films = (np.pad(each, ((0, 0), (0, 80), (0, 0)), "reflect") for each in (film, overlay(film, specks(8, 1), DARK)))
    clean, damaged = (
        woven(each[[0, 1, 1, 2, 3, 4, 5, 5, 6, 7]], each[[0, 1, 2, 3, 3, 4, 5, 6, 7, 7]]) for each in films
    )
    found = detect(dust, interlaced(damaged) if is_flagged else damaged)
    mask = np.stack([paint(damage, Box(0, 0, *clean.shape[1:])) for damage in found])
    assert found_share(mask[1:-2], damaged[1:-2], clean[1:-2]) > 0.85


def test_sharp_progressive_frames_are_not_taken_for_fields():
    pictures = as_bytes([np.roll(photograph("brick")[:400], 3 * number, 1) for number in range(6)])
    survey = SerialSurvey(MemoryClip(grey_frames(pictures)))
    assert not dust.prepare(survey, 0.5, survey.clip.layout.box).by_fields


def test_a_dropout_is_found_in_its_own_field():
    fields = shoot(6, step=(0, 2))
    damaged = woven(fields[::2], fields[1::2])
    damaged[1, 101, 60:200] = BRIGHT
    mask = paint(detect(dust, interlaced(damaged))[1], WHOLE)
    assert mask[101, 60:200].all()
    assert not mask[96:108:2, 60:200].any()


def test_a_level_scratch_is_unblended():
    clean = shoot(7, step=(2, 0.4))
    damaged = overlay(clean, scratch(200 + np.arange(7) % 3), BRIGHT)
    clean, damaged = (np.ascontiguousarray(each.swapaxes(1, 2)) for each in (clean, damaged))
    found = detect(scratches, damaged)[3]
    before, after = (np.square(estimated(damaged[3], each) - clean[3]).sum() for each in ((), found))
    assert after < before / 30


@pytest.mark.parametrize("spacing", [14, 45])
def test_a_still_grid_stays(spacing):
    scene = 0.3 * photograph("camera")
    scene[::spacing] = scene[:, ::spacing] = 230
    pictures = shoot(5, (0, 0), cv2.GaussianBlur(scene, (0, 0), 0.6))
    assert not masks(scratches, pictures).any()


def test_a_jumping_sprocket_hole_stays():
    scene = photograph("camera").copy()
    scene[:, :130], scene[150:200, 75:115] = 16, 235
    pictures = shoot(6, (0, 0), cv2.GaussianBlur(scene, (0, 0), 0.7), weave=3)
    assert not masks(dust, overlay(pictures, specks(6, 1) * (np.arange(SHAPE[1]) > 100), DARK))[:, :, :65].any()


def test_a_wandering_scratch_is_not_taken_for_dirt_as_well():
    lines = scratch(200 + 2.5 * (np.arange(7) % 3))
    dirt = specks(7, 1) * (np.arange(SHAPE[1]) < 180)
    clip = MemoryClip(grey_frames(overlay(overlay(shoot(7), lines, BRIGHT), dirt, DARK)))
    both = FilmDetector(*(detector.prepare(SerialSurvey(clip), 0.5, WHOLE) for detector in (scratches, dust)))
    damage = list(both.stream(clip.read(range(7)), Motion(clip.layout)))[3]
    of_dust, of_scratches = (paint([h for h in damage if h.kind == kind], WHOLE) for kind in ("dust", "scratches"))
    assert of_scratches[lines[3] > 0.2].mean() > 0.95
    assert of_dust[lines[3] > 0.2].mean() < 0.1
    assert of_dust[dirt[3] > 0.5].mean() > 0.8
