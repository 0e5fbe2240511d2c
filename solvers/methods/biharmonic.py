"""Biharmonic (thin-plate) inpainting: Δ²u = 0 in the hole, by the 13-point stencil.

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

import numpy as np

from reelmend.solvers.linear.energy import plate, uniform_links
from reelmend.solvers.linear.grid import Grid
from reelmend.solvers.linear.method import LinearMethod


class Biharmonic(LinearMethod):
    """Minimise ∫(Δu)². The fill meets the boundary's values and slopes, so it may overshoot them."""

    summary = "a thin plate over the hole: continues shading smoothly, trusts the boundary's slopes"
    margin = 2

    def matrix(self, grid: Grid) -> np.ndarray:
        shape = grid.height, grid.width
        return plate(grid, uniform_links(shape), np.ones(shape, np.float32))


METHOD = Biharmonic
