"""Fills and filters that follow another channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from reelmend.solvers import filter_color, inpaint
from reelmend.solvers.conditional_diffusion import normal_diffusivity
from reelmend.solvers.stream import Solver
from tests.solvers import figures


def test_the_neighbourhood_scheme_gives_sharper_edges_than_differences():
    figure = figures.line(20, width=10)
    guide = 1 - figure.truth
    errors = {
        scheme: figure.error(inpaint(figure.damaged, figure.hole, "conditional", guide=guide, scheme=scheme))
        for scheme in ("neighbourhood", "differences")
    }
    assert errors["neighbourhood"] < errors["differences"] / 2
    assert errors["differences"] < figure.error(inpaint(figure.damaged, figure.hole, "harmonic"))


@given(st.integers(0, 1000))
def test_the_monotone_scheme_makes_no_new_extrema(seed):
    random = np.random.default_rng(seed)
    image, guide = random.random((2, 1, 20, 24), np.float32)
    hole = np.zeros((20, 24), bool)
    hole[4:15, 5:] = True
    image[:, 2:17, 3:] = random.integers(4, 6, (15, 21)) / 10  # all that the hole's stencils reach
    Solver("conditional", {"scheme": "differences", "tolerance": 1e-7}).solve(image, hole, guide=guide / 10)
    assert 0.4 - 1e-5 <= image[0, hole].min() <= image[0, hole].max() <= 0.5 + 1e-5


@pytest.mark.parametrize("t", [0, 1e-6, 0.009, 0.011, 0.5, 2, 30])
def test_the_normal_diffusivity_is_the_windows_weighted_variance(t):
    moments = [quad(lambda s, power=power: s**power * np.exp(-((t * s) ** 2)), 0, 1)[0] for power in (0, 2)]
    assert normal_diffusivity(float(t)) == pytest.approx(3 * moments[1] / moments[0], rel=1e-6)


def test_strokes_colour_their_regions_up_to_the_edges():
    y, x = np.mgrid[:96, :96]
    disc = np.hypot(y - 48, x - 48) < 28
    chroma, strokes = np.where(disc[..., None], [0.7, 0.3], [0.4, 0.6]), np.zeros((96, 96), bool)
    strokes[46:50, 36:60] = strokes[4:8, 20:70] = True
    result = inpaint(chroma, ~strokes, "conditional", guide=np.where(disc, 0.6, 0.3))
    assert abs(result - chroma).max() < 0.02


@pytest.mark.parametrize(("method", "share"), [("conditional", 0.7), ("auto", 0.35)])
def test_intact_layers_help_to_mend_a_damaged_one(method, share):
    photograph, hole = figures.scratched(colour=True).truth, np.zeros((96, 96), bool)
    hole[30:60, 30:60] = True
    figure = figures.Figure(photograph[..., 1], hole)
    guided = inpaint(figure.damaged, hole, method, guide=photograph[..., ::2])
    assert figure.error(guided) < share * figure.error(inpaint(figure.damaged, hole))


@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_filter_color_removes_noise_and_keeps_the_edge(dtype, white):
    y, x = np.mgrid[:48, :48]
    distance = x + y / 2 - 36
    truth = np.where(distance[..., None] > 0, [0.8, 0.7, 0.5], [0.2, 0.3, 0.25])
    noisy = ((truth + np.random.default_rng(0).normal(0, 0.03, truth.shape)) * white).astype(dtype)
    result = filter_color(noisy)
    assert result.dtype == dtype
    assert noisy.min() <= result.min() <= result.max() <= noisy.max()
    error = result / white - truth
    assert error[abs(distance) > 3].std() < 0.012
    assert abs(error[(abs(distance) > 1) & (abs(distance) < 2)]).mean() < 0.04  # a Gaussian as strong leaves 0.1


@pytest.mark.parametrize("arguments", [{"time": -1}, {"time": np.inf}, {"time": "2"}, {"contrast": 0}])
def test_filter_color_refuses_bad_numbers(arguments):
    with pytest.raises(ValueError, match="time must be"):
        filter_color(np.zeros((4, 4, 3)), **arguments)
