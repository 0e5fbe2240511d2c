"""On a first run, compile the fill's kernels in a second process, while this one compiles those that it needs first.

numba compiles on one core, and learns a kernel's types from its first call. So the other process fills a tiny clip of
the job's own sample type. The two meet in the cache on disk, and neither waits for the other.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np

from reelmend.damage import Hole
from reelmend.execution.runners.processes import ENVIRONMENT, can_start_processes
from reelmend.fill.settings import FillSettings
from reelmend.fill.stream import Tally, fill_frames
from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from reelmend.solvers.jit import on_first_compilation

_SIDE = 96  # pixels
_HOLE = Box(16, 16, 80, 80)  # too wide to be factorised, so that the multigrid runs

_has_started = False  # once is enough: what a later job compiles is little


@contextmanager
def precompiling(layout: Layout, settings: FillSettings) -> Iterator[None]:
    """Within this context, the first kernel that is not found on disk starts the other process, if a core is spare."""

    def start() -> None:
        global _has_started
        from dask.system import CPU_COUNT

        if _has_started or CPU_COUNT < 2 or not can_start_processes():
            return
        _has_started = True
        with suppress(OSError):  # the job then compiles all by itself
            command = [sys.executable, "-m", __name__, pickle.dumps((layout, settings)).hex()]
            silent = subprocess.DEVNULL
            process = subprocess.Popen(
                command, stdin=silent, stdout=silent, stderr=silent, env=os.environ | ENVIRONMENT
            )
            stack.callback(process.wait)
            stack.callback(process.kill)  # cache files appear whole or not at all

    with ExitStack() as stack, on_first_compilation(start):
        yield


def exercise_fill(layout: Layout, settings: FillSettings) -> None:
    """Reach the kernels in another order than a job does: the linear core, the blend, the solver, and the flow."""
    layout, rng = replace(layout, width=_SIDE, height=_SIDE, interlaced=False), np.random.default_rng(0)
    shapes = [layout.plane_box(plane, layout.box).shape for plane in range(len(layout.channels))]
    planes = tuple(layout.from_unit(rng.random(shape, np.float32)) for shape in shapes)
    damage = (Hole(_HOLE, np.ones(_HOLE.shape, bool)),)
    linear = replace(settings, solver="biharmonic", parameters={})
    for count, each in ((1, replace(linear, temporal=False)), (1, linear), (1, settings), (3, settings)):
        damaged = ((Frame(number, layout, planes), () if number else damage) for number in range(count))
        list(fill_frames(damaged, range(1), each, Motion(layout), Tally()))


if __name__ == "__main__":
    gc.disable()
    exercise_fill(*pickle.loads(bytes.fromhex(sys.argv[1])))
