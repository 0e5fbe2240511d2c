"""The default method: a thin plate, steered by the edges around the hole."""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import plate
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, has_settled, parameter, tolerance
from reelmend.solvers.steering import KNOWN_ONLY, Trust, steered_material, structure_tensor

_WITH_EARLIER_FRAME: Trust = (1, 0, 0, 0, 0.15)  # blocks across the rim would show the seam between two frames
_WITH_OWN_FILL: Trust = (1, 0.15, 0.15, 0.15, 0.15)
_EVERYWHERE: Trust = (1, 1, 1, 1, 1)

_THIN = 6.0  # pixels; the window sees across a hole this thin, so its own fill has little to add
_STEERED = 0.25  # of the tolerance; a pass that moves the fill by less ends the steering
_WINDOW = 1.5  # times thickness^0.4, the tensor's window in pixels
_WIDEST_WINDOW = 12.0
_ROUGHEST = 14.0  # about that of white noise
_GUIDED_WINDOW = 1.0  # a guide shows the edges where they are, so they need not be sought from afar
_FAINTEST_STEP = 0.001  # differences below this are rounding
_RIDGE = 1e-3  # of the guide's energy; keeps the regression tame when its channels are alike


@dataclass
class Auto(Method):
    """Minimise ∫ s (∇·D∇u)² + tension ∇uᵀD∇u, where D conducts along the edges that the structure tensor shows.

    Tension grows with the rim's roughness, because a plate would carry false slopes far into the hole.

    The first pass is steered by the known pixels, and each further one by the fill as well. A warm start needs one
    pass, since it carries on where the last frame stopped. With a guide, the part of the picture that follows the
    guide is taken from it, and the guide steers the fill of the rest.
    """

    summary = "the default: a thin plate steered along the surrounding edges; the closest to the truth on real footage"

    tolerance: float = tolerance(2e-3)
    passes: int = parameter(4, "how often, at most, a cold start steers and solves a thick hole", (1, 100))
    tension: float = parameter(0.01, "how far the slopes at a rough rim, as from ringing, are distrusted", (0, 100))

    def __post_init__(self) -> None:
        self._system: System | None = None

    def fill(self, problem: Problem) -> int:
        self._system = System.for_hole(problem.hole, self._system)
        if problem.guide is not None:
            return self._fill_guided(problem, problem.guide)
        thickness = _thickness(problem.hole)
        window = min(_WINDOW * max(thickness, 2) ** 0.4, _WIDEST_WINDOW)
        iterations = self._solve(problem, problem.image, _WITH_EARLIER_FRAME if problem.warm else KNOWN_ONLY, window)
        for _ in range(0 if problem.warm or thickness < _THIN else self.passes - 1):
            before = problem.image[:, problem.hole]
            iterations += self._solve(problem, problem.image, _WITH_OWN_FILL, window)
            if has_settled(problem, before, _STEERED * self.tolerance):
                break
        return iterations

    def _fill_guided(self, problem: Problem, guide: np.ndarray) -> int:
        explained = _explained_by(guide, problem.image, problem.hole)
        prior = None if problem.prior is None else problem.prior - explained
        rest = problem._replace(image=problem.image - explained, prior=prior)
        iterations = self._solve(rest, guide, _EVERYWHERE, _GUIDED_WINDOW)
        np.copyto(problem.image, rest.image + explained, where=problem.hole)
        return iterations

    def _solve(self, problem: Problem, steering: np.ndarray, trust: Trust, window: float) -> int:
        assert self._system is not None
        links, stiffness = steered_material(structure_tensor(steering, problem.hole, trust, window))
        tension = self.tension * min(_roughness(problem.image, problem.hole), _ROUGHEST) ** 2
        self._system.set_matrix(plate(self._system.grid, links, stiffness, tension), problem.weight)
        return self._system.solve(problem.image, self.tolerance, problem.prior)


def _explained_by(guide: np.ndarray, image: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """The mix of the guide's channels whose differences best match each channel's, between known neighbours."""
    across, down = ~(hole[:, 1:] | hole[:, :-1]), ~(hole[1:] | hole[:-1])
    both = np.concatenate([guide, image])
    steps = np.concatenate([np.diff(both, axis=2)[:, across], np.diff(both, axis=1)[:, down]], axis=1, dtype=float)
    count = len(guide)
    products = np.einsum("in,jn", steps[:count], steps)
    ridge = (_RIDGE * np.trace(products) + _FAINTEST_STEP**2 * (steps.shape[1] + 1)) * np.eye(count)
    mix = np.linalg.solve(products[:, :count] + ridge, products[:, count:])
    return np.einsum("gc,gyx->cyx", mix.astype(np.float32), guide)


@kernel
def _thickness(hole: np.ndarray) -> float:
    """Twice the area over the length of the rim: the width of a long stroke, and half that of a square."""
    height, width = hole.shape
    area = rim = 0
    for y in range(height):
        for x in range(width):
            area += hole[y, x]
            rim += 0 + (hole[y, x] != hole[y, max(x - 1, 0)]) + (hole[y, x] != hole[max(y - 1, 0), x])
    return 2 * area / rim


@kernel
def _roughness(image: np.ndarray, hole: np.ndarray) -> float:
    """Σ (Δu)² / Σ |∇u|² over the known pixels that lie two steps from the hole."""
    bends = slopes = _FAINTEST_STEP**2
    for y in range(2, hole.shape[0] - 2):
        for x in range(2, hole.shape[1] - 2):
            near = hole[y, x - 2] | hole[y, x + 2] | hole[y - 2, x] | hole[y + 2, x]
            if near and not (hole[y, x] | hole[y, x - 1] | hole[y, x + 1] | hole[y - 1, x] | hole[y + 1, x]):
                for c in range(len(image)):
                    west, east = image[c, y, x - 1], image[c, y, x + 1]
                    north, south = image[c, y - 1, x], image[c, y + 1, x]
                    bend, dx, dy = west + east + north + south - 4 * image[c, y, x], east - west, south - north
                    bends += bend * bend + _FAINTEST_STEP**2
                    slopes += (dx * dx + dy * dy) / 4 + _FAINTEST_STEP**2
    return bends / slopes


METHOD = Auto
