"""Structure-texture inpainting: a cartoon-texture decomposition, with each part filled by its own method.

As in Fig. 4 of Bertalmío, "Strong Continuation, Contrast Invariant Inpainting with a 3rd Order, Optimal PDE".
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers import registry
from reelmend.solvers.jit import kernel
from reelmend.solvers.method import Method, Problem, parameter, tolerance
from reelmend.solvers.patch_match import NearestNeighbourField

_SPLIT_STEPS = 40  # iterations of the decomposition; empirical
_DUAL_STEP = 0.2  # the dual projection converges below 1/4


@dataclass
class StructureTexture(Method):
    """Split the picture into a cartoon and a remainder. A PDE fills the first, and patch synthesis the second.

    A warm start keeps the last frame's patch field, and searches again only where it no longer fits. Given earlier
    values but no field, it looks for the patches that they were made of. The cartoon is always filled afresh.
    """

    summary = "a PDE for the shapes and copied patches for the detail: for grass, brick, cloth and heavy grain"
    margin = 32

    tolerance: float = tolerance(2e-3)
    structure: str = parameter("auto", "the method for the cartoon", choices=("auto", "continuation", "tv", "cdd"))
    split: float = parameter(0.5, "a detail is texture if its contrast times half its width is below this", (1e-3, 10))
    radius: int = parameter(9, "the patches' radius in pixels", (1, 32))
    sweeps: int = parameter(3, "how often a new patch field is searched", (1, 100))

    def __post_init__(self) -> None:
        self._structure = registry.create(self.structure, {"tolerance": self.tolerance})
        self.reset()

    def reset(self) -> None:
        self._field: NearestNeighbourField | None = None

    def fill(self, problem: Problem) -> int:
        image, hole = problem.image, problem.hole
        cartoon = np.stack([_cartoon(plane, hole, self.split) for plane in image])
        cartoon[:, hole] = cartoon[:, ~hole].mean(axis=1, keepdims=True)
        iterations = self._structure.fill(Problem(cartoon, hole, rgb=problem.rgb))
        detail = image - cartoon
        if self._field is None or not (problem.warm and np.array_equal(self._field.hole, hole)):
            self._field = NearestNeighbourField(hole, self.radius)
        iterations += self._field.update(detail.mean(axis=0), cartoon.mean(axis=0), problem.warm, self.sweeps)
        rows, columns = self._field.sources()
        image[:, hole] = cartoon[:, hole] + detail[:, rows, columns]
        return iterations


@kernel
def _cartoon(plane: np.ndarray, hole: np.ndarray, strength: float) -> np.ndarray:
    """Rudin-Osher-Fatemi denoising of the known pixels, by projected gradient steps on the dual (Chambolle 2005)."""
    height, width = plane.shape
    flux, out = np.zeros((2, height + 1, width + 1), np.float32), plane.copy()
    for _ in range(_SPLIT_STEPS):
        for y in range(height):
            below = min(y + 1, height - 1)
            for x in range(width):
                beside = min(x + 1, width - 1)
                dx = 0.0 if hole[y, x] or hole[y, beside] else out[y, beside] - out[y, x]
                dy = 0.0 if hole[y, x] or hole[below, x] else out[below, x] - out[y, x]
                east, south = flux[0, y, x + 1] + _DUAL_STEP * dx, flux[1, y + 1, x] + _DUAL_STEP * dy
                scale = strength / max(np.sqrt(east * east + south * south), strength)
                flux[0, y, x + 1], flux[1, y + 1, x] = east * scale, south * scale
        for y in range(height):
            for x in range(width):
                out[y, x] = plane[y, x] + flux[0, y, x + 1] - flux[0, y, x] + flux[1, y + 1, x] - flux[1, y, x]
    return out


METHOD = StructureTexture
