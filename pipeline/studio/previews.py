"""The masks and results of a few frames, rendered while the page watches."""

from collections.abc import Iterator
from typing import NamedTuple

from reelmend.errors import InputError
from reelmend.execution.preview import preview_frames, shown
from reelmend.execution.restorer import Restorer, fill_settings
from reelmend.execution.runners.base import CancellableClip
from reelmend.media.clip import Clip
from reelmend.media.images.png8 import encode_png
from reelmend.settings.options import Options
from reelmend.studio.analysis import AnalysisCache
from reelmend.studio.frames import CachedClip
from reelmend.studio.overlay import count_found, damage_png
from reelmend.studio.tasks import BackgroundTask

_LOOP_PIXELS = 75_000_000  # 900 MB in the browser, which holds three RGBA pictures of each frame


class RenderedFrame(NamedTuple):
    """One frame's PNG pictures by name, and how much each detector found. An undamaged frame has no pictures."""

    layers: dict[str, bytes]
    found: dict[str, int]


class Preview(NamedTuple):
    number: int
    task: BackgroundTask[None]
    rendered: list[RenderedFrame]  # which grows while the task works


class Previewer:
    """Renders one preview at a time: a new one cancels the last."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._frames = CachedClip(
            clip
        ).as_clip()  # its own cache, or scrubbing and previewing would make one decoder seek
        self._analyses = AnalysisCache(clip)
        self._latest: Preview | None = None

    def start(self, options: Options, frames: range, *, fill: bool) -> Preview:
        if frames.stop > self._clip.frame_count or len(frames) > loop_length(self._clip):
            raise InputError(f"A preview is at most {loop_length(self._clip)} frames, all within the clip.")
        rendered: list[RenderedFrame] = []

        def render(task: BackgroundTask) -> None:
            for frame in self._render(options, frames, fill, task):
                rendered.append(frame)
                task.advance(1)

        self._cancel()
        task = BackgroundTask(render)
        self._latest = Preview(self._latest.number + 1 if self._latest else 1, task, rendered)
        return self._latest

    def find(self, number: int) -> Preview | None:
        latest = self._latest
        return latest if latest and latest.number == number else None

    def close(self) -> None:
        self._cancel()
        self._analyses.close()

    def _cancel(self) -> None:
        if self._latest:
            self._latest.task.cancel()

    def _render(self, options: Options, frames: range, fill: bool, task: BackgroundTask) -> Iterator[RenderedFrame]:
        masks = self._analyses.masks(options, task)
        if masks is None:
            yield from [RenderedFrame({}, {})] * len(frames)
            return
        task.begin("Restoring" if fill else "Finding the masks", len(frames))
        settings = fill_settings(options, self._clip.layout) if fill else None
        for frame in preview_frames(Restorer(CancellableClip(self._frames, task).as_clip(), masks, settings), frames):
            layers = {"mask": damage_png(frame.damage, self._clip)} if frame.damage else {}
            if frame.repair.patches:
                layers["after"] = encode_png(shown(self._clip, frame.repair.applied()))
            yield RenderedFrame(layers, count_found(frame.damage))


def loop_length(clip: Clip) -> int:
    """A second, or less of large pictures."""
    fitting = _LOOP_PIXELS // (clip.layout.width * clip.layout.height)
    return min(max(min(round(clip.rate), fitting), 2), clip.frame_count)
