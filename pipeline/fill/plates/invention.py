"""Make the ground that no frame shows, once, as a plate. Carried along the shot, it neither boils nor slides.

It grows from the temporal median of several plates, which holds no passer-by and little noise: noise is not texture.
Pictures are float32 (C, H, W) in unit values, with every plane at luma's resolution, and NaN where unknown.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.fill.plates.plate import Plate
from reelmend.fill.plates.texture import add_texture
from reelmend.fill.settings import FillSettings
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import is_invalid
from reelmend.motion.planar import warp_onto
from reelmend.solvers.stream import Solver

_OVERLAP = 3  # pixels by which the invention reaches over ground that other plates show, so that no gap opens


def invents(settings: FillSettings) -> bool:
    """Whoever chooses a solver, or cold starts, gets just that in every frame. Intact channels guide it there too."""
    return settings.solver == "auto" and settings.warm_start and settings.planes is None


def invent(key: Plate, others: Sequence[tuple[Plate, np.ndarray]], settings: FillSettings) -> Plate | None:
    """Complete the `key` plate. The `others` each come with the homography that takes its pixels to theirs."""
    layout = key.layout
    picture = _median([_picture(key), *(_warped(plate, homography, key.box) for plate, homography in others)])
    unseen = np.isnan(picture).any(axis=0)
    if unseen.all() or not unseen.any():
        return None
    picture[:, unseen] = 0
    Solver(settings.solver, settings.parameters).solve(picture, unseen, rgb=layout.model == "rgb")
    picture = add_texture(picture, unseen)
    planes = (layout.from_unit(subsample_chroma(values, layout.shift(plane))) for plane, values in enumerate(picture))
    return Plate(layout, key.box, tuple(planes), key.hidden & ~dilate(unseen, _OVERLAP))


def _picture(plate: Plate) -> np.ndarray:
    layout, (height, width) = plate.layout, plate.box.shape
    picture = np.empty((len(plate.planes), height, width), np.float32)
    for plane, samples in enumerate(plate.planes):
        values, (rows, columns) = layout.to_unit(samples), layout.shift(plane)
        values[plate.hidden_samples(plane) | is_invalid(values)] = np.nan
        picture[plane] = values.repeat(1 << rows, axis=0).repeat(1 << columns, axis=1)[:height, :width]
    return picture


def _warped(plate: Plate, homography: np.ndarray, box: Box) -> np.ndarray:
    return np.array(
        [warp_onto(plane, plate.box, homography, box, cv2.INTER_CUBIC, np.nan) for plane in _picture(plate)]
    )


def _median(pictures: Sequence[np.ndarray]) -> np.ndarray:
    """As `np.nanmedian`, which is many times slower."""
    ranked = np.sort(pictures, axis=0)  # NaN comes last
    counts = np.count_nonzero(~np.isnan(ranked), axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, index, axis=0)[0] for index in ((counts - 1) // 2, counts // 2))
    return (lower + upper) / 2
