"""Decoder state that outlives a key frame, logged during the probe so that it can be restored after a seek.

That is new extradata in a packet's side data, in-band parameter sets of H.264 and HEVC, and x264's version string,
from which decoders learn which of its old bugs to imitate. Other codecs' state is not parsed: decoding the first packet
restores what is sent only once, such as JPEG tables or MPEG-4 user data.
"""

from bisect import bisect_left
from contextlib import suppress
from operator import itemgetter
from typing import Final

import av

from reelmend.media.bitstream import h264, hevc
from reelmend.media.bitstream.nal import join_units, split_units
from reelmend.media.bitstream.packet import FramePacket, set_side_data

# Intra-only codecs whose packets refer to nothing but the stream's header
SELF_CONTAINED = {"prores", "dnxhd", "dvvideo", "v210", "v410", "r210", "r10k", "rawvideo", "ffv1", "png", "jpeg2000"}
SELF_CONTAINED |= {"huffyuv", "ffvhuff", "utvideo", "magicyuv"}

_NEW_EXTRADATA: Final = "new_extradata"
_NAL_SYNTAX = {"h264": h264, "hevc": hevc}
_BEFORE_START = -1

_History = list[tuple[int, bytes]]  # each value, with the position of the packet that brought it


class DecoderState:
    def __init__(self, codec: str, extradata: bytes | None) -> None:
        self._codec = codec
        self._extradata: _History = []
        self._units: dict[tuple[int, int], _History] = {}  # by NAL unit type and id
        self._first_packet = b""
        self._add_extradata(_BEFORE_START, extradata or b"")

    @property
    def extradata_changes(self) -> list[int]:
        """The positions at which another sample description takes over."""
        return [position for position, _ in self._extradata[1:]]

    @property
    def changes(self) -> list[int]:
        """The positions at which anything in the state changes."""
        histories = self._extradata, *self._units.values()
        return sorted({position for history in histories for position, _ in history} - {_BEFORE_START})

    def add(self, position: int, packet: av.Packet) -> None:
        if packet.has_sidedata(_NEW_EXTRADATA):
            self._add_extradata(position, bytes(packet.get_sidedata(_NEW_EXTRADATA)))
        if syntax := _NAL_SYNTAX.get(self._codec):
            for unit in split_units(memoryview(packet), self._length_size, syntax.SLICE_HEADERS):
                self._add_unit(position, unit)
        elif position == 0 and self._codec not in SELF_CONTAINED:
            self._first_packet = bytes(packet)

    def prime(self, decoder: av.VideoCodecContext) -> None:
        """Show a new decoder the first packet, before it is used anywhere else in the stream."""
        if self._first_packet:
            with suppress(av.FFmpegError):
                decoder.decode(FramePacket(0, True, self._first_packet).packet())
            decoder.flush_buffers()

    def restore(self, position: int, packet: av.Packet) -> av.Packet:
        """The packet at `position`, preceded by the state that a decoder would have on reaching it from the start."""
        extradata = _in_force(self._extradata, position + 1) or b""
        if syntax := _NAL_SYNTAX.get(self._codec):
            histories = (history for _, history in sorted(self._units.items()))  # a PPS is parsed after its SPS
            units = [unit for history in histories if (unit := _in_force(history, position + 1))]
            data = join_units(units, syntax.parse_extradata(extradata)[0]) + bytes(packet)
            packet = FramePacket(0, packet.is_keyframe, data).packet()
        if self.extradata_changes and extradata:
            set_side_data(packet, _NEW_EXTRADATA, extradata)
        return packet

    def _add_extradata(self, position: int, extradata: bytes) -> None:
        if _append_if_new(self._extradata, position, extradata) and (syntax := _NAL_SYNTAX.get(self._codec)):
            self._length_size, units = syntax.parse_extradata(extradata)
            for unit in units:
                self._add_unit(position, unit)

    def _add_unit(self, position: int, unit: bytes | memoryview) -> None:
        if key := _NAL_SYNTAX[self._codec].state_key(unit):
            _append_if_new(self._units.setdefault(key, []), position, bytes(unit).rstrip(b"\0"))


def _append_if_new(history: _History, position: int, value: bytes) -> bool:
    if is_new := not history or history[-1][1] != value:
        history.append((position, value))
    return is_new


def _in_force(history: _History, before: int) -> bytes | None:
    count = bisect_left(history, before, key=itemgetter(0))
    return history[count - 1][1] if count else None
