"""A clip's presentation timestamps and time base, and their rescaling for a container."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

DEFAULT_RATE = Fraction(24)  # frames a second, as in sound film

_FINEST_AVI_TICK = Fraction(1, 240)  # seconds: a chosen limit on AVI's empty packets, which fits 24, 30 and 60 fps


class Timing(NamedTuple):
    time_base: Fraction
    timestamps: np.ndarray  # each frame's PTS and, last, the end of the final frame
    rate: Fraction

    @classmethod
    def constant_rate(cls, frame_count: int, rate: Fraction) -> "Timing":
        return cls(1 / rate, np.arange(frame_count + 1), rate)

    @property
    def start(self) -> Fraction:
        return int(self.timestamps[0]) * self.time_base

    @property
    def duration(self) -> Fraction:
        return int(self.timestamps[-1] - self.timestamps[0]) * self.time_base

    @property
    def seconds(self) -> np.ndarray:
        """When each frame is shown, counted from the first."""
        return (self.timestamps[:-1] - self.timestamps[0]) * self.time_base.numerator / self.time_base.denominator

    def earlier(self, seconds: Fraction) -> "Timing":
        return self._replace(timestamps=self.timestamps - round(seconds / self.time_base))

    def rescaled(self, time_base: Fraction) -> "Timing":
        """In another time base: rounded to the nearest tick, and at least a tick apart."""
        factor = self.time_base / time_base
        ticks = (2 * self.timestamps.astype(object) * factor.numerator + factor.denominator) // (2 * factor.denominator)
        return Timing(time_base, strictly_increasing(ticks.astype(np.int64)), self.rate)

    def in_avi_slots(self) -> "Timing":
        """From zero, on a grid as coarse as the times allow. AVI stores an empty packet for each unused slot."""
        from_zero = self._replace(timestamps=self.timestamps - self.timestamps[0])
        tick = int(np.gcd.reduce(from_zero.timestamps[:-1])) * self.time_base
        return from_zero.rescaled(tick if tick >= _FINEST_AVI_TICK and len(self.timestamps) > 3 else 1 / self.rate)


def strictly_increasing(timestamps: np.ndarray) -> np.ndarray:
    """Each timestamp, raised if need be to one tick after the one before it."""
    count = np.arange(len(timestamps))
    return np.maximum.accumulate(timestamps - count) + count
