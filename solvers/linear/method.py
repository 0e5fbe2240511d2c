"""The base class of linear methods, whose matrix depends on the hole alone."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from reelmend.solvers.linear.grid import Grid
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, tolerance


@dataclass
class LinearMethod(Method):
    """The matrix, with its factors or its multigrid levels, is built once for as long as the hole stays the same."""

    tolerance: float = tolerance(1e-4)

    def __post_init__(self) -> None:
        self._system: System | None = None
        self._weighted = False

    @abstractmethod
    def matrix(self, grid: Grid) -> np.ndarray: ...

    def fill(self, problem: Problem) -> int:
        system = System.for_hole(problem.hole, self._system, reach=self.margin)
        if system is not self._system or self._weighted or problem.weight is not None:
            system.set_matrix(self.matrix(system.grid), problem.weight)
        self._system, self._weighted = system, problem.weight is not None
        return system.solve(problem.image, self.tolerance, problem.prior)
