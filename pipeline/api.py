"""The Python API. The pipeline is imported on first use, so that importing the package is instant."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from reelmend.errors import InputError
from reelmend.report import Report
from reelmend.settings.options import Options
from reelmend.settings.table import read_table
from reelmend.settings.values import file_name

if TYPE_CHECKING:
    import numpy as np
    from distributed import Client

_ARRAY_OPTIONS = {"grow", "solver", "set", "quality", "channels", "temporal", "warm_start", "grain"}


def restore(
    input: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    mask: Any = None,
    detect: str | Iterable[str] = (),
    solver: str = "auto",
    client: Client | None = None,
    **options: Any,
) -> Report:
    """Restore a video, an image or a frame sequence, as `reelmend restore` does.

    `mask` is a path, an (H, W) array, or a list of them. `client` is a `distributed.Client` to run on; without one the
    job runs on this machine's cores. Every other option of the command is a keyword of the same name, with
    underscores: `box="20,10,200,80@0-99"`, `lossless=True`, `temporal=False`, `set={"tolerance": 1e-4}`.

    Raises `InputError` for a job that cannot be done as asked, and `JobError` for one that fails while running;
    calling again then goes on from the finished chunks. Warnings go to the `reelmend` logger and into the report.
    """
    from reelmend.execution.job import run_job
    from reelmend.execution.observer import Observer

    kinds = detect if isinstance(detect, str) else list(detect or ())
    chosen = read_table(Options, {"mask": mask, "detect": kinds, "solver": solver, **options})
    try:
        source, target = file_name(input), file_name(output)
    except ValueError as error:
        raise InputError(f"{error} For arrays, call restore_frames.") from None
    return run_job(source, target, chosen, Observer(), client)


def restore_frames(
    frames: Iterable[np.ndarray], masks: np.ndarray | Iterable[np.ndarray | None], **options: Any
) -> Iterator[np.ndarray]:
    """Restore a stream of arrays in bounded memory, yielding one new array for each.

    Frames are (H, W) or (H, W, C) arrays of uint8, uint16 or float, all alike. Floats run from 0 to 1 and may exceed
    it. Three channels are taken as RGB, and a second or fourth is alpha, which is kept. `masks` is one (H, W) array
    for all frames, or an iterable with an array or None for each. Frames are read some way ahead of the results.

    The keywords are `grow` and the fill's options: `solver`, `set`, `quality`, `channels`, `temporal`, `warm_start`
    and `grain`. The detectors, clean plates and the corrections (`deflicker`, `stabilize`, `degrain`) study the whole
    clip first, so only `restore` has them. Any other keyword, like other bad input, raises `InputError`.
    """
    from reelmend.execution.arrays import restore_arrays

    chosen = read_table(Options, options)
    for name in options:
        if name.replace("-", "_") not in _ARRAY_OPTIONS:
            raise InputError(f"restore_frames has no option {name!r}. Call restore, which works on files.")
    return restore_arrays(frames, masks, chosen)
