"""Whole-clip analysis, cached for each region and detector, so that changing one does not analyse the others again."""

import threading
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from reelmend.execution.preview import prepare_restorer
from reelmend.execution.runners.base import CancellableClip
from reelmend.masks.marking import Marking
from reelmend.masks.union import MaskUnion
from reelmend.media.clip import Clip
from reelmend.settings.options import Options
from reelmend.studio.tasks import BackgroundTask

_SPARE_ANALYSES = 16  # cached besides those in use, so that a few steps of undo cost nothing


class AnalysisCache:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._tasks: dict[Hashable, BackgroundTask[MaskUnion]] = {}
        self._lock = threading.Lock()

    def masks(self, options: Options, caller: BackgroundTask) -> MaskUnion | None:
        """The job's masks, or None if it marks nothing.

        An analysis keeps running if its `caller` is cancelled, and stops only when a later call no longer needs it.
        """
        parts = [(self._key(part), part) for part in _parts(options)]
        with self._lock:
            caller.check()
            self._cancel_all_but({key for key, _ in parts})
        unions = [caller.wait_for(self._analysis(key, part, caller)) for key, part in parts]
        return replace(unions[0], members=[member for union in unions for member in union.members]) if unions else None

    def close(self) -> None:
        with self._lock:
            self._cancel_all_but(set())

    def _key(self, part: Options) -> Hashable:
        return Marking(part, self._clip).fingerprint(), part.temporal, part.channels

    def _cancel_all_but(self, wanted: set[Hashable]) -> None:
        others = [key for key in self._tasks if key not in wanted]
        for key in others:
            self._tasks[key].cancel()
        for key in others[:-_SPARE_ANALYSES]:
            del self._tasks[key]

    def _analysis(self, key: Hashable, part: Options, caller: BackgroundTask) -> BackgroundTask[MaskUnion]:
        with self._lock:
            caller.check()
            task = self._tasks.pop(key, None)
            self._tasks[key] = task if task and not task.is_abandoned else BackgroundTask(partial(self._prepare, part))
            return self._tasks[key]

    def _prepare(self, part: Options, task: BackgroundTask) -> MaskUnion:
        task.begin("Studying the clip")
        return prepare_restorer(CancellableClip(self._clip, task).as_clip(), part, task).masks


def _parts(options: Options) -> list[Options]:
    """The options of each region and each detector on its own."""
    bare = replace(options, mask=(), box=(), region=(), track=False, track_from=None, detect=())
    undetected = replace(bare, sensitivity=Options().sensitivity, within=None)
    return [
        *(replace(undetected, region=(region,)) for region in options.regions()),
        *(replace(bare, detect=(kind,)) for kind in options.detect),
    ]
