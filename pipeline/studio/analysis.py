"""Whole-clip analysis, cached in parts, so that changing one region or detector does not analyse the others again.

Each part keeps its passes in a temporary folder, as a run does in its work folder. A part that needs the same pass as
an earlier one finds it there, so a new sensitivity or an accepted overlay does not read the clip again.
"""

import tempfile
import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from reelmend.correct.analysis import study as study_corrections
from reelmend.correct.settings import correction_settings
from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.plates import Plating
from reelmend.execution.restorer import Restorer, fill_settings
from reelmend.execution.runners.base import CancellableClip
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import count_workers
from reelmend.masks.marking import Marking, excerpt_frames
from reelmend.masks.union import MaskUnion
from reelmend.media.clip import Clip
from reelmend.settings.options import Options
from reelmend.settings.review import OVERLAY_KINDS
from reelmend.settings.sensitivity import DEFAULT_LEVEL, level_of
from reelmend.storage import remove_tree
from reelmend.studio.findings import Findings
from reelmend.studio.tasks import BackgroundTask

_SPARE_ANALYSES = 16  # cached besides those in use, so that a few steps of undo cost nothing
_CORRECTED_FRAMES = 240  # corrections are measured in stretches of ten seconds, so that a long film previews soon

Work = Callable[[ParallelSurvey], Any]


class Study(NamedTuple):
    restorer: Restorer
    findings: list[Findings]


class _Analysis(NamedTuple):
    task: BackgroundTask
    folder: Path


class AnalysisCache:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._analyses: dict[Hashable, _Analysis] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="reelmend-studio-", ignore_cleanup_errors=True)
        self._lock = threading.Lock()

    def study(self, options: Options, frames: range, caller: BackgroundTask, *, fill: bool) -> Study | None:
        """A restorer that serves `frames`, and what was found. None if the job changes nothing.

        An analysis keeps running if its `caller` is cancelled, and stops only when a later call no longer needs it.
        """
        clip, settings = self._clip, fill_settings(options, self._clip.layout)
        plating, correction = Plating(options, clip, settings), correction_settings(options, clip)
        parts = [(self._key(part), part) for part in _parts(options)]
        plates_key = tuple(key for key, _ in parts), repr(settings), repr(plating.facts())
        stretch = _stretch_around(frames, clip)
        with self._lock:
            caller.check()
            self._cancel_all_but({*plates_key[0], plates_key, (correction, stretch)})
        if not parts and not correction and not any(entry.action == "paint" for entry in options.review):
            return None

        analysed, marking = partial(self._analysed, options, caller), Marking(options, clip)
        studies = [analysed(key, partial(study_part, part)) for key, part in parts]
        protected = studies[0][0].protected if studies else marking.study_protected(self._survey(options, caller))
        found = MaskUnion(clip.layout, [member for masks, _ in studies for member in masks.members], protected)
        restorer = Restorer(clip, marking.reviewed(found), None)
        if fill:
            # The plates are made without the review, or every dab would have the whole clip read again.
            plates = analysed(plates_key, partial(plating.study, masks=found))
            restorer = replace(restorer, fill=settings, plates=plates)
        if fill and correction:
            measure = partial(study_corrections, settings=correction, wanted=stretch)
            restorer = replace(restorer, corrector=analysed((correction, stretch), measure))
        return Study(restorer, [findings for _, findings in studies])

    def close(self) -> None:
        with self._lock:
            self._cancel_all_but(set())
            self._scratch.cleanup()

    def _key(self, part: Options) -> Hashable:
        return Marking(part, self._clip).fingerprint(), part.temporal, part.channels, part.range

    def _cancel_all_but(self, wanted: set[Hashable]) -> None:
        others = [key for key in self._analyses if key not in wanted]
        for key in others:
            self._analyses[key].task.cancel()
        for key in others[:-_SPARE_ANALYSES]:
            remove_tree(self._analyses.pop(key).folder)

    def _analysed(self, options: Options, caller: BackgroundTask, key: Hashable, work: Work) -> Any:
        with self._lock:
            caller.check()
            analysis = self._analyses.pop(key, None)
            if analysis is None or analysis.task.is_abandoned:
                folder = analysis.folder if analysis else Path(tempfile.mkdtemp(dir=self._scratch.name))
                folders = [folder, *(other.folder for other in self._analyses.values())]
                analysis = _Analysis(BackgroundTask(partial(self._analyse, options, work, folders)), folder)
            self._analyses[key] = analysis
        return caller.wait_for(analysis.task)

    def _analyse(self, options: Options, work: Work, folders: list[Path], task: BackgroundTask) -> Any:
        task.begin("Studying the clip")
        return work(self._survey(options, task, *folders))

    def _survey(
        self, options: Options, task: BackgroundTask, folder: Path | None = None, *earlier: Path
    ) -> ParallelSurvey:
        runner = LocalRunner(count_workers(options.workers, None, self._clip.layout.frame_bytes, task), task)
        survey = ParallelSurvey(CancellableClip(self._clip, task).as_clip(), runner, task, folder, earlier)
        survey.limit_to(excerpt_frames(options, self._clip))
        return survey


def study_part(part: Options, survey: ParallelSurvey) -> tuple[MaskUnion, Findings]:
    return Marking(part, survey.clip).study(survey), survey.findings


def _parts(options: Options) -> list[Options]:
    """The options of each region and each search on its own. Of the review, only what is accepted needs analysis.

    Dust is sought after scratches, and text with logos, so each pair stays together.
    """
    bare = replace(options, mask=(), box=(), region=(), review=(), track=False, track_from=None, detect=())
    undetected = replace(bare, sensitivity=DEFAULT_LEVEL, within=None)
    overlays = [kind for kind in options.detect if kind in OVERLAY_KINDS]
    others = [kind for kind in options.detect if kind not in OVERLAY_KINDS]
    accepted = tuple(entry for entry in options.review if entry.action == "accept")

    def search(*kinds: str) -> Options:
        return replace(bare, detect=kinds, sensitivity={kind: level_of(options.sensitivity, kind) for kind in kinds})

    return [
        *(replace(undetected, region=(region,)) for region in options.regions()),
        *([search(*others)] if others else []),
        *([replace(search(*overlays), review=accepted)] if overlays else []),
    ]


def _stretch_around(frames: range, clip: Clip) -> range:
    first, last = (number // _CORRECTED_FRAMES for number in (frames[0], frames[-1]))
    return range(first * _CORRECTED_FRAMES, min((last + 1) * _CORRECTED_FRAMES, clip.frame_count))
