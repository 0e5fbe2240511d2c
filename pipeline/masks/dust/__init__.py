"""Dust, blotch, hair and rain detection by motion-compensated temporal spikes: what shows in one picture alone.

`align` warps the neighbours onto a picture, and `spikes` compares them with it. `features` grows the strong spikes
into blobs, `classify` judges those with the help of `trajectories`, and `outline` masks the blotches among them. What
is left goes by way of `seeds` and `regions` to the `network`, whose answers `specks` subtracts. `pixels` gives those
models their inputs, and `detect` joins the steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
    fill_reach = 3  # frames: dirt is in none of its neighbours, which may be repeats

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(
        self, frames: Iterator[Frame], motion: Motion, known: Iterator[Damage] | None = None
    ) -> Iterator[Damage]:
        """`known` is each frame's other damage. Dirt is sought in the picture that its estimates give."""
        own, *branches = tee(frames, 3 if self.by_fields else 2)
        knowns = tee(known or repeat(()), len(branches))
        if self.by_fields:
            streams = list(map(self._find_in_fields, branches, knowns, range(2)))
        else:
            streams = [self._find(branches[0], knowns[0], motion)]
        for frame in own:
            found = [next(stream) for stream in streams]
            holes = [speck_hole(speck, frame) for _, specks in found for speck in specks]
            yield confined(holes + [hole for blotches, _ in found for hole in blotches], self.within)

    def _find(self, frames: Iterator[Frame], known: Iterator[Damage], motion: Motion) -> Iterator[_Dirt]:
        margin = 2 if self.is_lossy else 1  # pixels, for a soft edge and for ringing
        sensitivity = self.sensitivity + _FIELD_SENSITIVITY * self.by_fields
        known, ahead = tee(known, 2)
        for near in neighbourhoods(frames, motion, _RADIUS, lambda frame: make_pyramid(_luma(frame, next(ahead)))):
            aligned, holes = align_neighbours(near, motion), next(known)
            yield find_dirt(aligned, sensitivity, margin, holes) if aligned else ([], [])

    def _find_in_fields(self, frames: Iterator[Frame], known: Iterator[Damage], parity: int) -> Iterator[_Dirt]:
        first = next(frames)
        motion = Motion(field_layout(first.layout, parity))
        fields = (luma_field(frame, _luma(frame, next(known)), parity) for frame in chain([first], frames))
        for number, dirt in enumerate(self._find(fields, repeat(()), motion), start=first.number):
            motion.forget_before(number - LOOK_BACK)
            yield weave(*dirt, parity)


def _luma(frame: Frame, known: Damage) -> np.ndarray:
    """The frame's 8-bit luma, with the estimates written in. They must be of every plane that it is made from."""
    luma = frame.luma8.copy() if known else frame.luma8
    for hole in known:
        if estimate := hole.estimate:
            inside = hole.box.slices_in(estimate.box)
            layout = replace(frame.layout, width=hole.box.width, height=hole.box.height)
            planes = tuple(layout.from_unit(values[inside]) for values in estimate.values if values is not None)
            np.copyto(luma[hole.box.slices], Frame(frame.number, layout, planes).luma8, where=hole.mask)
    return luma
