"""Harmonic (Laplace) inpainting: Δu = 0 in the hole, by the five-point stencil.

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

import numpy as np

from reelmend.solvers.linear.energy import membrane, uniform_links
from reelmend.solvers.linear.grid import Grid
from reelmend.solvers.linear.method import LinearMethod


class Harmonic(LinearMethod):
    """Minimise ∫|∇u|². The fill meets the boundary's values, not its slopes, and never leaves their range."""

    summary = "a membrane over the hole: never overshoots, blurs every edge"
    margin = 1

    def matrix(self, grid: Grid) -> np.ndarray:
        return membrane(grid, uniform_links((grid.height, grid.width)))


METHOD = Harmonic
