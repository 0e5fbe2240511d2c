"""The masks and results of a few frames, rendered while the page watches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from reelmend.errors import InputError
from reelmend.execution.preview import prepare_restorer, preview_frames, shown
from reelmend.execution.restorer import Restorer
from reelmend.execution.runners.base import CancellableClip
from reelmend.geometry import Box
from reelmend.masks.marking import excerpt_frames
from reelmend.masks.review.places import Place, common_frames
from reelmend.media.clip import Clip
from reelmend.media.images.png8 import encode_png
from reelmend.settings.options import Options
from reelmend.settings.sensitivity import level_of
from reelmend.studio.analysis import AnalysisCache
from reelmend.studio.findings import list_overlays
from reelmend.studio.frames import CachedClip
from reelmend.studio.lives import follow
from reelmend.studio.overlay import count_found, damage_png, list_found
from reelmend.studio.tasks import BackgroundTask

_LOOP_PIXELS = 75_000_000  # 900 MB in the browser, which holds three RGBA pictures of each frame


class RenderedFrame(NamedTuple):
    """One frame's PNG pictures by name, and what the detectors found. An undamaged frame has no pictures."""

    layers: dict[str, bytes]
    found: dict[str, int]
    detections: list[dict[str, Any]]
    is_in_excerpt: bool = True


class Preview(NamedTuple):
    number: int
    task: BackgroundTask[None]
    rendered: list[RenderedFrame]  # which grows while the task works
    overlays: list[dict[str, Any]]  # of the whole clip; there before the first frame is


class Previewer:
    """Renders one preview at a time: a new one cancels the last."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        # Its own cache, or scrubbing and previewing would make one decoder seek.
        self._frames = CachedClip(clip).as_clip()
        self._analyses = AnalysisCache(clip)
        self._latest: Preview | None = None

    def start(self, options: Options, frames: range, *, fill: bool) -> Preview:
        if frames.stop > self._clip.frame_count or len(frames) > loop_length(self._clip):
            raise InputError(f"A preview is at most {loop_length(self._clip)} frames, all within the clip.")
        rendered: list[RenderedFrame] = []
        overlays: list[dict[str, Any]] = []

        def render(task: BackgroundTask) -> None:
            study = self._analyses.study(options, frames, task, fill=fill)
            overlays.extend(list_overlays(study.findings if study else ()))
            task.begin("Restoring" if fill else "Finding the masks", len(frames))
            excerpt = excerpt_frames(options, self._clip)
            written = common_frames(frames, excerpt) if study else range(0)
            restored = self._render(study.restorer, written, task) if study and written else iter(())
            for number in frames:
                rendered.append(next(restored) if number in written else RenderedFrame({}, {}, [], number in excerpt))
                task.advance(1)

        self._cancel()
        task = BackgroundTask(render)
        self._latest = Preview(self._latest.number + 1 if self._latest else 1, task, rendered, overlays)
        return self._latest

    def find(self, number: int) -> Preview | None:
        latest = self._latest
        return latest if latest and latest.number == number else None

    def follow(self, options: Options, start: Place, task: BackgroundTask) -> list[Place]:
        """The whole life of the detection at `start`, so that it can be rejected."""
        clip = CancellableClip(self._clip, task).as_clip()
        # It is followed at the highest sensitivity too, where it lasts longest.
        alone = Options(detect=(start.kind,), within=options.within, grow=options.grow)
        levels = {level_of(options.sensitivity, start.kind), 1.0}
        unions = [prepare_restorer(clip, replace(alone, sensitivity=level), task).masks for level in levels]
        finder = Restorer(clip, replace(unions[0], members=[one for union in unions for one in union.members]), None)
        task.begin("Following it")

        def find(frames: range) -> list[list[Box]]:
            found = (list_found(frame.damage, clip) for frame in preview_frames(finder, frames))
            return [[Box.from_xywh(*detection["box"]) for detection in detections] for detections in found]

        return follow(start, find, clip.frame_count, clip.orientation.shown_shape(clip.layout)[1])

    def close(self) -> None:
        self._cancel()
        self._analyses.close()

    def _cancel(self) -> None:
        if self._latest:
            self._latest.task.cancel()

    def _render(self, restorer: Restorer, frames: range, task: BackgroundTask) -> Iterator[RenderedFrame]:
        for frame in preview_frames(replace(restorer, clip=CancellableClip(self._frames, task).as_clip()), frames):
            layers = {"mask": damage_png(frame.damage, self._clip)} if frame.damage else {}
            if frame.repair.patches:
                layers["after"] = encode_png(shown(self._clip, frame.repair.applied()))
            yield RenderedFrame(layers, count_found(frame.damage), list_found(frame.damage, self._clip))


def loop_length(clip: Clip) -> int:
    """A second, or less of large pictures."""
    fitting = _LOOP_PIXELS // (clip.layout.width * clip.layout.height)
    return min(max(min(round(clip.rate), fitting), 2), clip.frame_count)
