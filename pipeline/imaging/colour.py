"""Luma coefficients: the weights Kr, Kg and Kb of red, green and blue in Y′ (ITU-T H.273)."""

from typing import NamedTuple


class LumaCoefficients(NamedTuple):
    red: float
    green: float
    blue: float


def _from_red_and_blue(red: float, blue: float) -> LumaCoefficients:
    return LumaCoefficients(red, 1 - red - blue, blue)


BT601 = _from_red_and_blue(0.299, 0.114)
BT709 = _from_red_and_blue(0.2126, 0.0722)
BT2020 = _from_red_and_blue(0.2627, 0.0593)
_FCC = _from_red_and_blue(0.30, 0.11)
_SMPTE240M = _from_red_and_blue(0.212, 0.087)
_BY_MATRIX = {1: BT709, 4: _FCC, 7: _SMPTE240M, 9: BT2020, 10: BT2020}


def luma_coefficients(matrix: int) -> LumaCoefficients:
    """Those of an H.273 matrix number, which is FFmpeg's `colorspace`. Any other counts as BT.601."""
    return _BY_MATRIX.get(matrix, BT601)
