"""Pass the fill's repairs through the whole-frame corrections."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from reelmend.correct.readings import Readings
from reelmend.correct.stream import Corrector
from reelmend.damage import Damage
from reelmend.fill.stream import Tally
from reelmend.masks.union import MaskUnion, Member
from reelmend.media.frame import Frame, Repair
from reelmend.motion import Motion

Restored = Iterator[tuple[Repair, Damage]]


def counted(filled: Restored, wanted: range, running: Tally, tally: Tally) -> Restored:
    """Add to `tally` what the fill adds to `running` for the `wanted` frames. The others are only context."""
    for repair, damage in filled:
        for name, count in vars(running).items():
            setattr(tally, name, getattr(tally, name) + count * (repair.frame.number in wanted))
            setattr(running, name, 0)
        yield repair, damage


def corrected(
    filled: Restored, wanted: range, corrector: Corrector, masks: MaskUnion, motion: Motion, readings: Readings | None
) -> Restored:
    repairs: deque[Repair] = deque()
    damages: deque[Damage] = deque()

    def frames() -> Iterator[Frame]:
        for repair, damage in filled:
            repairs.append(repair)
            if repair.frame.number in wanted:
                damages.append(damage)
            yield repair.frame

    always = np.ones(wanted.stop + corrector.reach, bool)
    protection = MaskUnion(masks.layout, [Member(source, always) for source in masks.protected])
    with_protection = ((repairs.popleft(), holes) for _, holes in protection.mark(frames(), motion))
    for repair in corrector.correct(with_protection, wanted, motion, readings):
        yield repair, damages.popleft()
