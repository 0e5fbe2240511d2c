"""Each frame's PTS and the frame rate, from the packet table: missing, repeated and reset timestamps are repaired."""

from fractions import Fraction

import av
import numpy as np

from reelmend.media.read.packet_table import NOPTS, PacketTable
from reelmend.media.timing import DEFAULT_RATE, Timing, strictly_increasing

_STANDARD_RATES = [Fraction(rate) for rate in (24, 25, 30, 48, 50, 60, 100, 120)]
_STANDARD_RATES += [Fraction(1000 * rate, 1001) for rate in (24, 30, 48, 60, 120)]
_STANDARD_RATE_TOLERANCE = 0.0006  # relative: under the 0.1% between 30 and 29.97
_STATED_RATE_TOLERANCE = 0.1  # relative: chosen to allow jitter, and to reject a field rate or a time base
_MAX_SHUFFLE_FRAMES = 8  # a chosen limit: timestamps further out of order are a clock reset, and not B-frames
_GAP_RATIO = 1.75  # times the median duration: between 3:2 pulldown's 1.5 and a dropped frame's 2


def find_timing(table: PacketTable, packet_of_frame: np.ndarray, stream: av.VideoStream) -> tuple[Timing, bool]:
    """The frames' timing, and whether some timestamps had to be moved to keep them in order."""
    stated = [rate for rate in (stream.guessed_rate, stream.average_rate) if rate] or [DEFAULT_RATE]
    timestamps, time_base = _stored_stamps(table, packet_of_frame), stream.time_base
    if timestamps is None or time_base is None:
        return Timing.constant_rate(len(packet_of_frame), stream.codec_context.framerate or stated[0]), False
    steps = np.diff(timestamps)
    usual = _mean_frame_duration(steps[steps > 0]) if (steps > 0).any() else 1 / (stated[0] * time_base)
    whole_step = max(round(usual), 1)
    last = int(table.duration[packet_of_frame[-1]]) if table.has_pts else 0
    # A clock that jumps back carries on. A repeated time is moved by a tick, so that nothing after it drifts.
    retimed = np.cumsum(np.r_[timestamps[0], np.where(steps < 0, whole_step, steps), last if last > 0 else whole_step])
    return Timing(time_base, strictly_increasing(retimed), _rate(1 / (usual * time_base), stated)), bool(
        (steps <= 0).any()
    )


def timing_of_durations(durations: np.ndarray, time_base: Fraction) -> Timing:
    """For frames that each state how long they last, which must be a tick or more."""
    return Timing(
        time_base, np.r_[0, np.cumsum(durations)], _rate(1 / (_mean_frame_duration(durations) * time_base), [])
    )


def _stored_stamps(table: PacketTable, packet_of_frame: np.ndarray) -> np.ndarray | None:
    if not table.has_pts:
        timestamps = table.dts[np.sort(packet_of_frame)]
        return None if table.is_raw or (timestamps == NOPTS).any() else timestamps
    timestamps = table.pts[packet_of_frame]
    known, count = np.flatnonzero(timestamps != NOPTS), np.arange(len(timestamps))
    if len(known) == len(timestamps):
        ranks = np.argsort(timestamps, kind="stable")
        return timestamps[ranks] if (abs(ranks - count) <= _MAX_SHUFFLE_FRAMES).all() else timestamps
    if len(known) < 2:
        return None
    step = (timestamps[known[-1]] - timestamps[known[0]]) / (known[-1] - known[0])
    return np.rint(np.interp(count, known, timestamps[known] - step * known) + step * count).astype(np.int64)


def _mean_frame_duration(steps: np.ndarray) -> Fraction:
    """In ticks, leaving out gaps. The mean evens out rounding and 3:2 pulldown."""
    kept = steps[steps < _GAP_RATIO * np.median(steps)]
    return Fraction(int(kept.sum()), len(kept))


def _rate(measured: Fraction, stated: list[Fraction]) -> Fraction:
    """The stated rate if it fits the `measured` one, snapped to a standard rate if one is near."""
    fitting = (rate for rate in stated if abs(rate / measured - 1) < _STATED_RATE_TOLERANCE)
    rate = next(fitting, measured.limit_denominator(1001) or measured)
    standard = min(_STANDARD_RATES, key=lambda known: abs(known - rate))
    return standard if abs(rate / standard - 1) < _STANDARD_RATE_TOLERANCE else rate
