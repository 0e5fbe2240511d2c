"""The linear core against independent solvers, and what carries over from frame to frame."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skimage.restoration import inpaint_biharmonic

from reelmend.solvers import inpaint
from reelmend.solvers.registry import method_names
from reelmend.solvers.stream import Solver
from tests.solvers import figures


def laplacian(height, width):
    def along(size):
        steps = sparse.csr_array(np.diff(np.eye(size), axis=0))
        return steps.T @ steps

    return sparse.kronsum(along(width), along(height)).tocsr()


def disc(size, radius):
    return np.hypot(*np.mgrid[:size, :size] - size / 2) < radius


def solved(solver, picture, hole, **arguments):
    image = picture[None].copy()
    return image, solver.solve(image, hole, **arguments)


@given(st.integers(0, 10_000), st.sampled_from(["harmonic", "biharmonic"]), st.sampled_from([0, 0.3]))
def test_linear_methods_equal_a_direct_solution(seed, method, data_weight):
    random = np.random.default_rng(seed)
    height, width = random.integers(2, 80, 2)
    picture, prior, weight = random.random((3, height, width), np.float32)
    hole = random.random((height, width)) < random.choice([0.3, 0.9, 0.99])
    hole[0, :2] = True, False
    weight *= data_weight
    matrix = laplacian(height, width)
    matrix = (matrix if method == "harmonic" else matrix @ matrix) + sparse.diags_array(weight.ravel().astype(float))
    rows = matrix.tocsr()[hole.ravel()]
    expected = spsolve(rows[:, hole.ravel()], (weight * prior)[hole] - rows @ (picture * ~hole).ravel())
    result, _ = solved(Solver(method, {"tolerance": 1e-7}), picture, hole, prior=prior[None], weight=weight)
    np.testing.assert_allclose(result[0, hole], expected, atol=1e-4)


def test_biharmonic_is_within_a_grey_level_of_scikit_image():
    figure = figures.scratched(160)
    hole = figure.hole | disc(160, 40)
    hole[:30, :45] = True
    expected = inpaint_biharmonic(figure.truth.astype(float), hole)
    assert abs(inpaint(figure.truth, hole, "biharmonic") - expected).max() < 1 / 255


@pytest.mark.parametrize("method", ["harmonic", "biharmonic"])
def test_cycles_hardly_grow_with_the_hole(method):
    cycles = [solved(Solver(method), figures.scratched(size).truth, disc(size, size * 0.4))[1] for size in (100, 400)]
    assert 1 < cycles[1] <= 2 * cycles[0]


@pytest.mark.parametrize("method", ["auto", "tv", "cdd", "bscb", "continuation"])
def test_a_warm_start_on_a_steady_shot_needs_a_third_of_the_iterations(method):
    picture, hole = cv2.GaussianBlur(figures.scratched().truth, (0, 0), 1), disc(96, 18)
    solver, random, last, counts = Solver(method), np.random.default_rng(0), None, []
    for _ in range(4):
        last, count = solved(solver, picture + random.normal(0, 0.001, hole.shape).astype("f4"), hole, init=last)
        counts.append(count)
    assert np.mean(counts[1:]) <= counts[0] / 3


@pytest.mark.parametrize("method", method_names())
def test_after_a_reset_a_solver_gives_the_same_result_as_a_new_one(method):
    picture, hole, used = figures.scratched(48).truth, disc(48, 9), Solver(method)
    for earlier in (hole, np.roll(hole, 3, 1)):
        solved(used, picture.T, earlier, prior=picture[None], weight=picture)
        used.reset()
        assert np.array_equal(solved(used, picture, hole)[0], solved(Solver(method), picture, hole)[0])


@pytest.mark.parametrize("method", method_names())
def test_a_warm_start_may_hold_nan(method):
    figure = figures.scratched(64)
    init = figure.truth.copy()
    init[:20] = np.nan
    result = inpaint(figure.damaged, figure.hole, method, init=init)
    assert figure.error(result) < 1.3 * figure.error(inpaint(figure.damaged, figure.hole, method))


def test_a_heavily_weighted_prior_determines_the_fill():
    picture, hole = figures.scratched(48).truth, disc(48, 9)
    result, _ = solved(Solver(), picture, hole, prior=picture[None], weight=np.full(hole.shape, 1e4))
    np.testing.assert_allclose(result[0], picture, atol=1e-3)


def test_a_view_is_filled_in_place():
    picture, hole = figures.scratched(48).truth, disc(32, 6)
    whole = picture[None].copy()
    Solver().solve(whole[:, 8:40, 8:40], hole)
    assert np.array_equal(whole[:, 8:40, 8:40], solved(Solver(), picture[8:40, 8:40], hole)[0])
