"""Dust, blotch and hair detection by motion-compensated temporal spikes: what shows in one picture and no neighbour.

`align` finds the spikes, `features` grows them into blobs and measures those, `classify` decides with a veto from
`trajectories`, and `outline` draws the masks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.dust.align import align, find_spikes, noise_sigma, working_luma
from reelmend.masks.dust.classify import select_dirt
from reelmend.masks.dust.features import find_blobs
from reelmend.masks.dust.outline import outline
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

# At the default sensitivity; empirical.
_MAX_BLOB_SHARE = 0.06  # of the frame's area
_SPIKE_CODES, _SPIKE_SIGMAS = 7, 3  # a spike must pass this many 8-bit codes plus this many deviations of the noise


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
        for near in neighbourhoods(frames, motion, self.reach, working_luma):
            yield self._detect(near, motion)

    def _detect(self, near: Neighbourhood[np.ndarray], motion: Motion) -> Damage:
        is_one_sided = not (near.earlier and near.later)
        references = (near.earlier or near.later)[:2] if is_one_sided else [near.earlier[0], near.later[0]]
        if len(references) < 2:
            return ()
        triplet = align(near.view, references, motion)
        threshold = (_SPIKE_CODES + _SPIKE_SIGMAS * noise_sigma(triplet)) * 2 ** (0.5 - self.sensitivity)
        max_area = _MAX_BLOB_SHARE * 8 ** (self.sensitivity - 0.5) * near.view.digest.size
        blobs, labels = find_blobs(triplet, find_spikes(triplet, threshold), int(max_area))
        dirt = select_dirt(blobs, triplet, self.sensitivity, is_one_sided)
        margin = 2 if self.is_lossy else 1  # pixels, for a soft edge and for ringing
        return confined(outline(dirt, triplet, labels, near.frame.layout.box, margin), self.within)
