"""When frames are shown: as the source says, and as a container can hold it."""

from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from reelmend.media.packets import MISSING, PacketTable

DEFAULT_RATE = Fraction(24)

_STANDARD_RATES = [Fraction(rate) for rate in (24, 25, 30, 48, 50, 60, 100, 120)]
_STANDARD_RATES += [Fraction(1000 * rate, 1001) for rate in (24, 30, 48, 60, 120)]
_AS_GOOD_AS_STANDARD = 0.0006
_AS_GOOD_AS_MEASURED = 0.1
_DEEPEST_SHUFFLE = 8
_FINEST_AVI_TICK = Fraction(1, 240)


class Timing(NamedTuple):
    time_base: Fraction
    stamps: np.ndarray  # when each frame is shown and, last, when the final one ends
    rate: Fraction

    @classmethod
    def steady(cls, frame_count: int, rate: Fraction) -> "Timing":
        return cls(1 / rate, np.arange(frame_count + 1), rate)

    @property
    def start(self) -> Fraction:
        return int(self.stamps[0]) * self.time_base

    @property
    def seconds(self) -> np.ndarray:
        """When each frame is shown, counted from the first."""
        return (self.stamps[:-1] - self.stamps[0]) * self.time_base.numerator / self.time_base.denominator

    def earlier(self, seconds: Fraction) -> "Timing":
        return self._replace(stamps=self.stamps - round(seconds / self.time_base))

    def in_base(self, time_base: Fraction) -> "Timing":
        """Rounded to the nearest tick, and at least a tick apart."""
        factor = self.time_base / time_base
        ticks = (2 * self.stamps.astype(object) * factor.numerator + factor.denominator) // (2 * factor.denominator)
        return Timing(time_base, _ascending(ticks.astype(np.int64)), self.rate)

    def in_slots(self) -> "Timing":
        """From zero, on a grid as coarse as the times allow. AVI stores an empty packet for each unused slot."""
        from_zero = self._replace(stamps=self.stamps - self.stamps[0])
        tick = int(np.gcd.reduce(from_zero.stamps[:-1])) * self.time_base
        return from_zero.in_base(tick if tick >= _FINEST_AVI_TICK and len(self.stamps) > 3 else 1 / self.rate)


def find_timing(table: PacketTable, shown: np.ndarray, stream: av.VideoStream) -> tuple[Timing, bool]:
    """The times of the packets `shown`, and whether some had to be moved to keep them in order."""
    stated = [rate for rate in (stream.guessed_rate, stream.average_rate) if rate] or [DEFAULT_RATE]
    stamps, time_base = _stored_stamps(table, shown), stream.time_base
    if stamps is None or time_base is None:
        return Timing.steady(len(shown), stream.codec_context.framerate or stated[0]), False
    steps = np.diff(stamps)
    usual = _usual_step(steps[steps > 0]) if (steps > 0).any() else 1 / (stated[0] * time_base)
    whole_step = max(round(usual), 1)
    last = int(table.duration[shown[-1]]) if table.has_show_times else 0
    # A clock that jumps back carries on. A repeated time is moved by a tick, so that nothing after it drifts.
    mended = np.cumsum(np.r_[stamps[0], np.where(steps < 0, whole_step, steps), last if last > 0 else whole_step])
    return Timing(time_base, _ascending(mended), _rate(1 / (usual * time_base), stated)), bool((steps <= 0).any())


def _stored_stamps(table: PacketTable, shown: np.ndarray) -> np.ndarray | None:
    if not table.has_show_times:
        stamps = table.dts[np.sort(shown)]
        return None if table.is_raw or (stamps == MISSING).any() else stamps
    stamps = table.pts[shown]
    known, count = np.flatnonzero(stamps != MISSING), np.arange(len(stamps))
    if len(known) == len(stamps):
        ranks = np.argsort(stamps, kind="stable")
        return stamps[ranks] if (abs(ranks - count) <= _DEEPEST_SHUFFLE).all() else stamps
    if len(known) < 2:
        return None
    step = (stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0])
    return np.rint(np.interp(count, known, stamps[known] - step * known) + step * count).astype(np.int64)


def _usual_step(steps: np.ndarray) -> Fraction:
    """The mean, which evens out rounding and 3:2 pulldown, of the steps that are no gaps."""
    kept = steps[steps < 1.75 * np.median(steps)]
    return Fraction(int(kept.sum()), len(kept))


def _rate(measured: Fraction, stated: list[Fraction]) -> Fraction:
    fitting = (rate for rate in stated if abs(rate / measured - 1) < _AS_GOOD_AS_MEASURED)
    rate = next(fitting, measured.limit_denominator(1001) or measured)
    standard = min(_STANDARD_RATES, key=lambda known: abs(known - rate))
    return standard if abs(rate / standard - 1) < _AS_GOOD_AS_STANDARD else rate


def _ascending(stamps: np.ndarray) -> np.ndarray:
    count = np.arange(len(stamps))
    return np.maximum.accumulate(stamps - count) + count
