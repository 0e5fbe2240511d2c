"""What `inpaint` promises for every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.solvers import inpaint
from reelmend.solvers.registry import method_names
from tests.solvers import figures

every_method = pytest.mark.parametrize("method", method_names())
WHITES = {np.uint8: 255, np.uint16: 65535, np.float16: 1, np.float32: 1, np.float64: 1000}


@st.composite
def damaged_pictures(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    shape = draw(st.integers(1, 40)), draw(st.integers(1, 40))
    dtype, channels = draw(st.sampled_from(list(WHITES))), draw(st.sampled_from([(), (1,), (2,), (3,), (4,)]))
    image = (random.uniform(0.2, 0.9, shape + channels) * WHITES[dtype]).astype(dtype)
    hole = random.random(shape) < draw(st.sampled_from([0, 0.02, 0.5, 0.95, 1]))
    hole.flat[random.integers(hole.size)] = False
    return image, hole


def awkward_holes():
    pixel, border, islands, nearly_all = np.zeros((4, 70, 75), bool)
    pixel[0, 0] = border[:3] = border[:, -20:] = islands[5:65, 5:70] = nearly_all[:] = True
    islands[20::15, 20::15] = nearly_all[69, 3] = False
    return {"empty": pixel & False, "pixel": pixel, "border": border, "islands": islands, "nearly all": nearly_all}


def check_contract(image, hole, method):
    original, original_hole = image.copy(), hole.copy()
    result = inpaint(image, hole, method)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.array_equal(image, original) and np.array_equal(hole, original_hole)
    assert np.array_equal(result[~hole], image[~hole])
    assert np.all(result >= image[~hole].min(axis=0)) and np.all(result <= image[~hole].max(axis=0))  # so not NaN


@every_method
@given(damaged_pictures())
def test_only_the_hole_changes_and_stays_in_range(method, case):
    check_contract(*case, method)


@every_method
@pytest.mark.parametrize("name", awkward_holes())
def test_awkward_holes_are_filled_within_range(method, name):
    check_contract(figures.scratched().truth[:70, :75], awkward_holes()[name], method)


@every_method
@given(damaged_pictures())
def test_what_lies_under_the_mask_is_never_read(method, case):
    image, hole = case
    other = image.copy()
    other[hole] = np.nan if image.dtype.kind == "f" else 0
    assert np.array_equal(inpaint(other, hole, method), inpaint(image, hole, method))


@every_method
@pytest.mark.parametrize("name", ["border", "islands"])
def test_a_flat_picture_stays_flat(method, name):
    hole = np.pad(awkward_holes()[name], ((0, 50), (0, 0)))
    image = np.full((*hole.shape, 3), (30000, 12345, 50000), np.uint16)
    image[-2], image[-1] = 0, 65535  # far away, so that clipping to the known range hides nothing
    assert np.array_equal(inpaint(np.where(hole[..., None], 0, image), hole, method), image)


@every_method
@pytest.mark.parametrize("colour", [False, True])
def test_scratches_on_a_photograph_are_mended_at_any_depth(method, colour):
    figure = figures.scratched(64, colour)
    for dtype in (np.uint8, np.uint16, np.float64):
        result = inpaint((figure.damaged * WHITES[dtype]).astype(dtype), figure.hole, method)
        assert figure.error(result / WHITES[dtype]) < figure.error(figure.damaged) / 3


@every_method
def test_a_full_mask_is_refused(method):
    with pytest.raises(ValueError, match="covers the whole picture"):
        inpaint(np.zeros((5, 6)), np.ones((5, 6)), method)


def test_auto_beats_biharmonic_on_a_photograph():
    figure = figures.scratched(256)
    auto, biharmonic = (figure.error(inpaint(figure.damaged, figure.hole, name)) for name in ("auto", "biharmonic"))
    assert 20 * np.log10(biharmonic / auto) > 1


def test_auto_does_not_carry_ringing_into_the_hole():
    y, x = np.mgrid[:64, :64]
    figure = figures.Figure(0.3 + x / 200, (abs(y - 32) < 12) & (abs(x - 32) < 12))
    outside = np.maximum(abs(y - 32), abs(x - 32)) - 12
    ringing = figure.truth + 0.02 * np.cos(np.pi * outside) * (outside < 3)
    auto, biharmonic = (figure.error(inpaint(ringing, figure.hole, name)) for name in ("auto", "biharmonic"))
    assert auto < biharmonic / 3


@every_method
def test_a_result_does_not_depend_on_earlier_calls(method):
    figure = figures.scratched(32)
    first = inpaint(figure.damaged, figure.hole, method, init=figure.truth)
    inpaint(figure.damaged.T, figure.hole, method)
    assert np.array_equal(inpaint(figure.damaged, figure.hole, method, init=figure.truth), first)


def test_views_and_read_only_arrays_give_the_same_result():
    figure = figures.scratched(48, colour=True)
    image, mask = np.asfortranarray(figure.damaged)[::-1], (figure.hole * np.uint8(255))[::-1]
    image.flags.writeable = mask.flags.writeable = False
    assert np.array_equal(inpaint(image, mask), inpaint(image.copy(), mask > 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": np.zeros(6)}, "image must be shaped"),
        ({"image": np.zeros((0, 6))}, "not be empty"),
        ({"image": np.zeros((5, 6), int)}, "uint8, uint16 or float"),
        ({"image": np.full((5, 6), np.inf)}, "NaN or infinite"),
        ({"mask": np.zeros((6, 5))}, r"shaped \(5, 6\)"),
        ({"mask": None}, "mask must be"),
        ({"init": np.zeros((5, 6, 3))}, "init must have"),
        ({"guide": np.zeros((4, 6))}, "guide must have"),
        ({"guide": np.full((5, 6), np.nan)}, "guide has NaN"),
        ({"method": "telea"}, "no solver 'telea'"),
        ({"tolerence": 0.1}, "did you mean tolerance"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        inpaint(**{"image": np.zeros((5, 6)), "mask": np.eye(5, 6)} | change)
