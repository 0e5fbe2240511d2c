"""Write a corrected picture back into its frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from reelmend.correct.fields import pictures_per_frame
from reelmend.damage import Damage, paint
from reelmend.geometry import Box
from reelmend.media.frame import Layout, Patch


class Correction(Patch):
    """A patch over the whole picture. It comes after the fill's patches, and has their samples in it."""


def corrections(
    planes: Sequence[np.ndarray], areas: Sequence[Box], parity: int, protected: Damage, layout: Layout
) -> Iterator[Correction]:
    """Patches for the `planes` of one picture, which cover its `areas`, but not for what is `protected`."""
    step, kept = pictures_per_frame(layout), paint(protected, layout.box) if protected else None
    for index, samples in enumerate(planes):
        like = index if index < len(areas) else 0  # alpha has luma's size
        area = areas[like]
        box = area._replace(top=area.top * step + parity, bottom=(area.bottom - 1) * step + parity + 1)
        mask = np.broadcast_to(np.arange(box.height)[:, None] % step == 0, box.shape)
        if kept is not None:
            mask = mask & ~_any_in_sample(kept, layout.shift(like))[box.slices]
        yield Correction(index, box, mask, samples.repeat(step, axis=0)[: box.height] if step > 1 else samples)


def _any_in_sample(mask: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """A protected pixel keeps its colour too."""
    for axis, octaves in enumerate(shift):
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], 1 << octaves), axis)
    return mask
