"""Presentation order: which packets become frames, and in what order.

It is predicted by sorting the PTS, and confirmed by decoding the first frames, and the last if the file may be
truncated. Where the PTS are missing or wrong, the whole stream is decoded once.
"""

from collections.abc import Generator
from contextlib import closing, suppress
from itertools import islice
from typing import NamedTuple

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.read.demux import open_decoder
from reelmend.media.read.packet_table import NOPTS, PacketCursor, PacketTable

_FRAMES_TO_CONFIRM = 12  # chosen to span several runs of B-frames
_MAX_REORDER_FRAMES = 32  # twice the largest decoded picture buffer of H.264 and HEVC
_MAX_NVOP_BYTES = 19  # an MPEG-4 N-VOP stands for no picture, or for a packed B-frame; FFmpeg's MAX_NVOP_SIZE


class FrameOrder(NamedTuple):
    packet_of_frame: np.ndarray  # the position of each frame's packet
    first: av.VideoFrame
    is_predicted: bool  # whether it was known without decoding, which shows that each packet is one whole frame


def find_frame_order(table: PacketTable, context: av.VideoCodecContext) -> FrameOrder:
    predicted = _predict(table, context)
    with closing(_decode(table, 0)) as decoded:
        start, first = next(decoded, (0, None))
        if first is None:
            raise InputError(f"{table.path}: no frame of it can be decoded. Check that a player can show it.")
        positions = [start]
        if predicted is not None and _needs_confirming(table, predicted, context, first):
            positions += [position for position, _ in islice(decoded, _FRAMES_TO_CONFIRM)]
    if predicted is not None and start in predicted:
        # What should be shown before the first frame needs pictures from before the file's start
        packet_of_frame = predicted[np.flatnonzero(predicted == start)[0] :]
        if packet_of_frame[: len(positions)].tolist() == positions:
            may_be_cut = table.is_streamed or table.is_corrupt[-1]
            return FrameOrder(
                _drop_truncated_frame(table, packet_of_frame) if may_be_cut else packet_of_frame, first, True
            )
    return FrameOrder(_decode_all(table), first, False)


def tag_with_position(packet: av.Packet, position: int) -> av.Packet:
    """Replace the packet's timestamps with its position, which the decoder then hands on to its picture."""
    packet.pts = packet.dts = position
    return packet


def _predict(table: PacketTable, context: av.VideoCodecContext) -> np.ndarray | None:
    """The packets' positions in presentation order, or None if the timestamps cannot give it."""
    visible = np.flatnonzero(~table.is_discard)
    pts = table.pts[visible]
    if context.name == "mpeg4" and table.size.min() <= _MAX_NVOP_BYTES:
        return None
    if not table.has_pts or (pts == NOPTS).any():
        return None if context.has_b_frames and not table.is_key.all() else visible
    if not context.has_b_frames and table.is_key.all():
        return visible
    ranks = np.argsort(pts, kind="stable")
    is_near = (abs(ranks - np.arange(len(ranks))) <= _MAX_REORDER_FRAMES).all()
    dts = table.dts[visible]
    is_one_clock = (np.diff(dts[dts != NOPTS]) >= 0).all()
    return visible[ranks] if is_near and is_one_clock and (np.diff(pts[ranks]) > 0).all() else None


def _needs_confirming(
    table: PacketTable, predicted: np.ndarray, context: av.VideoCodecContext, first: av.VideoFrame
) -> bool:
    """Fields may lie in packets of their own, and a remuxed raw stream may have B-frames stamped in stored order."""
    if table.is_key.all():
        return False
    hides_reordering = context.has_b_frames and bool((np.diff(predicted) > 0).all())
    return first.interlaced_frame or table.is_streamed or not table.has_pts or hides_reordering


def _drop_truncated_frame(table: PacketTable, packet_of_frame: np.ndarray) -> np.ndarray:
    """A file that was cut ends in part of a packet, which may or may not give a picture."""
    last = len(table) - 1
    start = np.r_[0, np.flatnonzero(table.is_key[:last])][-2:][0]  # in an open GOP it may refer to the one before
    return (
        packet_of_frame
        if any(position == last for position, _ in _decode(table, int(start)))
        else packet_of_frame[packet_of_frame != last]
    )


def _decode_all(table: PacketTable) -> np.ndarray:
    positions = np.array([position for position, _ in _decode(table, 0, skip_pixels=True)], np.int64)
    return positions[np.sort(np.unique(positions, return_index=True)[1])]


def _decode(
    table: PacketTable, start: int, *, skip_pixels: bool = False
) -> Generator[tuple[int, av.VideoFrame], None, None]:
    """Each picture from the packet `start` on, with its packet's position. `skip_pixels` leaves them unusable."""
    with closing(PacketCursor(table)) as cursor:
        cursor.move_to(start)
        decoder = open_decoder(cursor.stream)
        if skip_pixels:
            decoder.options |= {"skip_loop_filter": "all", "skip_idct": "all"}
        if start:
            table.state.prime(decoder)
        for position in range(start, len(table) + 1):
            packet = cursor.take() if position < len(table) else None
            if packet is not None:
                packet = tag_with_position(
                    table.state.restore(start, packet) if position == start > 0 else packet, position
                )
            pictures = []
            with suppress(av.FFmpegError):  # the caller sees which packets gave nothing
                pictures = decoder.decode(packet)
            yield from ((picture.pts, picture) for picture in pictures if picture.pts is not None)
