"""Solve a sequence of crops with one method, reusing its set-up and warm state."""

import threading
from collections.abc import Iterable, Mapping

import numpy as np

from reelmend.solvers import registry
from reelmend.solvers.jit import kernel
from reelmend.solvers.method import Problem

_MAX_CACHED_PIXELS = 100_000  # limits the set-up that outlives a call to some tens of megabytes
_recent = threading.local()


class Solver:
    """A method with its parameters, its set-up for the last hole, and its warm state. Use one per thread."""

    def __init__(self, method: str = "auto", parameters: Mapping[str, object] | None = None) -> None:
        self._method = registry.create(method, parameters or {})

    @property
    def margin(self) -> int:
        """How many known pixels around a hole the method wants in its crop."""
        return self._method.margin

    @property
    def changes_known(self) -> bool:
        """Whether the method was asked to denoise, and so writes outside the hole too."""
        return self._method.changes_known

    def reset(self) -> None:
        """Drop the warm state, as at a cut."""
        self._method.reset()

    def solve(
        self,
        image: np.ndarray,
        hole: np.ndarray,
        *,
        init: np.ndarray | None = None,
        guide: np.ndarray | None = None,
        prior: np.ndarray | None = None,
        weight: np.ndarray | None = None,
        rgb: bool = False,
    ) -> int:
        """Fill `image` in place under `hole`, and return the number of iterations.

        Args:
            image: float32 (C, H, W), nominally 0 to 1. Its edges count as the picture's border.
            hole: bool (H, W). What the image holds there is never read.
            init: the warm start, shaped like the image, with NaN where there is none.
            guide: (G, H, W) channels that are intact inside the hole too.
            prior: shaped like the image. With `weight`, (H, W) and not negative, `harmonic`, `biharmonic` and `auto`
                add weight · (u − prior)² to their energy inside the hole.
            rgb: whether the channels are red, green and blue.
        """
        if image.ndim != 3 or image.dtype != np.float32 or hole.shape != image.shape[1:]:
            raise ValueError(f"expected a float32 image (C, H, W) and a hole (H, W), not {image.shape}, {hole.shape}")
        if (prior is None) != (weight is None):
            raise ValueError("prior and weight must be given together")
        hole = _as_kernel_array(hole, np.bool_)
        count = int(np.count_nonzero(hole))
        if count == 0:
            return 0
        if count == hole.size:
            raise ValueError("the mask covers the whole picture, which leaves nothing to fill it from")
        work = _as_kernel_array(image, np.float32)
        start = _as_float32("init", init, image.shape)
        guide = _as_float32("guide", guide, (len(guide), *hole.shape)) if guide is not None else None
        prior, weight = _as_float32("prior", prior, image.shape), _as_float32("weight", weight, hole.shape)
        started = _write_initial_values(work, hole, work[:0] if start is None else start)
        warm = 2 * started > count * len(image)
        iterations = self._method.fill(Problem(work, hole, warm, guide, prior, weight, rgb, start))
        if work is not image:
            image[...] = work
        return iterations


def solvers_for(method: str, parameters: Mapping[str, object], areas: list[int]) -> Iterable[Solver]:
    """A solver without warm state for each crop. A thread that asks for the same again gets the set-up with it."""
    if sum(areas) > _MAX_CACHED_PIXELS:
        return (Solver(method, parameters) for _ in areas)
    request = method, dict(parameters), areas
    if getattr(_recent, "request", None) != request:
        _recent.solvers, _recent.request = [Solver(method, parameters) for _ in areas], request
    for solver in _recent.solvers:
        solver.reset()
    return _recent.solvers


def _as_float32(name: str, values: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray | None:
    if values is None:
        return None
    if values.shape != shape:
        raise ValueError(f"{name} must be shaped {shape}, not {values.shape}")
    return _as_kernel_array(values, np.float32)


def _as_kernel_array(values: np.ndarray, dtype: type) -> np.ndarray:
    """Contiguous and writable, because a kernel would be compiled anew for any other kind of array."""
    return values if values.dtype == dtype and values.flags.carray else np.array(values, dtype, order="C")


@kernel
def _write_initial_values(image: np.ndarray, hole: np.ndarray, init: np.ndarray) -> int:
    """Put `init` under the hole, or the mean known tone where it has no value. Return how many values it gave."""
    channels, height, width = image.shape
    given = 0
    for channel in range(channels):
        total, known = 0.0, 0
        for y in range(height):
            for x in range(width):
                total += 0.0 if hole[y, x] else image[channel, y, x]
                known += not hole[y, x]
        for y in range(height):
            for x in range(width):
                if hole[y, x]:
                    usable = len(init) > 0 and np.isfinite(init[channel, y, x])
                    image[channel, y, x] = init[channel, y, x] if usable else total / known
                    given += usable
    return given
