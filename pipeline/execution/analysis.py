"""Whole-clip analysis on the workers. Its arrays travel through the work folder, where a stopped job finds them."""

import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from reelmend.execution.digest import Digester, code_digest
from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import CancellableClip, Runner, TaskContext
from reelmend.execution.workfolder import share_files
from reelmend.masks.source import Arrays, Item
from reelmend.media.clip import Clip
from reelmend.storage import write_whole

_MAX_REACH_FRAMES = 100  # more frames than the fill and the detectors together look around one


class ParallelSurvey:
    """With no `folder`, the runner must be local, and nothing is stored. The `earlier` folders are other runs'."""

    def __init__(
        self, clip: Clip, runner: Runner, observer: Observer, folder: Path | None = None, earlier: Sequence[Path] = ()
    ) -> None:
        self.clip = clip
        self.frames = range(clip.frame_count)
        self.warnings: list[str] = []
        self.findings: dict[str, list[dict[str, Any]]] = {}
        self._runner, self._observer, self._folder = runner, observer, folder
        self._earlier, self._passes = earlier, 0

    def limit_to(self, wanted: range, *others: int) -> None:
        """Spare the study of frames that are far before or after all the `wanted` ones and the `others`."""
        needed = [wanted[0], wanted[-1], *others]
        self.frames = self.frames[max(min(needed) - _MAX_REACH_FRAMES, 0) : max(needed) + _MAX_REACH_FRAMES + 1]

    def spread(self, name: str, task: Callable[[Clip, Item], Arrays], items: Sequence[Item]) -> list[Arrays]:
        return [dict(arrays) for arrays in self.spread_stored(name, task, items)]

    def spread_stored(
        self, name: str, task: Callable[[Clip, Item], Arrays], items: Sequence[Item]
    ) -> Sequence[Mapping[str, np.ndarray]]:
        """Like `spread`, but the results stay in the work folder, from which any worker can read them one by one."""
        self._observer.begin(name.replace("-", " ").capitalize(), len(items), "parts")
        self._passes += 1
        stem = self._folder and self._stem(self._folder, task, items)
        analysis = _AnalysisTask(self.clip, task, items, stem)
        results = self._runner.map(name, analysis, {f"part {index + 1}": index for index in range(len(items))})
        return _StoredResults(stem, len(items)) if stem else cast(list[Arrays], results)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._observer.warn(message)

    def note(self, topic: str, finding: dict[str, Any]) -> None:
        self.findings.setdefault(topic, []).append(finding)

    def _stem(self, folder: Path, task: object, items: Sequence[object]) -> Path:
        """A pass is named by its content, so that an edited job finds it in an earlier run's folder."""
        digest = Digester()(self.clip.fingerprint(), self.clip.layout, task, items)
        if digest is None:  # for one job and the same code, passes come in the same order with the same items
            return folder / f"{code_digest()}-{self._passes}"
        share_files(digest, self._earlier, folder)
        return folder / digest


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
        write_whole(_file(self.stem, index), packed.getvalue())
        return None

    def _is_stored(self, index: int) -> bool:
        if self.stem is None:
            return False
        try:
            dict(_open(self.stem, index))  # the archive's checksums show any damage
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return False
        return True


class _StoredResults(Sequence[Mapping[str, np.ndarray]]):
    def __init__(self, stem: Path, count: int) -> None:
        self._stem, self._indices = stem, range(count)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return _open(self._stem, self._indices[index])


def _open(stem: Path, index: int) -> Mapping[str, np.ndarray]:
    return np.load(io.BytesIO(_file(stem, index).read_bytes()))


def _file(stem: Path, index: int) -> Path:
    return stem.with_name(f"{stem.name}-{index}.npz")
