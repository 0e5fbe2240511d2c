"""Measure the grain of one plane: its power spectrum in 8×8 DCT blocks, and how it varies with the tone.

It is read from the difference to an aligned neighbour, in the flatter blocks, where a fault in the motion adds least.
Flatness is judged on the sum of the two pictures, whose grain is independent of their difference's. Powers are in
squared codes. The constants are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.correct.planes import PAD
from reelmend.correct.warp import block_shape
from reelmend.geometry import Box
from reelmend.imaging.resample import downscale
from reelmend.motion.blocks import AREA, SIDE

_FREQUENCIES = np.arange(SIDE)[:, None]
DCT = np.cos(np.pi * _FREQUENCIES * (np.arange(SIDE) + 0.5) / SIDE) * np.sqrt((1 + (_FREQUENCIES > 0)) / SIDE)
_BLOCK_DCT = np.kron(DCT, DCT).T.astype(np.float32)

_MAX_BLOCKS = 2000
_MIN_BLOCKS = 12  # in each band of tones
_BANDS = 5
_FLAT_SHARE, _LONE_FLAT_SHARE = 0.6, 0.15  # of a band's blocks, with a neighbour and with none
_OUTLIER_POWER = 2  # medians, above which a block holds more than grain
_POWER_RANGE = 0.2, 2  # of a band against the whole plane
_MIN_POWER = 1e-3  # below this, a block is clipped or was copied by a codec, and says nothing of the grain


class Grain(NamedTuple):
    spectrum: np.ndarray  # (64,): the power of each coefficient
    levels: np.ndarray  # (block rows, block columns): the factor on it in each block of the padded plane

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.spectrum.mean()))


def measure_grain(plane: np.ndarray, aligned: np.ndarray | None, area: Box) -> Grain | None:
    """None if the plane has no grain to measure. With no `aligned` neighbour, the flattest blocks count as grain."""
    own = _spectra(plane, area)
    other = own if aligned is None else _spectra(aligned, area)
    powers = np.square(own) if aligned is None else np.square(own - other) / 2
    power, texture = powers[:, 1:].mean(axis=1), np.square(own + other)[:, 1:].sum(axis=1)
    tones, usable = (own[:, 0] + other[:, 0]) / (2 * SIDE), np.flatnonzero(power > _MIN_POWER)
    if len(usable) < max(_MIN_BLOCKS, len(own) // 10):
        return None
    share = _LONE_FLAT_SHARE if aligned is None else _FLAT_SHARE
    bands = np.array_split(usable[np.argsort(tones[usable])], min(_BANDS, len(usable) // _MIN_BLOCKS))
    bands = [band[np.argsort(texture[band])[: int(np.ceil(share * len(band)))]] for band in bands]
    medians = np.array([np.median(power[band]) for band in bands])
    usual = np.median(medians)
    levels = np.clip(medians / usual, *_POWER_RANGE)
    plain = [
        powers[band[power[band] <= _OUTLIER_POWER * usual * level]] / level
        for band, level in zip(bands, levels, strict=True)
    ]
    spectrum = np.concatenate(plain).mean(axis=0) + _MIN_POWER
    spectrum[0] = (spectrum[1] + spectrum[SIDE]) / 2  # what was measured there is mostly flicker
    means = downscale(plane, block_shape(plane)[::-1])
    return Grain(spectrum, np.interp(means, [tones[band].mean() for band in bands], levels).astype(np.float32))


def _spectra(plane: np.ndarray, area: Box) -> np.ndarray:
    """The (blocks, 64) coefficients of blocks from all over `area`. They straddle the grid on which codecs work."""
    inner = plane[area.shifted(PAD, PAD).slices][SIDE // 2 :, SIDE // 2 :]
    rows, columns = block_shape(inner)
    stride = max(int(np.ceil(np.sqrt(rows * columns / _MAX_BLOCKS))), 1)
    blocks = inner[: rows * SIDE, : columns * SIDE].reshape(rows, SIDE, columns, SIDE)[::stride, :, ::stride]
    return blocks.transpose(0, 2, 1, 3).reshape(-1, AREA) @ _BLOCK_DCT
