"""Each method does what its paper shows."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.solvers import inpaint
from reelmend.solvers.methods.continuation import beta
from reelmend.solvers.stream import Solver
from reelmend.solvers.time_marching import Derivatives, derivatives
from tests.solvers import figures


def solve(figure, method, **parameters):
    return inpaint(figure.damaged, figure.hole, method, **parameters)


def blurred_share(figure, result):
    """How much of the hole is far from every tone of a drawn figure."""
    tones, counts = np.unique(figure.truth, return_counts=True)
    return np.mean(abs(result[figure.hole][:, None] - tones[counts > 200]).min(axis=1) > 0.08)


def slanted_bars(widths, gaps):
    return st.builds(
        figures.slanted_bar, st.floats(0, 180), widths, gaps, st.sampled_from(["square", "disc"]), st.booleans()
    )


def faint_and_noisy(figure):
    """The figure reversed, at a third of its contrast, and a copy with noise of 3% of that."""
    faint = figures.Figure(0.7 - figure.truth / 3, figure.hole)
    return faint, faint.damaged + np.random.default_rng(0).normal(0, 0.006, faint.hole.shape)


class TestTotalVariation:
    def test_joins_a_bar_wider_than_the_gap(self):
        figure = figures.bar(16, 10)
        assert figure.error(solve(figure, "tv")) < 0.04

    def test_leaves_a_thinner_bar_broken(self):
        figure = figures.bar(8, 24)
        assert figure.dark_share(solve(figure, "tv")) == 0


class TestCurvatureDrivenDiffusion:
    @pytest.mark.parametrize("width", [4, 8, 10])
    def test_joins_a_bar_across_three_times_its_width(self, width):
        figure = figures.bar(width, 3 * width)
        assert figure.error(solve(figure, "cdd")) < 0.02

    @pytest.mark.parametrize("antialiased", [True, False])
    @pytest.mark.parametrize("degrees", [7, 22, 33, 45, 68, 101, 152])
    def test_joins_a_bar_of_14_pixels_over_30_at_any_angle(self, degrees, antialiased):
        figure = figures.slanted_bar(degrees, antialiased=antialiased)
        result = solve(figure, "cdd")
        assert min(figure.dark_share(result), figure.light_share(result)) > (0.98 if antialiased else 0.8)
        assert figure.largest_error(result, distance=2) < 0.2

    @given(slanted_bars(st.floats(7, 18), st.integers(20, 40)))
    def test_joins_bars_of_other_sizes(self, figure):
        assert figure.largest_error(solve(figure, "cdd"), distance=2) < 0.3

    @pytest.mark.parametrize("degrees", [38, 58, 73])
    def test_joins_a_bar_that_crosses_a_strip_obliquely(self, degrees):
        figure = figures.slanted_bar(degrees, shape="strip")
        assert figure.largest_error(solve(figure, "cdd"), distance=2) < 0.3

    @pytest.mark.parametrize("power", [1, 2, 4])
    def test_joins_a_faint_noisy_bar_at_any_power(self, power):
        figure, noisy = faint_and_noisy(figures.slanted_bar(117))
        assert figure.largest_error(inpaint(noisy, figure.hole, "cdd", power=power), distance=2) < 0.3

    def test_closes_the_ring_that_total_variation_leaves_open(self):
        figure = figures.ring()
        closed = solve(figure, "cdd")
        assert figure.dark_share(closed) > 0.8
        assert figure.light_share(closed) > 0.95
        assert figure.dark_share(solve(figure, "tv")) < 0.1

    @pytest.mark.parametrize("turns", [1, 2, 3])
    def test_commutes_with_quarter_turns(self, turns):
        figure = figures.scratched(48)
        turned = inpaint(np.rot90(figure.damaged, turns), np.rot90(figure.hole, turns), "cdd")
        np.testing.assert_allclose(np.rot90(turned, -turns), solve(figure, "cdd"), atol=1e-4)

    def test_two_phases_denoise_outside_and_join_inside(self):
        figure = figures.bar(8, 12)
        noisy = figure.damaged + np.random.default_rng(0).normal(0, 0.04, figure.hole.shape)
        result = inpaint(noisy, figure.hole, "cdd", denoise=0.06)
        assert (result - figure.truth)[~figure.hole].std() < 0.015
        assert figure.dark_share(result) > 0.9


class TestBscb:
    def test_continues_an_oblique_edge(self):
        figure = figures.oblique_edge()
        result = solve(figure, "bscb")
        assert min(figure.dark_share(result), figure.light_share(result)) > 0.97
        assert figure.error(result) < 0.7 * figure.error(solve(figure, "harmonic"))

    def test_transport_adds_to_what_diffusion_does(self):
        figure = figures.corner()
        assert figure.error(solve(figure, "bscb")) < 0.9 * figure.error(solve(figure, "bscb", transport=0))


class TestContinuation:
    def test_beta_vanishes_where_level_lines_are_straight(self):
        s = 1.7  # x + 2y, in I = (x + 2y)³
        assert beta(Derivatives(3 * s**2, 6 * s**2, 6 * s, 12 * s, 24 * s, 6.0, 12.0, 24.0, 48.0)) == pytest.approx(
            0, abs=1e-6
        )

    def test_beta_is_the_third_derivative_along_the_level_line(self):
        def picture(x, y):
            return 40 * x - 30 * y + 0.01 * x**3 + 0.02 * x * x * y - 0.03 * x * y * y + 0.04 * y**3

        y, x = np.mgrid[-2:3, -2:3]
        along = [picture(30 * t, 40 * t) for t in range(4)]
        assert beta(derivatives(picture(x, y).ravel(), 12, 5)) == pytest.approx(np.diff(along, 3)[0], rel=0.01)

    def test_joins_a_bar_that_bscb_leaves_broken(self):
        figure = figures.bar(30, 90)
        joined = solve(figure, "continuation")
        assert min(figure.dark_share(joined), figure.light_share(joined)) > 0.95
        assert solve(figure, "bscb")[:, len(joined) // 2].min() > 0.5

    def test_rebuilds_the_corner_that_total_variation_cuts_off(self):
        figure = figures.corner()
        result = solve(figure, "continuation")
        assert min(figure.dark_share(result), figure.light_share(result)) > 0.85
        assert figure.dark_share(solve(figure, "tv")) < 0.6

    def test_commutes_with_gamma_more_closely_than_bscb(self):
        figure = figures.scratched()

        def mismatch(method):
            curved = inpaint(figure.damaged**2.2, figure.hole, method)
            return abs(curved ** (1 / 2.2) - solve(figure, method))[figure.hole].mean()

        assert mismatch("continuation") < mismatch("bscb") / 2

    def test_colour_is_solved_as_ycrcb(self):
        figure, luma = figures.scratched(48, colour=True), np.float32([0.299, 0.587, 0.114])
        even = 0.5 + figure.truth - (figure.truth @ luma)[..., None]  # only its chroma varies
        np.testing.assert_allclose(inpaint(even, figure.hole, "continuation") @ luma, 0.5, atol=2e-3)


class TestTensor:
    @pytest.mark.parametrize("degrees", [0, 15, 30, 45, 70, 90, 125])
    def test_joins_thin_lines(self, degrees):
        figure = figures.line(degrees)
        result = solve(figure, "tensor")
        assert figure.dark_share(result) > 0.9
        assert figure.error(result) < 0.05

    def test_keeps_an_edges_direction_between_opposite_contrasts(self):
        y, x = np.mgrid[:64, :64] - 31.5
        hole, distance = (abs(y) < 12) & (abs(x) < 12), y - 0.25 * x
        # Left of the hole the picture falls across the edge, and right of it, it rises.
        picture = 0.5 + 0.3 * np.tanh(distance) * np.clip(x / 10, -1, 1) * (abs(y) < 11)
        result = inpaint(picture, hole | (abs(y) > 10), "tensor")
        near = hole & (abs(distance) > 1.5) & (abs(y) < 6) & (abs(x) > 2)
        assert np.all(np.sign(result - 0.5)[near] == np.sign(distance * x)[near])

    def test_rebuilds_a_triple_junction_with_sharp_edges(self):
        figure = figures.triple_junction()
        result = solve(figure, "tensor")
        assert np.mean(abs(result - figure.truth)[figure.hole] < 0.1) > 0.93
        assert blurred_share(figure, result) < blurred_share(figure, solve(figure, "biharmonic")) / 4

    def test_a_constant_boundary_gives_its_value_while_another_hole_is_traced(self):
        figure = figures.line(0)
        hole = figure.hole.copy()
        hole[6:12, 20:40] = True
        np.testing.assert_allclose(inpaint(figure.truth, hole, "tensor"), figure.truth, atol=1e-3)

    def test_closed_trajectories_fall_back(self):
        radius = np.hypot(*np.mgrid[:64, :64] - 31.5)
        result = inpaint(radius / 50, radius < 12, "tensor")
        np.testing.assert_allclose(result[radius < 12], 12.5 / 50, atol=0.03)


class TestLevelLineContinuation:
    @pytest.mark.parametrize("degrees", [45, 27, 60, 110])
    def test_joins_a_slanted_bar(self, degrees):
        figure = figures.line(degrees, width=9)
        result = solve(figure, "llc")
        assert min(figure.dark_share(result), figure.light_share(result)) > 0.95

    @pytest.mark.parametrize("antialiased", [True, False])
    @pytest.mark.parametrize("shape", ["square", "strip"])
    def test_leaves_no_slit_or_step_at_any_angle(self, shape, antialiased):
        for degrees in range(0, 180, 9):
            figure = figures.slanted_bar(degrees, shape=shape, antialiased=antialiased)
            assert figure.largest_error(solve(figure, "llc"), distance=1) < 0.2, degrees

    @given(slanted_bars(st.floats(5, 20), st.integers(22, 50)))
    def test_leaves_none_in_bars_of_other_sizes(self, figure):
        assert figure.largest_error(solve(figure, "llc"), distance=1) < 0.2

    @pytest.mark.parametrize("degrees", [13, 45, 117])
    def test_leaves_none_in_a_faint_noisy_bar(self, degrees):
        figure, noisy = faint_and_noisy(figures.slanted_bar(degrees))
        assert figure.largest_error(inpaint(noisy, figure.hole, "llc"), distance=1) < 0.2

    def test_continues_a_bar_that_leaves_the_picture_inside_the_hole(self):
        whole = figures.slanted_bar(22)
        figure = figures.Figure(whole.truth[:, :55], whole.hole[:, :55])
        assert figure.largest_error(solve(figure, "llc"), distance=1) < 0.1

    def test_continues_stripes_of_one_pixel(self):
        figure = figures.Figure(np.indices((40, 40), np.float32)[0] % 2, np.pad(np.ones((12, 12), bool), 14))
        assert figure.error(solve(figure, "llc")) < 1e-6

    def test_keeps_parallel_bars_apart(self):
        figure = figures.parallel_bars()
        assert figure.error(solve(figure, "llc")) < 1e-6

    @pytest.mark.parametrize("figure", [figures.bar(8, 24), figures.bar(30, 90), figures.corner()])
    def test_the_border_analysis_spreads_no_stray_lines(self, figure):
        assert figure.error(solve(figure, "llc")) < 1e-6

    def test_stripes_need_the_border_analysis(self):
        figure = figures.stripes()
        assert figure.error(solve(figure, "llc")) < 1e-6
        assert figure.error(solve(figure, "llc", border_analysis=0)) > 0.2

    def test_more_directions_follow_more_slopes(self):
        figure = figures.line(18)
        assert figure.error(solve(figure, "llc")) < figure.error(solve(figure, "llc", directions=4)) / 2


class TestTexture:
    @pytest.mark.parametrize("name", ["grass", "brick"])
    def test_keeps_fine_detail(self, name):
        figure = figures.textured(name)

        def detail(picture):
            return abs(np.diff(picture, axis=1))[figure.hole[:, 1:] & figure.hole[:, :-1]].mean()

        assert detail(solve(figure, "texture")) == pytest.approx(detail(figure.truth), rel=0.25)

    @pytest.mark.parametrize("keeps_field", [True, False])
    def test_changes_no_more_than_the_noise_of_a_still_shot(self, keeps_field):
        figure, random, noise = figures.textured("grass"), np.random.default_rng(0), 0.008
        solver, results = Solver("texture"), [None]
        for _ in range(4):
            frame = (figure.truth + random.normal(0, noise, figure.hole.shape)).astype(np.float32)[None]
            (solver if keeps_field else Solver("texture")).solve(frame, figure.hole, init=results[-1])
            results.append(frame)
        for before, after in itertools.pairwise(results[1:]):
            assert (after - before)[0, figure.hole].std() < 1.2 * np.sqrt(2) * noise
