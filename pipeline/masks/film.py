"""Dust and scratches together: dust is sought in frames from which the scratches have been unblended.

A scratch that wanders is a spike in time too, and would otherwise be masked as dirt, and lose its estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.masks.dust import DustDetector
from reelmend.masks.neighbours import tee
from reelmend.masks.source import MaskSource
from reelmend.media.frame import Frame, Patch, Repair
from reelmend.motion import Motion


@dataclass(frozen=True)
class FilmDetector:
    scratches: MaskSource
    dust: DustDetector

    @property
    def reach(self) -> int:
        return self.scratches.reach + self.dust.reach

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        searched, kept = tee(frames, 2)
        found, removed, known = tee(self.scratches.stream(searched, motion), 3)
        for lines, dirt in zip(found, self.dust.stream(map(_unblended, kept, removed), motion, known), strict=True):
            yield lines + dirt  # of two estimates, the fill takes the later


def _unblended(frame: Frame, damage: Damage) -> Frame:
    """Scratches have estimates only of planes that are not subsampled."""
    patches = [
        Patch(plane, hole.box, hole.mask, frame.layout.from_unit(values[hole.box.slices_in(hole.estimate.box)]))
        for hole in damage
        if hole.estimate
        for plane, values in enumerate(hole.estimate.values)
        if values is not None
    ]
    return Repair(frame, tuple(patches)).applied() if patches else frame
