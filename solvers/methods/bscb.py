"""Bertalmío, Sapiro, Caselles and Ballester's inpainting.

As stated in eqs. 3 and 4 of Barcelos et al., "Level Lines Continuation based Digital Inpainting".
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.marching import WHITE, Canvas, Marching, curvature_motion, derivatives, squared_slope, take_step
from reelmend.solvers.method import Problem, parameter

_index = np.uintp
_TRANSPORT_STEP = 0.4  # with 1 as white
_DIFFUSION_STEP = 0.2


@dataclass
class Bscb(Marching):
    """Steps of u_t = ∇(Δu) · ∇⊥u, which carry the Laplacian along level lines, alternate with steps of u_t = κ|∇u|.

    A cold start sets out from the harmonic fill.
    """

    summary = "transport of the Laplacian along level lines: continues edges over narrow holes"
    margin = 4

    transport: int = parameter(6, "transport steps in a row", (0, 1000))
    diffusion: int = parameter(4, "curvature diffusion steps between them", (1, 1000))

    def fill(self, problem: Problem) -> int:
        if not self.carry_over(problem):
            self.harmonic.fill(Problem(problem.image, problem.hole))
        return self.march(problem.image, problem.hole, self.iterations)

    def advance(self, canvas: Canvas, steps: range) -> None:
        _advance(canvas, np.array(steps) % (self.transport + self.diffusion) < self.transport)


@kernel
def _advance(canvas: Canvas, transporting: np.ndarray) -> None:
    u, changes = canvas.values, np.zeros(len(canvas.cells), np.float64)
    for transports in transporting:
        for i in range(len(changes)):
            at = canvas.cells[i]
            d = derivatives(u, at, canvas.stride)
            if transports:
                speed = (d.x * (d.xxy + d.yyy) - d.y * (d.xxx + d.xyy)) / np.sqrt(squared_slope(d))
                changes[i] = _TRANSPORT_STEP / WHITE * speed * _upwind_slope(u, at, canvas.stride, np.sign(speed))
            else:
                changes[i] = _DIFFUSION_STEP * curvature_motion(d)
        take_step(canvas, changes)


@kernel
def _upwind_slope(u: np.ndarray, at: int, stride: int, sign: float) -> float:
    """|∇u| from the neighbours that a rising (or falling) pixel moves towards, so that it never passes them all."""
    total = 0.0
    for offset in (1, -1, stride, -stride):
        total += max(sign * (u[_index(at + offset)] - u[_index(at)]), 0.0) ** 2
    return np.sqrt(total)


METHOD = Bscb
