"""The masks and results of a few frames, rendered while the page watches."""

from functools import partial
from typing import NamedTuple

from reelmend.execution.preview import glimpses, shown
from reelmend.execution.recipe import Recipe, fill_settings
from reelmend.execution.runner import WatchedClip
from reelmend.media.clip import Clip
from reelmend.media.stills import encode_png
from reelmend.settings.options import Options
from reelmend.studio.overlay import count_found, damage_png
from reelmend.studio.studies import Studies
from reelmend.studio.tasks import Task

_LOOP_PIXELS = 75_000_000  # the browser holds three decoded pictures of each frame


class Shot(NamedTuple):
    """One frame's PNG pictures by name, and how much each detector found. An undamaged frame has no pictures."""

    layers: dict[str, bytes]
    found: dict[str, int]


class Preview:
    def __init__(self, clip: Clip, studies: Studies, options: Options, frames: range, *, fill: bool) -> None:
        self._clip, self._studies, self._frames = clip, studies, frames
        self._fill = fill_settings(options, clip.layout) if fill else None
        self.shots: list[Shot] = []
        self.task = Task(partial(self._render, options))

    def _render(self, options: Options, task: Task) -> None:
        masks = self._studies.masks(options, task)
        if masks is None:
            self.shots += [Shot({}, {})] * len(self._frames)
            return
        task.begin("Restoring" if self._fill else "Finding the masks", len(self._frames))
        recipe = Recipe(WatchedClip(self._clip, task).as_clip(), masks, self._fill)
        for glimpse in glimpses(recipe, self._frames):
            layers = {"mask": damage_png(glimpse.damage, self._clip)} if glimpse.damage else {}
            if glimpse.repair.patches:
                layers["after"] = encode_png(shown(self._clip, glimpse.repair.applied()))
            self.shots.append(Shot(layers, count_found(glimpse.damage)))
            task.advance(1)


def loop_length(clip: Clip) -> int:
    """A second, or less of large pictures."""
    fitting = _LOOP_PIXELS // (clip.layout.width * clip.layout.height)
    return min(max(min(round(clip.rate), fitting), 2), clip.frame_count)
