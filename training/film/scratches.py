"""Fit the scratch classifier, on the curves that the detector traces in synthetic shots."""

from collections.abc import Iterator

import numpy as np

from reelmend.masks.neighbours import neighbourhoods
from reelmend.masks.scratches import MATCH_RADIUS, measure_curves
from reelmend.masks.scratches.axes import LEVEL, UPRIGHT
from reelmend.masks.scratches.fit import Curves
from reelmend.masks.scratches.trace import Bands, average_bands
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from training.film import damage, fitting
from training.film.scenes import Material, shoot
from training.overlays.chance import Chance

_SHAPE = 272, 400
_COUNT = 2 * MATCH_RADIUS + 1
_MAX_DISTANCE = 1.5  # columns between a curve and the scratch that it has traced
_FALSE_ALARM_WEIGHT = 1.5

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # features, labels and weights


def make_rows(chance: Chance, material: Material) -> Iterator[Rows]:
    """From the first frame of a shot, the middle one, and two others."""
    shot = damage.with_grain(chance, shoot(chance, material, _COUNT, _SHAPE, is_lined=True))
    scratched_axis = chance.pick([UPRIGHT, LEVEL], [4, 1])
    upright = shot.swapaxes(1, 2) if scratched_axis == LEVEL else shot
    scratches = [damage.add_scratch(chance, upright) for _ in range(chance.pick([0, 1, 3, 6], [3, 2, 3, 1]))]
    pictures = damage.as_scanned(chance, shot)
    layout, is_single = Layout(*_SHAPE[::-1], "grey"), chance.odds(0.05)
    frames = [Frame(number, layout, (picture,)) for number, picture in enumerate(pictures[: 1 if is_single else None])]
    motion, wanted = Motion(layout), (0, MATCH_RADIUS, chance.whole(1, MATCH_RADIUS - 1), _COUNT - 2)
    for near in neighbourhoods(iter(frames), motion, MATCH_RADIUS, average_bands):
        number = near.frame.number
        for axis, found, features in measure_curves(near, motion, LEVEL) if number in wanted else ():
            curves, is_scratch = found.curves, np.zeros(len(features), bool)
            for scratch in scratches if axis == scratched_axis else ():
                is_scratch |= _traces(curves, near.view.digest[axis], scratch.columns[number], scratch.is_dark)
            size = np.sqrt((curves.present * curves.contrasts).mean(axis=1))
            yield features, is_scratch, size * np.where(is_scratch, 1, _FALSE_ALARM_WEIGHT) * (1 if number else 0.4)


def fit_scratches(chance: Chance, rows: list[Rows]) -> None:
    table = map(np.concatenate, zip(*rows, strict=True))
    fitting.save("scratch", fitting.fit_classifier(chance, *table, width=48, steps=20_000))


def _traces(curves: Curves, bands: Bands, columns: np.ndarray, is_dark: bool) -> np.ndarray:
    centres = columns[bands.band_height // 2 :: bands.band_height][: len(bands.luma)]
    is_close = (np.abs(curves.columns - centres) < _MAX_DISTANCE) & curves.present
    return (curves.polarity == is_dark) & (is_close.sum(axis=1) > 0.6 * curves.present.sum(axis=1))
