import numpy as np
import pytest

from tests.support.filming import as_bytes
from tests.support.prints import corrected, filmed, noise, pan, rms

SHOT = filmed(pan(7, (2.3, -1.2)))


@pytest.mark.parametrize("sigma", [3, 10])
def test_grain_of_any_strength_is_measured_and_halved_along_a_pan(sigma):
    assert rms(corrected(SHOT + noise(sigma, *SHOT.shape), degrain=True), SHOT) < 0.5 * sigma


def test_a_given_strength_takes_the_place_of_the_measured():
    grainy = SHOT + noise(6, *SHOT.shape)
    weak, right = (rms(corrected(grainy, degrain=True, grain_sigma=sigma), SHOT) for sigma in (1.5, 6))
    assert right < 3 < 4.5 < weak < 6


def test_a_clean_still_stays_bit_for_bit():
    still = as_bytes(filmed(pan(5)))
    assert np.array_equal(corrected(still, degrain=True), still)


def test_a_lone_picture_is_filtered_only_at_a_given_strength():
    grainy = as_bytes(SHOT[:1] + noise(6, *SHOT[:1].shape))
    assert np.array_equal(corrected(grainy, degrain=True), grainy)
    assert rms(corrected(grainy, degrain=True, grain_sigma=6), SHOT[:1]) < 4.5


def test_fine_texture_is_not_taken_for_grain():
    texture = filmed(pan(7, (1, 0)), "grass") / 4 + 100  # whose contrast is that of the grain
    result = corrected(texture + noise(4, *texture.shape), degrain=True)
    truth, kept = np.diff(texture[3]), np.diff(result[3].astype(float))
    assert (truth * kept).sum() / (truth * truth).sum() > 0.7


def test_what_is_in_one_frame_only_stays_and_leaves_no_ghost():
    scene, spot = filmed(pan(7)), np.s_[40:52, 60:72]
    scene[3][spot] += 50
    result = corrected(scene + noise(4, *scene.shape), degrain=True)
    assert np.abs((result - scene)[:, *spot].mean(axis=(1, 2))).max() < 2.5


def test_nothing_is_borrowed_across_a_cut():
    first, second, third = (
        filmed(pan(4), scene) + noise(4, *SHOT[:4].shape) for scene in ("astronaut", "camera", "grass")
    )
    results = (corrected(np.concatenate([first, other]), degrain=True)[:4] for other in (second, third))
    assert np.array_equal(*results)
