"""Clip what a detector found to the `--within` box."""

from collections.abc import Iterable
from dataclasses import replace

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box


def confined(holes: Iterable[Hole], within: Box) -> Damage:
    kept = []
    for hole in holes:
        box = hole.box & within
        if box == hole.box:
            kept.append(hole)
        elif not box.is_empty and (mask := hole.mask[box.slices_in(hole.box)]).any():
            kept.append(replace(hole, box=box, mask=mask.copy()))
    return tuple(kept)
