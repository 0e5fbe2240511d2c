"""Restore a few frames for looking at, by the same recipe as the full run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage, paint
from reelmend.execution.local import LocalRunner
from reelmend.execution.observer import Observer
from reelmend.execution.recipe import Recipe, fill_settings
from reelmend.execution.resources import count_workers
from reelmend.execution.stopwatch import Stopwatch
from reelmend.execution.survey import SpreadSurvey
from reelmend.fill.stream import Tally
from reelmend.masks.marking import Marking
from reelmend.media.clip import Clip
from reelmend.media.display import to_rgb8
from reelmend.media.frame import Frame, Repair
from reelmend.settings.options import Options

_FARTHEST_REACH = 100  # more frames than the fill and the detectors together look around one


@dataclass(frozen=True, eq=False)
class Glimpse:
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


def prepare_recipe(clip: Clip, options: Options, observer: Observer, near: int | None = None) -> Recipe:
    """Check the options and study the clip, on this machine and with nothing stored.

    The recipe serves any frame, or with `near` that frame only, which spares studying most of a long film.
    """
    fill, marking = fill_settings(options, clip.layout), Marking(options, clip)
    runner = LocalRunner(count_workers(options.workers, None, clip.layout.frame_bytes, observer), observer)
    survey = SpreadSurvey(clip, runner, observer)
    if near is not None:
        survey.frames = survey.frames[max(near - _FARTHEST_REACH, 0) : near + _FARTHEST_REACH + 1]
    return Recipe(clip, marking.study(survey), fill)


def glimpses(recipe: Recipe, frames: range) -> Iterator[Glimpse]:
    return (Glimpse(recipe.clip, *restored) for restored in recipe.restore(frames, Stopwatch(), Tally()))
