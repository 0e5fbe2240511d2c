"""The default method."""

import numpy as np

from reelmend.solvers.linear.energy import plate, uniform_links
from reelmend.solvers.linear.grid import Grid
from reelmend.solvers.linear.method import LinearMethod


class Auto(LinearMethod):
    summary = "the default: a thin plate under tension"

    def matrix(self, grid: Grid) -> np.ndarray:
        shape = grid.height, grid.width
        return plate(grid, uniform_links(shape), np.ones(shape, np.float32), tension=0.05)


METHOD = Auto
