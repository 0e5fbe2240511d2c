"""Total variation inpainting: eq. 1 of Chan and Shen, "Non-Texture Inpainting by Curvature-Driven Diffusions".

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from reelmend.solvers.lagged_diffusivity import LaggedDiffusion
from reelmend.solvers.method import Problem


class TotalVariation(LaggedDiffusion):
    """∇·(∇u / |∇u|) = 0. Level lines take the shortest way, so a bar is joined only if it is wider than the gap."""

    summary = "total variation: sharp, straight edges; breaks lines thinner than the hole"

    def fill(self, problem: Problem) -> int:
        return self.total_variation(self.set_up(problem))


METHOD = TotalVariation
