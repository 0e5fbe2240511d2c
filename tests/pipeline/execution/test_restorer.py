from dataclasses import dataclass

import numpy as np
import pytest

from reelmend.damage import find_holes
from reelmend.execution.restorer import Restorer
from reelmend.execution.stopwatch import Stopwatch
from reelmend.fill.settings import FillSettings
from reelmend.fill.stream import Tally
from reelmend.masks.union import MaskUnion, Member
from tests.support.clips import MemoryClip
from tests.support.scenes import boxes, error, frames_of, pan

COUNT = 13
MASKS = boxes(COUNT, (40, 52), (50, 62), slice(2, 11))


class Lasting:
    reach = 0

    def stream(self, frames, motion):
        return (find_holes(MASKS[frame.number]) for frame in frames)


@dataclass
class Brief(Lasting):
    fill_reach: int


@pytest.mark.parametrize(
    ("sources", "reach"), [([Brief(3)], 3), ([Brief(3), Brief(5)], 5), ([Brief(3), Lasting()], 16)]
)
def test_the_fill_looks_as_far_as_any_source_needs(sources, reach):
    truth = np.rint(pan(COUNT, step=(0, 0)))
    clip = MemoryClip(frames_of(np.where(MASKS, 255, truth)))
    masks = MaskUnion(clip.layout, [Member(source, np.ones(COUNT, bool)) for source in sources])
    restorer = Restorer(clip, masks, FillSettings())
    [(repair, _)] = restorer.restore(range(6, 7), Stopwatch(), Tally())
    assert restorer.reach == (reach, reach)
    assert (error(repair.applied().planes[0] / 1, truth[6], MASKS[6]) < 1) == (reach >= 5)  # the nearest clean frame
