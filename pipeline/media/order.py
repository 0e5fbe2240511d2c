"""Which packets become frames, in what order, and when they are shown.

Timestamps usually tell. Their story is checked by decoding the first frames, and the last ones if the file may be
cut short. Where they are missing or wrong, the whole stream is decoded once.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.demux import open_decoder
from reelmend.media.packets import MISSING, STREAMED_FORMATS, Cursor, PacketTable
from reelmend.media.source import Timing

DEFAULT_RATE = Fraction(24)

_WITHOUT_SHOW_TIMES = {"avi", "asf", "h264", "hevc", "m4v"}
_FRAMES_TO_CONFIRM = 12
_DEEPEST_REORDERING = 32
_LARGEST_PLACEHOLDER = 19  # bytes of an MPEG-4 packet that stands for no picture, or for one packed elsewhere
_RATE_TOLERANCE = 0.1


class Order(NamedTuple):
    shown: np.ndarray  # the position of each frame's packet
    first: av.VideoFrame
    follows_stamps: bool  # whether the timestamps gave the order


def find_order(table: PacketTable, format_name: str, stream: av.VideoStream) -> Order:
    predicted = _predict(table, format_name, stream)
    with closing(_decode(table, 0)) as decoded:
        head = list(islice(decoded, 1))
        if not head:
            raise InputError(f"{table.path}: no frame of it can be decoded. Check that a player can show it.")
        start, first = head[0]
        positions = [start]
        if predicted is not None and _is_doubtful(table, predicted, format_name, stream, first):
            positions += [position for position, _ in islice(decoded, _FRAMES_TO_CONFIRM)]
    if predicted is not None and start in predicted:
        # What is to be shown before the first frame needs pictures from before the file's start
        shown = predicted[np.flatnonzero(predicted == start)[0] :]
        if table.is_key[: start + 1].sum() <= 1 or table.is_hidden[:start].any():
            if shown[: len(positions)].tolist() == positions:
                may_be_cut = format_name in STREAMED_FORMATS or table.is_corrupt[-1]
                return Order(_without_broken_end(table, shown) if may_be_cut else shown, first, True)
    return Order(_decode_all(table), first, False)


def _predict(table: PacketTable, format_name: str, stream: av.VideoStream) -> np.ndarray | None:
    visible = np.flatnonzero(~table.is_hidden)
    if stream.codec_context.name == "mpeg4" and table.size.min() <= _LARGEST_PLACEHOLDER:
        return None
    if table.is_key.all():
        return visible
    pts = table.pts[visible]
    if format_name in _WITHOUT_SHOW_TIMES or (pts == MISSING).any():
        return None if stream.codec_context.has_b_frames else visible
    ranks = np.argsort(pts, kind="stable")
    is_sound = (np.diff(pts[ranks]) > 0).all() and (abs(ranks - np.arange(len(ranks))) <= _DEEPEST_REORDERING).all()
    return visible[ranks] if is_sound else None


def _is_doubtful(
    table: PacketTable, predicted: np.ndarray, format_name: str, stream: av.VideoStream, first: av.VideoFrame
) -> bool:
    """Fields may lie in packets of their own, and a remuxed raw stream may have B-frames stamped in stored order."""
    if table.is_key.all():
        return False
    is_in_stored_order = bool((np.diff(predicted) > 0).all())
    is_raw = format_name in STREAMED_FORMATS or format_name in _WITHOUT_SHOW_TIMES
    return first.interlaced_frame or is_raw or (stream.codec_context.has_b_frames and is_in_stored_order)


def _without_broken_end(table: PacketTable, shown: np.ndarray) -> np.ndarray:
    """A file that was cut ends in part of a packet, which may or may not give a picture."""
    last = len(table) - 1
    start = max(np.flatnonzero(table.is_key[:last]), default=0)
    return shown if any(position == last for position, _ in _decode(table, int(start))) else shown[shown != last]


def _decode_all(table: PacketTable) -> np.ndarray:
    positions = np.array([position for position, _ in _decode(table, 0, hasty=True)], np.int64)
    return positions[np.sort(np.unique(positions, return_index=True)[1])]


def _decode(table: PacketTable, start: int, *, hasty: bool = False) -> Iterator[tuple[int, av.VideoFrame]]:
    """Each picture from the packet `start` on, with the position of its packet. Haste spoils the pixels."""
    with closing(Cursor(table)) as cursor:
        cursor.move_to(start)
        decoder = open_decoder(cursor.stream, threads=0 if hasty else 1)
        if hasty:
            decoder.options |= {"skip_loop_filter": "all", "skip_idct": "all"}
        for position in range(start, len(table) + 1):
            packet = stamped(cursor.take(), position) if position < len(table) else None
            pictures = []
            with suppress(av.FFmpegError):  # the caller sees which packets gave nothing
                pictures = decoder.decode(packet)
            yield from ((picture.pts, picture) for picture in pictures if picture.pts is not None)


def stamped(packet: av.Packet, position: int) -> av.Packet:
    """Decoders hand a packet's timestamp on to its picture, so a position put there tells which picture is which."""
    packet.pts = packet.dts = position
    return packet


def find_timing(table: PacketTable, shown: np.ndarray, stream: av.VideoStream, format_name: str) -> tuple[Timing, bool]:
    """The frames' times, and whether some had to be moved to keep them in order."""
    nominal = stream.guessed_rate or stream.average_rate or DEFAULT_RATE
    stamps = _stored_stamps(table, shown, format_name)
    if stamps is None or stream.time_base is None:
        return Timing.steady(len(shown), stream.codec_context.framerate or nominal), False
    steps = np.diff(stamps)
    forward = steps[steps > 0]
    usual = int(np.median(forward)) if len(forward) else max(round(1 / (nominal * stream.time_base)), 1)
    last = int(table.duration[shown[-1]]) if format_name not in _WITHOUT_SHOW_TIMES else 0
    mended = np.cumsum(np.r_[stamps[0], _mended_steps(steps, usual), last if last > 0 else usual])
    measured = 1 / (usual * stream.time_base)
    rates = [rate for rate in (nominal, stream.average_rate) if rate and abs(rate / measured - 1) < _RATE_TOLERANCE]
    rate = rates[0] if rates else measured.limit_denominator(1001) or measured
    return Timing(stream.time_base, mended, rate), bool((steps <= 0).any())


def _stored_stamps(table: PacketTable, shown: np.ndarray, format_name: str) -> np.ndarray | None:
    if format_name in _WITHOUT_SHOW_TIMES:
        stamps = table.dts[np.sort(shown)]
        return None if format_name in STREAMED_FORMATS or (stamps == MISSING).any() else stamps
    stamps = table.pts[shown]
    known = np.flatnonzero(stamps != MISSING)
    if len(known) < len(stamps):
        if len(known) < 2:
            return None
        step = (stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0])
        drift = np.interp(np.arange(len(stamps)), known, stamps[known] - step * known)
        return np.rint(drift + step * np.arange(len(stamps))).astype(np.int64)
    ranks = np.argsort(stamps, kind="stable")
    is_shuffled = (abs(ranks - np.arange(len(ranks))) <= _DEEPEST_REORDERING // 4).all()
    return stamps[ranks] if is_shuffled else stamps


def _mended_steps(steps: np.ndarray, usual: int) -> np.ndarray:
    """A clock that jumps back carries on. A repeated time borrows from the next step, so that nothing drifts."""
    steps = np.where(steps < 0, usual, steps)
    count = np.arange(len(steps) + 1)
    return np.diff(np.maximum.accumulate(np.r_[0, np.cumsum(steps)] - count) + count)
