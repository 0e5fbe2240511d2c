"""Transport inpainting (Bertalmío, Sapiro, Caselles and Ballester 2000, "Image Inpainting").

As stated in eqs. 3 and 4 of Barcelos et al., "Level Lines Continuation based Digital Inpainting".
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.method import Problem, parameter
from reelmend.solvers.time_marching import (
    WHITE,
    PaddedChannel,
    TimeMarching,
    curvature_motion,
    derivatives,
    squared_gradient,
    take_step,
)

_index = np.uintp
_TRANSPORT_STEP = 0.4  # the time step, with 1 as white; empirical
_DIFFUSION_STEP = 0.2  # the time step, below the limit of 1/4 for explicit diffusion


@dataclass
class Bscb(TimeMarching):
    """Steps of u_t = ∇(Δu) · ∇⊥u, which carry the Laplacian along level lines, alternate with steps of u_t = κ|∇u|.

    A cold start sets out from the harmonic fill.
    """

    summary = "transport of the Laplacian along level lines: continues edges over narrow holes"
    margin = 4

    transport: int = parameter(6, "transport steps in a row", (0, 1000))
    diffusion: int = parameter(4, "curvature diffusion steps between them", (1, 1000))

    def fill(self, problem: Problem) -> int:
        if not self.adapt_warm_start(problem):
            self.harmonic.fill(Problem(problem.image, problem.hole))
        return self.march(problem.image, problem.hole, self.iterations)

    def advance(self, channel: PaddedChannel, steps: range) -> None:
        _advance(channel, np.array(steps) % (self.transport + self.diffusion) < self.transport)


@kernel
def _advance(channel: PaddedChannel, transporting: np.ndarray) -> None:
    u, changes = channel.values, np.zeros(len(channel.cells), np.float64)
    for transports in transporting:
        for i in range(len(changes)):
            at = channel.cells[i]
            d = derivatives(u, at, channel.stride)
            if transports:
                speed = (d.x * (d.xxy + d.yyy) - d.y * (d.xxx + d.xyy)) / np.sqrt(squared_gradient(d))
                changes[i] = _TRANSPORT_STEP / WHITE * speed * _upwind_gradient(u, at, channel.stride, np.sign(speed))
            else:
                changes[i] = _DIFFUSION_STEP * curvature_motion(d)
        take_step(channel, changes)


@kernel
def _upwind_gradient(u: np.ndarray, at: int, stride: int, sign: float) -> float:
    """|∇u| from the neighbours that a rising (or falling) pixel moves towards, so that it never passes them all."""
    total = 0.0
    for offset in (1, -1, stride, -stride):
        total += max(sign * (u[_index(at + offset)] - u[_index(at)]), 0.0) ** 2
    return np.sqrt(total)


METHOD = Bscb
