"""Measure the grain of one plane: its power spectrum in 8×8 DCT blocks, and how it varies with the tone.

It is read from the difference to an aligned neighbour, in the flatter blocks, where a fault in the motion adds least.
Flatness is judged on the sum of the two pictures, whose grain is independent of their difference's. Powers are in
squared codes. The constants are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.correct.dct import DCT
from reelmend.correct.planes import PAD
from reelmend.correct.warp import fetch_blocks
from reelmend.geometry import Box
from reelmend.motion.blocks import AREA, SIDE

_BLOCK_DCT = np.einsum("vy,ux->yxuv", DCT, DCT).reshape(AREA, AREA).astype(np.float32)

_MAX_BLOCKS = 2000
_MIN_BLOCKS = 12  # in each band of tones
_BANDS = 5
_FLAT_SHARE, _LONE_FLAT_SHARE = 0.6, 0.15  # of a band's blocks, with a neighbour and with none
_OUTLIER_POWER = 2  # medians, above which a block holds more than grain
_POWER_RANGE = 0.2, 2  # of a band against the whole plane
_MIN_POWER = 1e-3  # below this, a block is clipped or was copied by a codec, and says nothing of the grain


class Grain(NamedTuple):
    spectrum: np.ndarray  # (64,): the power of each coefficient
    levels: np.ndarray  # (256,): the factor on it in a block, by the block's mean less `darkest`
    darkest: float

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.spectrum.mean()))


class Neighbour(NamedTuple):
    """A neighbour's padded plane, and the vectors that lead to it."""

    plane: np.ndarray
    vectors: np.ndarray


def measure_grain(plane: np.ndarray, nearest: Neighbour | None, area: Box) -> Grain | None:
    """None if the plane has no grain to measure. With no neighbour, the flattest blocks count as grain."""
    corners = _sampled_corners(area)
    own = other = fetch_blocks(plane, corners.astype(np.float64)) @ _BLOCK_DCT
    if nearest:
        columns, rows = corners.T // SIDE
        vectors = sum(nearest.vectors[rows + down, columns + across] for down in (0, 1) for across in (0, 1)) / 4
        other = fetch_blocks(nearest.plane, corners + vectors) @ _BLOCK_DCT
    powers = np.square(own - other) / 2 if nearest else np.square(own)
    power, texture = powers[:, 1:].mean(axis=1), np.square(own + other)[:, 1:].sum(axis=1)
    tones, usable = (own[:, 0] + other[:, 0]) / (2 * SIDE), np.flatnonzero(power > _MIN_POWER)
    if len(usable) < max(_MIN_BLOCKS, len(own) // 10):
        return None
    share = _FLAT_SHARE if nearest else _LONE_FLAT_SHARE
    bands = np.array_split(usable[np.argsort(tones[usable])], min(_BANDS, len(usable) // _MIN_BLOCKS))
    bands = [band[np.argsort(texture[band])[: int(np.ceil(share * len(band)))]] for band in bands]
    medians = np.array([np.sort(power[band])[len(band) // 2] for band in bands])
    usual = np.median(medians)
    levels = np.clip(medians / usual, *_POWER_RANGE)
    plain = [
        powers[band[power[band] <= _OUTLIER_POWER * usual * level]] / level
        for band, level in zip(bands, levels, strict=True)
    ]
    spectrum = np.concatenate(plain).mean(axis=0) + _MIN_POWER
    spectrum[0] = (spectrum[1] + spectrum[SIDE]) / 2  # what was measured there is mostly flicker
    middles = [float(tones[band].mean()) for band in bands]
    return Grain(spectrum, np.interp(middles[0] + np.arange(256), middles, levels).astype(np.float32), middles[0])


def _sampled_corners(area: Box) -> np.ndarray:
    """The (x, y) in the padded plane of blocks from all over `area`. They straddle the grid on which codecs work."""
    stride = SIDE * max(int(np.ceil(np.sqrt(area.height * area.width / AREA / _MAX_BLOCKS))), 1)
    top, left, bottom, right = area.shifted(PAD, PAD)
    columns, rows = (
        np.arange(low + SIDE // 2, high - SIDE + 1, stride) for low, high in ((left, right), (top, bottom))
    )
    return np.c_[np.tile(columns, len(rows)), rows.repeat(len(columns))]
