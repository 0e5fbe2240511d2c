from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.damage import Hole, paint
from reelmend.fill.ringing import with_ringing_estimates
from reelmend.geometry import Box
from reelmend.media.frame import Layout
from tests.support.scenes import SHAPE, error, fill, frames_of, pan

FRAME = Box(0, 0, *SHAPE)
TRUTH = pan(1)


def solid(box):
    return Hole(box, np.ones(box.shape, bool))


BAR = solid(Box(41, 30, 45, 90))
RINGED = BAR.with_ringing(FRAME)


def errors(outline=None, layout=None, **options):
    """The RMS error with the ringing as an estimate, and with it repainted like the bar."""
    damaged = TRUTH + np.random.default_rng(0).normal(0, 3, SHAPE) * paint([RINGED], FRAME)
    if outline is not None:
        damaged[:, *BAR.box.padded(1).slices] = outline
    damaged[:, *BAR.box.slices] = 255
    results = (fill(frames_of(damaged, layout), [(hole,)], **options) for hole in (RINGED, replace(RINGED, core=None)))
    return [error(255 * frame.unit(0, FRAME), TRUTH[0], paint([RINGED], FRAME)) for (frame,) in results]


@pytest.mark.parametrize("interlaced", [False, True])
def test_the_picture_under_ringing_is_kept(interlaced):
    with_estimate, repainted = errors(
        layout=Layout(*SHAPE[::-1], "yuv", 10, chroma_shift=(1, 1), interlaced=interlaced)
    )
    assert with_estimate < 0.8 * repainted


@pytest.mark.parametrize("outline", [16, 200])
def test_an_outline_that_the_mask_leaves_out_is_not_kept(outline):
    with_estimate, repainted = errors(outline)
    assert with_estimate < 1.05 * repainted


def test_draft_repaints_the_ringing():
    with_estimate, repainted = errors(quality="draft")
    assert with_estimate == repainted


def test_growing_a_hole_grows_its_core():
    assert RINGED.grown(3, FRAME).core.box == BAR.box.padded(3)


@given(st.integers(0, 11), st.integers(0, 11), st.integers(1, 12), st.integers(1, 12), st.booleans())
def test_the_core_never_gets_an_estimate(top, left, height, width, has_nan):
    layout = Layout(12, 12, "rgb", 32, is_float=True)
    picture = TRUTH[:, :12, :12].copy()
    picture[:, 5, 5] = np.nan if has_nan else 0
    core = solid(Box(top, left, top + height, left + width) & layout.box)
    [(_, [hole])] = with_ringing_estimates([(frames_of(picture, layout)[0], (core.with_ringing(layout.box),))])
    estimate = hole.estimate
    assert np.isinf(estimate.error[paint([core], estimate.box)]).all()
    assert (estimate.error > 0).all()
