"""Dust, blotch, hair and rain detection by motion-compensated temporal spikes: what shows in one picture alone.

`align` warps the neighbours onto a picture, and `spikes` compares them with it. `features` grows the strong spikes
into blobs, `classify` judges those with the help of `trajectories`, and `outline` masks the blotches among them. What
is left goes to `regions` and the `network`, whose answers `specks` subtracts. `detect` joins these steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.dust.align import make_pyramid
from reelmend.masks.dust.detect import align_neighbours, find_dirt
from reelmend.masks.dust.fields import field_layout, luma_field, shows_fields, weave
from reelmend.masks.dust.specks import Speck, speck_hole
from reelmend.masks.neighbours import neighbourhoods, tee
from reelmend.masks.source import Survey
from reelmend.media.frame import Frame
from reelmend.motion import LOOK_BACK, Motion

_RADIUS = 5  # frames each way among which two other pictures are sought
# The models were fitted on whole pictures, and a field shows only half of each speck. Tuned on one telecined clip.
_FIELD_SENSITIVITY = 0.2  # added

_Dirt = tuple[list[Hole], list[Speck]]


def prepare(survey: Survey, sensitivity: float, within: Box) -> "DustDetector":
    if survey.clip.frame_count < 3:
        survey.warn(f"{survey.clip.path}: dust is found by comparing three frames, and there are fewer. Use --mask.")
    return DustDetector(sensitivity, within, survey.clip.is_lossy, shows_fields(survey))


@dataclass(frozen=True)
class DustDetector:
    sensitivity: float
    within: Box
    is_lossy: bool
    by_fields: bool
    reach = _RADIUS

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(
        self, frames: Iterator[Frame], motion: Motion, known: Iterator[Damage] | None = None
    ) -> Iterator[Damage]:
        """`known` is each frame's other damage, in which no speck is sought."""
        own, *branches = tee(frames, 3 if self.by_fields else 2)
        if self.by_fields:
            streams = [self._find_in_fields(branch, parity) for parity, branch in enumerate(branches)]
        else:
            streams = [self._find(branches[0], motion, known or repeat(()))]
        for frame in own:
            if known and self.by_fields:
                next(known)  # it is of whole frames, and would pile up
            found = [next(stream) for stream in streams]
            holes = [speck_hole(speck, frame) for _, specks in found for speck in specks]
            yield confined(holes + [hole for blotches, _ in found for hole in blotches], self.within)

    def _find(self, frames: Iterator[Frame], motion: Motion, known: Iterator[Damage]) -> Iterator[_Dirt]:
        margin = 2 if self.is_lossy else 1  # pixels, for a soft edge and for ringing
        sensitivity = self.sensitivity + _FIELD_SENSITIVITY * self.by_fields
        for near in neighbourhoods(frames, motion, _RADIUS, lambda frame: make_pyramid(frame.luma8)):
            aligned, holes = align_neighbours(near, motion), next(known)
            yield find_dirt(aligned, sensitivity, margin, holes) if aligned else ([], [])

    def _find_in_fields(self, frames: Iterator[Frame], parity: int) -> Iterator[_Dirt]:
        first = next(frames)
        motion = Motion(field_layout(first.layout, parity))
        fields = (luma_field(frame, parity) for frame in chain([first], frames))
        for number, dirt in enumerate(self._find(fields, motion, repeat(())), start=first.number):
            motion.forget_before(number - LOOK_BACK)
            yield weave(*dirt, parity)
