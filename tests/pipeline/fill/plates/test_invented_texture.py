import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reelmend.fill.plates.texture import add_texture
from reelmend.solvers.stream import Solver
from tests.support.scenes import boxes, error, texture

SHAPE = 128, 176
HOLE = boxes(1, (40, 88), (48, 128), shape=SHAPE)[0]
ROWS, COLUMNS = np.indices(SHAPE)


def completed(truth, hole=HOLE):
    """The solver's fill, and the same with texture, in codes."""
    picture = (np.where(hole, 0, truth) / 255).astype(np.float32)[None]
    Solver().solve(picture, hole)
    return 255 * picture[0], 255 * add_texture(picture, hole)[0]


def test_a_grid_is_continued_under_uneven_light():
    truth = 60 + COLUMNS / 4 + 120 * ((ROWS % 14 < 2) | (COLUMNS % 17 < 2))
    smooth, textured = completed(truth)
    assert error(textured, truth, HOLE) < 3 < 30 < error(smooth, truth, HOLE)


def test_sky_stays_smooth_beside_texture():
    truth = np.where(ROWS < 108, 150 + ROWS / 3, texture()[:128, :176])
    assert error(completed(truth)[1], truth, HOLE) < 1


def test_irregular_texture_is_about_as_strong_as_around_the_hole():
    truth = texture()[:128, :176]
    smooth, textured, true = (np.abs(np.diff(each))[HOLE[:, 1:]].mean() for each in (*completed(truth), truth))
    assert smooth / true < 0.5 < 0.7 < textured / true < 1.15


@given(shape=st.tuples(st.integers(2, 60), st.integers(2, 60)), corner=st.integers(0, 30), side=st.integers(1, 60))
def test_any_hole_gets_finite_values_and_nothing_else_changes(shape, corner, side):
    hole = np.zeros(shape, bool)
    hole[corner % shape[0] :, corner % shape[1] :][:side, :side] = True
    hole[-1, 0], hole[0, -1] = True, False
    smooth, textured = completed(texture()[: shape[0], : shape[1]], hole)
    assert np.isfinite(textured).all()
    np.testing.assert_array_equal(textured[~hole], smooth[~hole])
