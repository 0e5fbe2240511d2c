"""The masks and results of a few frames, rendered while the page watches."""

from collections.abc import Iterator
from typing import NamedTuple

from reelmend.errors import InputError
from reelmend.execution.preview import glimpses, shown
from reelmend.execution.recipe import Recipe, fill_settings
from reelmend.execution.runner import WatchedClip
from reelmend.media.clip import Clip
from reelmend.media.stills import encode_png
from reelmend.settings.options import Options
from reelmend.studio.frames import CachedClip
from reelmend.studio.overlay import count_found, damage_png
from reelmend.studio.studies import Studies
from reelmend.studio.tasks import Task

_LOOP_PIXELS = 75_000_000  # the browser holds three decoded pictures of each frame


class Shot(NamedTuple):
    """One frame's PNG pictures by name, and how much each detector found. An undamaged frame has no pictures."""

    layers: dict[str, bytes]
    found: dict[str, int]


class Preview(NamedTuple):
    number: int
    task: Task[None]
    shots: list[Shot]  # which grows while the task works


class Previewer:
    """Renders one preview at a time: a new one cancels the last."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._frames = CachedClip(clip).as_clip()  # its own, or a scrub and a preview would pull one decoder about
        self._studies = Studies(clip)
        self._latest: Preview | None = None

    def start(self, options: Options, frames: range, *, fill: bool) -> Preview:
        if frames.stop > self._clip.frame_count or len(frames) > loop_length(self._clip):
            raise InputError(f"A preview is at most {loop_length(self._clip)} frames, all within the clip.")
        shots: list[Shot] = []

        def render(task: Task) -> None:
            for shot in self._render(options, frames, fill, task):
                shots.append(shot)
                task.advance(1)

        self._cancel()
        task = Task(render)
        self._latest = Preview(self._latest.number + 1 if self._latest else 1, task, shots)
        return self._latest

    def find(self, number: int) -> Preview | None:
        latest = self._latest
        return latest if latest and latest.number == number else None

    def close(self) -> None:
        self._cancel()
        self._studies.close()

    def _cancel(self) -> None:
        if self._latest:
            self._latest.task.cancel()

    def _render(self, options: Options, frames: range, fill: bool, task: Task) -> Iterator[Shot]:
        masks = self._studies.masks(options, task)
        if masks is None:
            yield from [Shot({}, {})] * len(frames)
            return
        task.begin("Restoring" if fill else "Finding the masks", len(frames))
        settings = fill_settings(options, self._clip.layout) if fill else None
        for glimpse in glimpses(Recipe(WatchedClip(self._frames, task).as_clip(), masks, settings), frames):
            layers = {"mask": damage_png(glimpse.damage, self._clip)} if glimpse.damage else {}
            if glimpse.repair.patches:
                layers["after"] = encode_png(shown(self._clip, glimpse.repair.applied()))
            yield Shot(layers, count_found(glimpse.damage))


def loop_length(clip: Clip) -> int:
    """A second, or less of large pictures."""
    fitting = _LOOP_PIXELS // (clip.layout.width * clip.layout.height)
    return min(max(min(round(clip.rate), fitting), 2), clip.frame_count)
