"""Dust, blotches and hairs: whatever shows in one picture and, however it is moved, in neither neighbour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.dust.blobs import find_blobs
from reelmend.masks.dust.compare import align, find_seeds, measure_noise, working_picture
from reelmend.masks.dust.outline import outline
from reelmend.masks.dust.verdict import choose_dirt
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

_LARGEST_SHARE = 0.06  # of the frame: the cap on the size of one blotch
_SEED_LEVELS, _SEED_SIGMAS = 7, 3


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    if survey.clip.frame_count < 3:
        survey.warn(f"{survey.clip.path}: dust is found by comparing three frames, and there are fewer. Use --mask.")
    return DustDetector(sensitivity, within, survey.clip.is_lossy)


@dataclass(frozen=True)
class DustDetector:
    sensitivity: float
    within: Box
    is_lossy: bool
    reach = 5

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        for near in neighbourhoods(frames, motion, self.reach, working_picture):
            yield self._detect(near, motion)

    def _detect(self, near: Neighbourhood[np.ndarray], motion: Motion) -> Damage:
        is_one_sided = not (near.earlier and near.later)
        others = (near.earlier or near.later)[:2] if is_one_sided else [near.earlier[0], near.later[0]]
        if len(others) < 2:
            return ()
        trio = align(near.view, others, motion)
        seeds = find_seeds(trio, (_SEED_LEVELS + _SEED_SIGMAS * measure_noise(trio)) * 2 ** (0.5 - self.sensitivity))
        largest = _LARGEST_SHARE * 8 ** (self.sensitivity - 0.5) * near.view.digest.size
        blobs, labels = find_blobs(trio, seeds, int(largest))
        dirt = choose_dirt(blobs, trio, self.sensitivity, is_one_sided)
        return confined(outline(dirt, trio, labels, near.frame.layout.box, 1 + self.is_lossy), self.within)
