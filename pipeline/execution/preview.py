"""Restore a few frames for a preview, with the same stages as the full run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.correct.analysis import study
from reelmend.correct.settings import correction_settings
from reelmend.damage import Damage, paint
from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.observer import Observer
from reelmend.execution.plates import Plating
from reelmend.execution.restorer import Restorer, fill_settings
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import count_workers
from reelmend.execution.stopwatch import Stopwatch
from reelmend.fill.stream import Tally
from reelmend.masks.marking import Marking
from reelmend.media.clip import Clip
from reelmend.media.display import to_rgb8
from reelmend.media.frame import Frame, Repair
from reelmend.settings.options import Options


@dataclass(frozen=True, eq=False)
class PreviewFrame:
    """One frame as a player shows it: 8-bit RGB before and after, and the boolean mask."""

    clip: Clip
    repair: Repair
    damage: Damage

    def before(self) -> np.ndarray:
        return shown(self.clip, self.repair.frame)

    def after(self) -> np.ndarray:
        return shown(self.clip, self.repair.applied())

    def mask(self) -> np.ndarray:
        return np.ascontiguousarray(self.clip.orientation.to_shown(paint(self.damage, self.clip.layout.box)))


def shown(clip: Clip, frame: Frame) -> np.ndarray:
    return np.ascontiguousarray(clip.orientation.to_shown(to_rgb8(clip, frame)))


def prepare_restorer(clip: Clip, options: Options, observer: Observer, near: int | None = None) -> Restorer:
    """Check the options and study the clip, on this machine and with nothing stored.

    The restorer serves any frame, or with `near` that frame only, which spares studying most of a long film.
    """
    wanted = range(clip.frame_count) if near is None else range(near, near + 1)
    runner = LocalRunner(count_workers(options.workers, None, clip.layout.frame_bytes, observer), observer)
    return study_restorer(ParallelSurvey(clip, runner, observer), options, wanted)


def study_restorer(survey: ParallelSurvey, options: Options, wanted: range) -> Restorer:
    """Check the options, and study as much of the survey's clip as the `wanted` frames need."""
    clip = survey.clip
    fill, marking = fill_settings(options, clip.layout), Marking(options, clip)
    plating, correction = Plating(options, clip, fill), correction_settings(options, clip)
    corrector = study(survey, correction, wanted) if correction else None
    survey.limit_to(wanted, *plating.painted)
    masks = marking.study(survey)
    return Restorer(clip, masks, fill, corrector, plating.study(survey, masks))


def preview_frames(restorer: Restorer, frames: range) -> Iterator[PreviewFrame]:
    return (PreviewFrame(restorer.clip, *restored) for restored in restorer.restore(frames, Stopwatch(), Tally()))
