"""The task that restores one chunk and commits its segment."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from reelmend.correct.patches import Correction
from reelmend.correct.readings import Readings
from reelmend.damage import Damage, paint
from reelmend.execution.overlaps import CheckedVideo
from reelmend.execution.restorer import Restorer
from reelmend.execution.runners.base import CancellableClip, TaskContext
from reelmend.execution.stopwatch import Stopwatch
from reelmend.execution.workfolder import Receipt, WorkFolder
from reelmend.fill.stream import Tally
from reelmend.media.clip import Clip, Output
from reelmend.media.frame import Repair
from reelmend.media.images.png8 import write_png
from reelmend.media.read.video import Video
from reelmend.settings.options import DETECTORS

MOST_CHANGED = 100  # frames that the report lists, as its format promises
PICTURE, MASKS = "picture", "masks"  # the folders of a chunk


@dataclass(frozen=True, eq=False)
class ChunkTask:
    """Writes the picture if there is an `output`, and the masks if there are `mask_names`."""

    restorer: Restorer
    work: WorkFolder
    output: Output | None
    mask_names: Sequence[str] | None

    def __call__(self, frames: range, context: TaskContext) -> tuple[Receipt, bool]:
        """The chunk's receipt, and whether it was finished before."""
        if receipt := self.work.finished(frames):
            context.advance(len(frames), reused=True)
            return receipt, True
        return self.work.produce(frames, partial(self._write, frames, context)), False

    def _write(self, frames: range, context: TaskContext, folder: Path) -> dict[str, Any]:
        source = self.restorer.clip
        checked = CheckedVideo(source, frames, self.restorer.reach) if isinstance(source, Video) else None
        clip = CancellableClip(cast(Clip, checked or source), context)
        stopwatch, tally, log = Stopwatch(), Tally(), _FrameLog()
        restorer, readings = replace(self.restorer, clip=clip.as_clip()), Readings(source.frame_count)
        (folder / MASKS).mkdir()
        (folder / PICTURE).mkdir()

        def repairs() -> Iterator[Repair]:
            for repair, damage in restorer.restore(frames, stopwatch, tally, readings):
                log.add(repair, damage)
                if self.mask_names:
                    write_mask(folder / MASKS / self.mask_names[repair.frame.number], damage, self.restorer.clip)
                yield repair
                context.advance(1)

        with stopwatch.stage("encode"):
            if self.output:
                self.output.write_segment(folder / PICTURE, repairs(), context.threads)
                self.output.check_segment(folder / PICTURE, frames)
            else:
                deque(repairs(), maxlen=0)
        return {
            "counts": asdict(tally) | {"frames_damaged": log.frames_damaged, "frames_read": clip.frames_read},
            "seconds": dict(stopwatch.seconds),
            "found": log.found,
            "most_changed": heapq.nlargest(MOST_CHANGED, log.changes, key=lambda entry: entry["change"]),
            "readings": readings.finish(),
            **(checked.finish() if checked else {}),
        }


def write_mask(path: Path, damage: Damage, clip: Clip) -> None:
    shown = clip.orientation.to_shown(paint(damage, clip.layout.box))
    write_png(path, np.ascontiguousarray(shown) * np.uint8(255))


class _FrameLog:
    """What the report says of each frame."""

    def __init__(self) -> None:
        self.frames_damaged = 0
        self.found: list[dict[str, Any]] = []
        self.changes: list[dict[str, Any]] = []

    def add(self, repair: Repair, damage: Damage) -> None:
        frame = repair.frame
        self.frames_damaged += bool(damage)
        counts: Counter[str] = Counter()
        pixels: Counter[str] = Counter()
        for hole in damage:
            if hole.kind in DETECTORS:
                counts[hole.kind] += 1
                pixels[hole.kind] += int(np.count_nonzero(hole.mask))
        self.found += [
            {"frame": frame.number, "kind": kind, "count": counts[kind], "pixels": pixels[kind]} for kind in counts
        ]
        change = 0.0
        for patch in (patch for patch in repair.patches if not isinstance(patch, Correction)):
            difference = np.subtract(patch.samples, frame.planes[patch.plane][patch.box.slices], dtype=np.float32)
            change += float(np.abs(difference).sum(where=patch.mask & np.isfinite(difference)))
        if change:
            self.changes.append({"frame": frame.number, "change": round(change / frame.layout.peak, 2)})
