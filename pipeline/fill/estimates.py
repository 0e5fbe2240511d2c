"""Put to use what survives under see-through damage."""

import numpy as np

from reelmend.fill.blend import Blend
from reelmend.fill.marks import SURE, Marks
from reelmend.fill.window import View
from reelmend.media.frame import Patch

_USELESS = 1.0  # an error as large as the whole range


def sure_patches(view: View) -> list[Patch]:
    """The estimates that are too good to be worth any further work."""
    patches = []
    for group, all_marks in view.marks.items():
        for marks in all_marks:
            if marks.values is not None and (sure := marks.mask & ~marks.worse_than(SURE)).any():
                samples = view.frame.layout.from_unit(marks.values)
                patches += [Patch(plane, marks.box, sure, samples[layer]) for layer, plane in enumerate(group)]
    return patches


def offer_estimates(all_marks: list[Marks], blends: list[Blend]) -> None:
    """Hand each plane's blend its estimates. Where holes overlap, one with no estimate prevails."""
    if all(marks.values is None for marks in all_marks):
        return
    site = blends[0].site
    precisions, *sheets = (site.new_sheet() for _ in range(1 + len(blends)))

    regions = [site.region(marks.box) for marks in all_marks]
    for marks, region in zip(all_marks, regions, strict=True):
        if marks.values is not None and marks.error is not None:
            layers = 1 / np.square(255 * marks.error.clip(SURE, _USELESS)), *(255 * marks.values)
            for layer, sheet in zip(layers, (precisions, *sheets), strict=True):
                site.write(sheet, region, site.holes, np.where(marks.mask, layer, np.nan))
    for marks, region in zip(all_marks, regions, strict=True):
        site.write(precisions, region, site.holes, np.where(marks.worse_than(_USELESS), np.float32(0), np.nan))
    for blend, sheet in zip(blends, sheets, strict=True):
        blend.offer_estimate(sheet, precisions)
