import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reelmend
from reelmend.imaging.morphology import dilate
from reelmend.masks.outline import outline_width
from tests.support.filming import lettering, overlay, shoot
from tests.support.jobs import read_luma, write_folder, write_video
from tests.support.overlays import rms

GLYPHS = lettering(at=(30, 50), size=22, weight=600)
MASK, CLEAN = GLYPHS > 0.5, shoot(6, (0, 2), "astronaut", grain=0)


def outlined(width, letters=235, outline=16):
    return overlay(overlay(CLEAN, dilate(MASK, width), outline), GLYPHS, letters)


@given(st.integers(2, 7), st.sampled_from([(235, 16), (16, 235)]))
def test_an_outline_is_measured_with_a_pixel_to_spare(width, tones):
    assert width <= outline_width([(outlined(width, *tones)[0], MASK)]) <= width + 2


@pytest.mark.parametrize("scene", ["camera", "astronaut", "coffee", "brick"])
@pytest.mark.parametrize("tone", [16, 235])
def test_plain_letters_have_none(scene, tone):
    assert outline_width([(overlay(shoot(1, scene=scene), GLYPHS, tone)[0], MASK)]) == 0


@pytest.mark.parametrize("is_sequence", [False, True])
def test_an_outline_is_taken_in_unless_grow_is_given(tmp_path, is_sequence):
    source, picture = write_video(tmp_path / "in.mkv", outlined(3)), MASK * np.uint8(255)
    cv2.imwrite(str(tmp_path / "mask.png"), picture)
    mask = write_folder(tmp_path / "masks", [picture] * 6) if is_sequence else tmp_path / "mask.png"
    taken = reelmend.restore(source, tmp_path / "taken.mkv", mask=mask, quiet=True)
    left = reelmend.restore(source, tmp_path / "left.mkv", mask=mask, grow=0, quiet=True)
    assert "leaves out an outline, so it is widened by" in taken.warnings[0]
    assert "Try --grow" in left.warnings[0]
    assert left.pixels_filled == 6 * MASK.sum()
    assert (
        rms(read_luma(tmp_path / "taken.mkv") - 1.0 * CLEAN) < rms(read_luma(tmp_path / "left.mkv") - 1.0 * CLEAN) / 3
    )
