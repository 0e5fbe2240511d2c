"""Whole-clip analysis on the workers. Its arrays travel through the work folder, where a stopped job finds them."""

import io
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import CancellableClip, Runner, TaskContext
from reelmend.masks.source import Arrays, Item
from reelmend.media.clip import Clip
from reelmend.storage import write_whole
from reelmend.version import __version__


class ParallelSurvey:
    """With no `folder`, the runner must be local, and nothing is stored."""

    def __init__(self, clip: Clip, runner: Runner, observer: Observer, folder: Path | None = None) -> None:
        self.clip = clip
        self.frames = range(clip.frame_count)
        self.warnings: list[str] = []
        self.findings: dict[str, list[dict[str, Any]]] = {}
        self._runner, self._observer, self._folder = runner, observer, folder
        self._passes = 0

    def spread(self, name: str, task: Callable[[Clip, Item], Arrays], items: Sequence[Item]) -> list[Arrays]:
        self._observer.begin(name.replace("-", " ").capitalize(), len(items), "parts")
        # For one job and the same code, passes come in the same order with the same items.
        self._passes += 1
        stem = self._folder and self._folder / f"{_code_digest()}-{self._passes}"
        analysis = _AnalysisTask(self.clip, task, items, stem)
        results = self._runner.map(name, analysis, {f"part {index + 1}": index for index in range(len(items))})
        return [analysis.load(index) if result is None else result for index, result in enumerate(results)]

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._observer.warn(message)

    def note(self, topic: str, finding: dict[str, Any]) -> None:
        self.findings.setdefault(topic, []).append(finding)


@cache
def _code_digest() -> str:
    """Changes with the package's source. The version would not do, since it stays the same between releases."""
    digest = sha256(__version__.encode())
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


@dataclass(frozen=True, eq=False)
class _AnalysisTask:
    clip: Clip
    task: Callable[[Clip, Any], Arrays]
    items: Sequence[Any]
    stem: Path | None

    def __call__(self, index: int, context: TaskContext) -> Arrays | None:
        if self._is_stored(index):
            context.advance(1, reused=True)
            return None
        arrays = self.task(CancellableClip(self.clip, context).as_clip(), self.items[index])
        context.advance(1)
        if self.stem is None:
            return arrays
        packed = io.BytesIO()
        np.savez(packed, allow_pickle=False, **arrays)
        write_whole(self._file(index), packed.getvalue())
        return None

    def load(self, index: int) -> Arrays:
        with np.load(io.BytesIO(self._file(index).read_bytes())) as arrays:
            return dict(arrays)

    def _is_stored(self, index: int) -> bool:
        if self.stem is None:
            return False
        try:
            self.load(index)  # the archive's checksums show any damage
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return False
        return True

    def _file(self, index: int) -> Path:
        assert self.stem is not None
        return self.stem.with_name(f"{self.stem.name}-{index}.npz")
