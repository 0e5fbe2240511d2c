"""A table of one video stream's packets, and a cursor that reaches any of them whatever the container."""

from array import array
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from reelmend.errors import InputError
from reelmend.media import h264
from reelmend.media.demux import only_stream, open_container, packets_of

MISSING = np.iinfo(np.int64).min
# These have no index, so a seek by time lands late, while a seek by byte is exact
STREAMED_FORMATS = {"mpegts", "mpeg", "h264", "hevc", "mpegvideo", "m4v"}

_KEY, _HIDDEN, _CORRUPT = 1, 2, 4
_PACKETS_TO_FIND_PLACE = 64


@dataclass(frozen=True, eq=False)
class PacketTable:
    """One row a packet, in the order stored. A row's number is the packet's *position*."""

    path: Path
    stream: int
    pts: np.ndarray
    dts: np.ndarray
    duration: np.ndarray
    offset: np.ndarray
    size: np.ndarray
    flags: np.ndarray
    avc: h264.Survey | None = None

    def __len__(self) -> int:
        return len(self.size)

    @property
    def is_key(self) -> np.ndarray:
        return self.flags & _KEY > 0

    @property
    def is_hidden(self) -> np.ndarray:
        """Decoded for the sake of others and never shown: cut by an edit list, or a VP8 reference picture."""
        return self.flags & _HIDDEN > 0

    @property
    def is_corrupt(self) -> np.ndarray:
        return self.flags & _CORRUPT > 0

    def find(self, packet: av.Packet) -> int | None:
        """The position of a packet that was read after a seek, if it can be told."""
        same = np.flatnonzero((self.size == packet.size) & (self.offset == _known(packet.pos)))
        if len(same) > 1 or packet.pos is None:
            same = same[self.pts[same] == packet.pts]
        return int(same[0]) if len(same) == 1 else None


def scan(path: Path, container: InputContainer, stream: av.VideoStream) -> PacketTable:
    codec = stream.codec_context.codec.canonical_name
    avc = h264.Survey(h264.Header.parse(stream.codec_context.extradata)) if codec == "h264" else None
    rows = array("q")
    try:
        for position, packet in enumerate(packets_of(container, stream)):
            hidden = packet.is_discard or (codec == "vp8" and not memoryview(packet)[0] & 0x10)
            flags = _KEY * packet.is_keyframe + _HIDDEN * hidden + _CORRUPT * packet.is_corrupt
            rows.extend((_known(packet.pts), _known(packet.dts), packet.duration or 0, _known(packet.pos)))
            rows.extend((packet.size, flags))
            if avc:
                avc.add(position, memoryview(packet))
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: it is damaged after {len(rows) // 6} frames ({error.strerror}). Copy it again, or remux it."
        ) from None
    pts, dts, duration, offset, size, flag_column = np.array(rows, np.int64).reshape(-1, 6).T.copy()
    return PacketTable(path, stream.index, pts, dts, duration, offset, size, flag_column.astype(np.uint8), avc)


def _known(value: int | None) -> int:
    return MISSING if value is None else value


class Cursor:
    """Reads packets by position. After a seek it trusts nothing but a packet that it knows from the table."""

    def __init__(self, table: PacketTable) -> None:
        self._table = table
        self._keys = np.flatnonzero(table.is_key)
        self._files = ExitStack()
        self._rewind()

    def close(self) -> None:
        self._files.close()

    def take(self) -> av.Packet:
        """The packet at `position`, which then moves on."""
        packet = next(self._packets, None)
        if packet is None or packet.size != self._table.size[self.position]:
            raise InputError(f"{self._table.path}: it changed while it was being read. Run the job again.")
        self.position += 1
        return packet

    def move_to(self, position: int) -> None:
        """Go to a key packet. `stream` may be a new object afterwards."""
        if position != self.position and not self._seek_before(position):
            self._rewind()
        while self.position < position:
            self.take()

    def _rewind(self) -> None:
        self._files.close()
        self._container = self._files.enter_context(open_container(self._table.path))
        self.stream = only_stream(self._container, self._table.stream)
        self._packets: Iterator[av.Packet] = packets_of(self._container, self.stream)
        self.position = 0

    def _seek_before(self, position: int) -> bool:
        latest, back = int(np.searchsorted(self._keys, position, "right")) - 1, 0
        while position and back <= latest:
            with suppress(av.FFmpegError):
                if self._seek(int(self._keys[latest - back])) and self.position <= position:
                    return True
            back = 2 * back + 1
        return False

    def _seek(self, key: int) -> bool:
        table = self._table
        if self._container.format.name in STREAMED_FORMATS:
            offset = max(int(table.offset[: key + 1].max()), 0)
            self._container.seek(offset, stream=self.stream, unsupported_byte_offset=True)
        else:
            time = table.dts[key] if table.pts[key] == MISSING else table.pts[key]
            self._container.seek(int(time), stream=self.stream)
        packets = packets_of(self._container, self.stream)
        for _, packet in zip(range(_PACKETS_TO_FIND_PLACE), packets, strict=False):
            if (found := table.find(packet)) is not None:
                self._packets, self.position = chain([packet], packets), found
                return True
        return False
