"""Run every method on one damaged clip, and the detectors on a clean one."""

import os
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.compare import damage, scores, video
from benchmarks.compare.methods import Trial, methods_for, restore

UNTOUCHED = "left damaged"


@dataclass(frozen=True)
class Settings:
    seed: int
    crf: int | None
    options: dict[str, Any]  # Reelmend's


@dataclass(frozen=True)
class Result:
    clip: str
    damage: str
    method: str
    has_mask: bool
    frames: int
    pixels: int  # in all frames
    quality: scores.Quality
    cpu_seconds: float | None = None
    detections: scores.Detections | None = None


@dataclass(frozen=True)
class CleanResult:
    """What one detector marked in a clip to which nothing was added."""

    clip: str
    detector: str
    frames: int
    pixels: int
    false_alarms: int
    false_pixels: int


def measure_damaged(clip: str, pictures: np.ndarray, name: str, folder: Path, settings: Settings) -> Iterator[Result]:
    # Seeded by name, so that a clip's damage does not depend on what else is run.
    kind, random = damage.KINDS[name], np.random.default_rng([settings.seed, zlib.crc32(ascii((clip, name)).encode())])
    damaged, masks = damage.apply(kind, pictures, random)
    damaged, clean = video.to_yuv(damaged), video.luma(video.to_yuv(pictures))
    trial, change = Trial(folder, damaged, masks, settings.crf), video.luma(damaged).astype(np.int16) - clean

    def quality_of(file: Path) -> scores.Quality:
        return scores.quality(video.luma(video.read(file)), clean, masks)

    yield Result(clip, name, UNTOUCHED, False, len(clean), clean.size, quality_of(trial.source))
    for method in methods_for(kind, settings.options):
        output = folder / f"{method.name.lower().replace(' ', '-')}{'-masked' * method.has_mask}.y4m"
        began = _cpu_seconds()
        found = method.run(trial, output)
        seconds = _cpu_seconds() - began
        counts = None if found is None else scores.detections(found, masks, change, is_overlay=kind.is_overlay)
        yield Result(
            clip, name, method.name, method.has_mask, len(clean), clean.size, quality_of(output), seconds, counts
        )


def measure_clean(
    clip: str, pictures: np.ndarray, detectors: list[str], folder: Path, settings: Settings
) -> Iterator[CleanResult]:
    source = video.write(folder / "clean", video.to_yuv(pictures), settings.crf)
    report = restore(source, folder / "reelmend.y4m", detect=detectors, **settings.options)
    for detector in detectors:
        found = [entry for entry in report.found if entry["kind"] == detector]
        count, pixels = (sum(entry[key] for entry in found) for key in ("count", "pixels"))
        yield CleanResult(clip, detector, len(pictures), pictures[..., 0].size, count, pixels)


def _cpu_seconds() -> float:
    """This process's and its finished children's."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
