import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.damage import find_holes
from reelmend.fill.letterbox import with_bar_estimates
from reelmend.media.frame import Layout
from tests.support.scenes import boxes, frames_of, pan, restore


@given(st.integers(0, 3), st.sampled_from([0, 16]), st.integers(12, 24), st.booleans())
def test_the_picture_does_not_bleed_into_a_bar(turns, black, depth, is_yuv):
    pictures, masks = pan(2), boxes(2, (depth - 9, depth + 12), (20, 100))
    pictures[:, :depth] = black
    turned, masks = (np.ascontiguousarray(np.rot90(stack, turns, (1, 2))) for stack in (pictures, masks))
    layout = Layout(*turned.shape[:0:-1], "yuv", 10, chroma_shift=(1, 1)) if is_yuv else None
    result = np.rot90(restore(turned, masks, layout), -turns, (1, 2))
    assert result[:, :depth] == pytest.approx(black, abs=0.5)


@pytest.mark.parametrize("pictures", [pan(1), 0 * pan(1), pan(1) / 6], ids=["bright", "black", "dark"])
def test_a_picture_without_bars_gets_no_estimate(pictures):
    damage = find_holes(boxes(1, (0, 30), (0, 100))[0])
    assert with_bar_estimates(damage, frames_of(pictures)[0]) == damage
