import numpy as np
import pytest

from tests.support.clips import yuv420_frames
from tests.support.filming import as_bytes
from tests.support.prints import HEIGHT, WIDTH, corrected, corrected_frames, filmed, noise, pan, rms, unsteadiness

COUNT = 24
SHOT = filmed(pan(COUNT, (1, 0.3)))
AMOUNTS = noise(1, COUNT, 1, 1)
AMOUNTS -= AMOUNTS.mean()
FAULTS = {
    "gain": SHOT * (1 + 0.05 * AMOUNTS),
    "offset": SHOT + 6 * AMOUNTS,
    "gamma": 255 * (SHOT / 255) ** (1 + 0.08 * AMOUNTS),
    "uneven": SHOT * (1 + 0.08 * AMOUNTS * np.linspace(-1, 1, WIDTH)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_flicker_goes_from_a_pan(fault):
    assert rms(corrected(FAULTS[fault], deflicker=True), SHOT) < 0.35 * rms(FAULTS[fault], SHOT)


def test_colour_flicker_goes_and_steady_luma_stays():
    luma = as_bytes(SHOT)
    blue = as_bytes(np.broadcast_to(120 + 3 * AMOUNTS, (COUNT, HEIGHT // 2, WIDTH // 2)))
    frames = corrected_frames(yuv420_frames(luma, blue, np.full_like(blue, 128)), deflicker=True)
    y, u, v = map(np.stack, zip(*(frame.planes for frame in frames), strict=True))
    assert np.array_equal(y, luma) and unsteadiness(u) < 0.2 * unsteadiness(blue) and (v == 128).all()


def test_a_fade_and_a_cut_stay_bit_for_bit():
    edited = np.concatenate([SHOT[:12] * np.linspace(1, 0.4, 12)[:, None, None], filmed(pan(12), "camera")])
    assert np.array_equal(corrected(edited, deflicker=True, stabilize=True), as_bytes(edited))


def test_a_fade_that_flickers_keeps_its_fade():
    faded = SHOT * np.linspace(1, 0.3, COUNT)[:, None, None]
    damaged = faded * (1 + 0.05 * AMOUNTS)
    assert rms(corrected(damaged, deflicker=True), faded) < 0.4 * rms(damaged, faded)


def test_no_light_is_carried_across_a_cut():
    edited = np.concatenate([0.5 * SHOT[:12], filmed(pan(12), "camera") + 50])
    damaged = edited + 4 * (-1.0) ** np.arange(COUNT)[:, None, None]
    assert rms(corrected(damaged, deflicker=True)[10:14], edited[10:14]) < 1.5


def test_a_large_bright_subject_does_not_darken_the_scene():
    scene = filmed(pan(COUNT))
    for number, picture in enumerate(scene):
        picture[30:, max(8 * number - 50, 0) : 8 * number] = 225
    assert rms(corrected(scene, deflicker=True), scene) < 0.5
    damaged = scene * (1 + 0.04 * AMOUNTS)
    assert rms(corrected(damaged, deflicker=True), scene) < 0.4 * rms(damaged, scene)
