"""Chan and Shen, "Non-Texture Inpainting by Curvature-Driven Diffusions", eqs. 7 and 10."""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.lagged_diffusivity import Conductivity, LaggedDiffusion
from reelmend.solvers.method import Problem, iteration_limit, parameter, tolerance
from reelmend.solvers.pyramid import distance_to_known

_SOFTNESS = 0.2  # with less, flat areas conduct so well that they drain a bar before its ends can meet
_RENEWAL = 0.4  # the share of the conductivity that an iteration replaces; all of it would oscillate
# On photographs the iteration hovers around the steady state for ever. So once level lines have had time to cross
# the hole, the share shrinks, and the conductivity comes to rest at its average.
_FREE_RUN = 2  # iterations, times the hole's depth^1.5
_CALMING = 0.7


@dataclass
class CurvatureDriven(LaggedDiffusion):
    """∇·(|κ|^p ∇u / |∇u|) = 0. Diffusion dies where level lines are straight, so corners cannot last and bars join.

    A cold start sets out from the total variation fill. A warm one also reuses the last conductivity.
    """

    summary = "curvature-driven diffusion: joins thin bars across wide holes, by straight lines"

    tolerance: float = tolerance(1e-3)
    iterations: int = iteration_limit(500)
    power: float = parameter(2.0, "the exponent p of the curvature", (1, 4))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.reset()

    def reset(self) -> None:
        self._links: np.ndarray | None = None
        self._turns = 0

    def fill(self, problem: Problem) -> int:
        # The scheme favours no direction, but its iteration magnifies rounding, which does. So every picture is
        # solved in one standard pose of its four.
        if self._links is None or not problem.warm:
            self._turns = min(range(4), key=lambda turns: _pose_key(_turned(problem, turns)))
        turned = _turned(problem, self._turns)
        iterations = self._diffuse(turned)
        problem.image[...] = np.rot90(turned.image, -self._turns, (1, 2))
        return iterations

    def _diffuse(self, problem: Problem) -> int:
        last_system, problem = self._system, self.set_up(problem)
        start = 0 if problem.warm else self.total_variation(problem)
        if self._system is not last_system or not problem.warm:
            self._links = None
        free_run = 0 if problem.warm else _FREE_RUN * distance_to_known(problem.hole).max() ** 1.5
        renewal = _RENEWAL
        for iteration in range(self.iterations):
            renewal *= 1 if iteration < free_run else _CALMING
            links = self.links(problem, Conductivity(self.power, _SOFTNESS))
            self._links = links if self._links is None else self._links + renewal * (links - self._links)
            if self.relax(problem, self._links):
                break
        return start + iteration + 1


def _turned(problem: Problem, turns: int) -> Problem:
    image, hole = (np.rot90(array, turns, (-2, -1)).copy() for array in (problem.image, problem.hole))
    return Problem(image, hole, problem.warm)


def _pose_key(problem: Problem) -> tuple[tuple[int, ...], bytes, bytes]:
    return problem.hole.shape, problem.hole.tobytes(), problem.image.tobytes()


METHOD = CurvatureDriven
