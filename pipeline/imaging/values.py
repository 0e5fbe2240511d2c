"""Unit values: float32 samples with the depth's largest code at 1."""

import numpy as np

CODE = 1 / 255  # one 8-bit code value
_MAX_HALF_FLOAT = 65504


def make_finite(picture: np.ndarray) -> np.ndarray:
    """Replace NaN and −∞ by black, and +∞ by white, in place."""
    return np.nan_to_num(picture, copy=False, posinf=1, neginf=0)


def is_invalid(values: np.ndarray) -> np.ndarray:
    """Where floats are NaN, infinite, or so large that sums of their squares could overflow."""
    return ~(np.abs(values) <= _MAX_HALF_FLOAT)
