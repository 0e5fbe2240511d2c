import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.correct.planes import padded, unpadded
from reelmend.correct.warp import block_shape, warp_blocks
from reelmend.errors import InputError
from reelmend.geometry import Box
from tests.support.filming import as_bytes
from tests.support.prints import HEIGHT, WIDTH, corrected, filmed, noise, pan, rms, shifts, unsteadiness

COUNT = 20
WEAVE = noise(1.2, COUNT, 2)
WEAVE -= WEAVE.mean(axis=0)
STILL = filmed(pan(COUNT))


@pytest.mark.parametrize("step", [(0, 0), (3, -1)])
def test_weave_goes_and_the_pan_stays(step):
    left = shifts(filmed(pan(COUNT, step)), corrected(filmed(pan(COUNT, step) + WEAVE), stabilize=True))
    assert unsteadiness(left) < 0.1 and np.abs(left).max() < 1


def test_a_turn_goes():
    shaken = filmed(pan(COUNT), turns=noise(0.5, COUNT))
    assert unsteadiness(corrected(shaken, stabilize=True)) < 0.3 * unsteadiness(shaken)


def test_a_steady_pan_stays_bit_for_bit():
    shot = as_bytes(filmed(pan(COUNT, (1.3, 0.4))))
    assert np.array_equal(corrected(shot, stabilize=True), shot)


def test_a_large_subject_does_not_pull_the_picture():
    shaken, subject = filmed(WEAVE), filmed(WEAVE + noise(2, COUNT, 2, seed=5) + pan(COUNT, (2, 0)), "grass")
    shaken[:, 28:, 26:102] = subject[:, 28:, 26:102]  # which is 42% of the picture
    assert unsteadiness(shifts(STILL, corrected(shaken, stabilize=True), np.s_[4:22, 6:-6])) < 0.15


def test_the_picture_stays_sharp_and_its_border_comes_from_other_frames():
    zigzag = 2.5 * (-1.0) ** np.arange(COUNT)[:, None] * (1, 0)
    result = corrected(filmed(zigzag), stabilize=True)[8:12]
    repeated_edge = np.pad(STILL[8:12, :, 3:-3], ((0, 0), (0, 0), (3, 3)), "edge")
    edges = np.s_[..., [0, 1, -2, -1]]
    assert rms(result[edges], STILL[8:12][edges]) < 0.3 * rms(repeated_edge[edges], STILL[8:12][edges])
    assert rms(np.diff(result.astype(float))) > 0.98 * rms(np.diff(STILL))


def test_letterbox_bars_stay_put():
    shaken = filmed(WEAVE)
    shaken[:, :12] = shaken[:, -12:] = 0
    result = corrected(shaken * (1 + noise(0.04, COUNT, 1, 1)), stabilize=True, deflicker=True)
    assert not result[:, :12].any() and not result[:, -12:].any() and result[:, [12, -13]].min() > 30
    assert unsteadiness(shifts(STILL, result, np.s_[18:-18, 8:-8])) < 0.1


def test_repeated_frames_stay_repeats():
    result = corrected(filmed(WEAVE[:12]).repeat(2, axis=0), stabilize=True)
    assert np.array_equal(result[::2, 8:-8, 8:-8], result[1::2, 8:-8, 8:-8])
    assert unsteadiness(shifts(STILL[:12], result[::2])) < 0.15


def overscan():
    """A hand-held shot beside a perforation. Both weave."""
    pictures = filmed(np.cumsum(noise(1, COUNT, 2, seed=7), axis=0))
    pictures[:, :, :40] = 20
    pictures[:, 36:60, 12:28] = 230
    moves = (np.array([[1, 0, x], [0, 1, y]]) for x, y in WEAVE)
    soft = (cv2.GaussianBlur(picture, (0, 0), 1) for picture in pictures)
    return np.stack(
        [
            cv2.warpAffine(*pair, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REPLICATE)
            for pair in zip(soft, moves, strict=True)
        ]
    )


def test_the_anchor_is_locked_whatever_the_scene_does():
    scan, box = overscan(), Box(28, 6, 68, 34)
    result = corrected(scan, stabilize=True, anchor=box)
    assert np.abs(shifts([scan[0]] * COUNT, result, box.slices)).max() < 0.12


def test_a_blank_anchor_is_refused():
    with pytest.raises(InputError, match="--anchor box is blank"):
        corrected(overscan(), stabilize=True, anchor=Box(4, 4, 24, 24))


@given(st.floats(-6, 6), st.floats(-6, 6))
def test_the_resampling_moves_a_ramp_exactly(x, y):
    rows, columns = np.indices((40, 43), np.float32)
    plane = padded(2 * columns + 3 * rows, Box(0, 0, 40, 43))
    moved = warp_blocks(plane, np.broadcast_to((x, y), (*block_shape(plane), 2)))
    inner = Box(10, 10, 30, 33)
    assert np.allclose(unpadded(moved, inner), unpadded(plane, inner) + 2 * x + 3 * y, atol=0.02)
