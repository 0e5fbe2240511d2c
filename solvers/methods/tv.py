"""Total variation inpainting, after Chan and Shen, "Non-Texture Inpainting by Curvature-Driven Diffusions", eq. 1."""

from reelmend.solvers.lagged import LaggedDiffusion
from reelmend.solvers.method import Problem


class TotalVariation(LaggedDiffusion):
    """∇·(∇u / |∇u|) = 0. Level lines take the shortest way, so a bar is joined only if it is wider than the gap."""

    summary = "total variation: sharp, straight edges; breaks lines thinner than the hole"

    def fill(self, problem: Problem) -> int:
        return self.total_variation(self.set_up(problem))


METHOD = TotalVariation
