"""Dust and scratches together: dust is sought in frames from which the scratches have been unblended.

A scratch that wanders is a spike in time too, and would otherwise be masked as dirt, and lose its estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.masks.dust import DustDetector
from reelmend.masks.neighbours import tee
from reelmend.masks.scratches import ScratchDetector
from reelmend.media.frame import Frame
from reelmend.motion import Motion


@dataclass(frozen=True)
class FilmDetector:
    scratches: ScratchDetector
    dust: DustDetector

    @property
    def reach(self) -> int:
        return self.scratches.reach + self.dust.reach

    @property
    def fill_reach(self) -> int:
        return max(self.scratches.fill_reach, self.dust.fill_reach)

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        searched, kept = tee(frames, 2)
        found, known = tee(self.scratches.stream(searched, motion), 2)
        for lines, dirt in zip(found, self.dust.stream(kept, motion, known), strict=True):
            yield dirt + lines  # of two estimates, the fill takes the later
