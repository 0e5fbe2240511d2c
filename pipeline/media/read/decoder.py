"""Frame-accurate decoding: seek to the key frame before a wanted frame, decode forward, and notice any that is lost."""

from collections import deque
from typing import NamedTuple

import av
import numpy as np

from reelmend.media.read.demux import open_decoder
from reelmend.media.read.frame_order import tag_with_position
from reelmend.media.read.packet_table import PacketCursor, PacketTable

_SKIPS_UNREFERENCED = {"h264", "mpeg2video"}  # in HEVC, a higher layer may refer to an "unreferenced" picture
_EARLIER_KEYS_TO_TRY = 1  # an open GOP refers no further back than the one before it


class FrameIndex(NamedTuple):
    """The map between frame numbers and packet positions, and the key frames at which decoding can start."""

    table: PacketTable
    packet_of_frame: np.ndarray  # the position of each frame's packet
    frame_of_packet: np.ndarray  # the frame of each packet, or -1
    key_frames: np.ndarray
    key_packets: np.ndarray  # where decoding starts for each of `key_frames`
    is_predicted: bool  # each packet is one whole frame, and its timestamp gave its place
    may_seek: bool

    @classmethod
    def of(cls, table: PacketTable, packet_of_frame: np.ndarray, is_predicted: bool, *, may_seek: bool) -> "FrameIndex":
        frame_of_packet = np.full(len(table), -1)
        frame_of_packet[packet_of_frame] = np.arange(len(packet_of_frame))
        keys = np.flatnonzero(table.is_key & may_seek)
        # A key packet that is not shown leads to the earliest frame after it
        upcoming = _suffix_minimum(np.where(frame_of_packet < 0, len(packet_of_frame), frame_of_packet))
        frames = np.r_[0, np.where(frame_of_packet[keys] < 0, upcoming[keys], frame_of_packet[keys])]
        keys = np.r_[0, keys]
        is_useful = frames < _suffix_minimum(np.r_[frames[1:], len(packet_of_frame)])
        return cls(table, packet_of_frame, frame_of_packet, frames[is_useful], keys[is_useful], is_predicted, may_seek)


def _suffix_minimum(values: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(values[::-1])[::-1]


class FrameDecoder:
    def __init__(self, index: FrameIndex) -> None:
        self._index = index
        self._cursor = PacketCursor(index.table)
        self._stream = self._cursor.stream
        self._decoder = open_decoder(self._stream)
        self._ready: deque[tuple[int, av.VideoFrame]] = deque()
        self._packet: av.Packet | None = None  # the last one decoded
        self._latest = -1  # the last frame handed out
        self._is_drained = False
        self._may_skip = self._decoder.name in _SKIPS_UNREFERENCED and index.is_predicted and index.may_seek
        self._is_decoder_new = True
        self._has_jumped = False  # so that the next packet must bring the decoder's state

    def close(self) -> None:
        self._cursor.close()

    def picture(self, number: int) -> av.VideoFrame | None:
        """None if the frame cannot be decoded."""
        index = self._index
        key = int(np.searchsorted(index.key_frames, number, "right")) - 1
        start = int(index.key_packets[key])
        is_waiting = any(found == number for found, _ in self._ready)
        if not is_waiting and (self._is_drained or number < self._latest or start > self._cursor.position):
            self._restart(start)
        is_lone_key = 0 <= self._latest < number - 1 and index.packet_of_frame[number] == self._cursor.position == start
        picture = self._decode_until(number, at_once=is_lone_key and index.is_predicted)
        # Before calling a frame lost, do without the short cuts, and allow that the key frame was not a true one
        for earlier in index.key_packets[key::-1][: 1 + _EARLIER_KEYS_TO_TRY]:
            if picture is not None:
                break
            self._may_skip, self._decoder.skip_frame = False, "DEFAULT"
            self._restart(int(earlier))
            picture = self._decode_until(number)
        self._latest = number
        return picture

    def coded(self, number: int) -> bytes | None:
        """The packet of the frame just decoded, if it is a key frame that the decoder did not hold back."""
        packet = self._packet
        return (
            bytes(packet)
            if packet and packet.is_keyframe and packet.pts == self._index.packet_of_frame[number]
            else None
        )

    def _restart(self, position: int) -> None:
        self._cursor.move_to(position)
        if self._cursor.stream is self._stream:
            self._decoder.flush_buffers()
        else:
            self._stream = self._cursor.stream
            self._decoder, self._is_decoder_new = open_decoder(self._stream), True
        if position and self._is_decoder_new:
            self._index.table.state.prime(self._decoder)
        self._ready.clear()
        self._is_drained, self._has_jumped = False, True

    def _decode_until(self, number: int, *, at_once: bool = False) -> av.VideoFrame | None:
        """The picture of frame `number`. With `at_once`, the decoder is drained after one packet to skip its delay."""
        frame_of_packet = self._index.frame_of_packet
        while True:
            while self._ready:
                found, picture = self._ready.popleft()
                if found >= number:
                    return picture if found == number else None
            if self._is_drained:
                return None
            position = self._cursor.position
            if position < len(frame_of_packet):
                if self._may_skip:
                    self._decoder.skip_frame = "NONREF" if 0 <= frame_of_packet[position] < number else "DEFAULT"
                self._feed_next()
            if position == len(frame_of_packet) or (at_once and not self._ready):
                self._feed(None)

    def _feed_next(self) -> None:
        position = self._cursor.position
        packet = self._cursor.take()
        if self._has_jumped:
            packet = self._index.table.state.restore(position, packet)
        self._is_decoder_new = self._has_jumped = False
        self._feed(tag_with_position(packet, position))

    def _feed(self, packet: av.Packet | None) -> None:
        self._packet, self._is_drained = packet, packet is None
        try:
            pictures = self._decoder.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            return  # if the packet's frame is wanted, it will be missed and named
        frame_of_packet = self._index.frame_of_packet
        self._ready.extend((frame_of_packet[picture.pts], picture) for picture in pictures if picture.pts is not None)
