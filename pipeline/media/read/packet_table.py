"""An index of a video stream's packets (PTS, DTS, offset, size, flags), and packet-exact seeking in any container."""

from array import array
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import av
import av.logging
import numpy as np
from av.container import InputContainer

from reelmend.errors import InputError
from reelmend.media.bitstream import h264
from reelmend.media.log import capture_log
from reelmend.media.read.decoder_state import DecoderState
from reelmend.media.read.demux import isolate_stream, open_container, packets_of

NOPTS = np.iinfo(np.int64).min

_RAW_FORMATS = {"h264", "hevc", "mpegvideo", "m4v", "obu", "mjpeg", "jpeg_pipe"}
_STREAMED_FORMATS = {"mpegts", "mpeg", "h264", "hevc", "mpegvideo", "m4v"}
_FORMATS_WITHOUT_PTS = {"avi", "asf", *_RAW_FORMATS}
_KEY, _DISCARD, _CORRUPT = 1, 2, 4
_VP8_SHOW_FRAME = 0x10  # in a packet's first byte
_COLUMNS = 6
_PACKETS_TO_FIND_PLACE = 64  # a chosen limit on reading after a seek, before an earlier key frame is tried


@dataclass(frozen=True, eq=False)
class PacketTable:
    """One row a packet, in decoding order. A row's number is the packet's *position*."""

    path: Path
    format: str
    stream: int
    avc: h264.AvcStreamInfo | None
    state: DecoderState
    demux_error: str | None  # the demuxer's first, after which it may have skipped a part of the file
    pts: np.ndarray
    dts: np.ndarray
    duration: np.ndarray
    offset: np.ndarray
    size: np.ndarray
    flags: np.ndarray

    def __len__(self) -> int:
        return len(self.size)

    @property
    def is_raw(self) -> bool:
        """Whether this is a codec's bare stream, which has no timestamps."""
        return self.format in _RAW_FORMATS

    @property
    def is_streamed(self) -> bool:
        """Whether the file has no index, so that a seek by time lands late, and a lost end leaves no trace."""
        return self.format in _STREAMED_FORMATS

    @property
    def has_pts(self) -> bool:
        return self.format not in _FORMATS_WITHOUT_PTS

    @property
    def is_key(self) -> np.ndarray:
        return self.flags & _KEY > 0

    @property
    def is_discard(self) -> np.ndarray:
        """Decoded for the sake of others and never shown: cut by an edit list, or a VP8 reference picture."""
        return self.flags & _DISCARD > 0

    @property
    def is_corrupt(self) -> np.ndarray:
        return self.flags & _CORRUPT > 0

    def find(self, packet: av.Packet) -> int | None:
        """The position of a packet that was read after a seek, if it can be told."""
        same = np.flatnonzero((self.size == packet.size) & (self.offset == _or_nopts(packet.pos)))
        if len(same) > 1 or packet.pos is None:
            same = same[self.pts[same] == packet.pts]
        return int(same[0]) if len(same) == 1 else None


def scan_packets(path: Path, container: InputContainer, stream: av.VideoStream) -> PacketTable:
    context, format_name = stream.codec_context, container.format.name
    avc = h264.AvcStreamInfo(h264.Extradata.parse(context.extradata)) if context.name == "h264" else None
    state = DecoderState(context.name, context.extradata)
    with capture_log(av.logging.ERROR) as log:
        try:
            rows = _from_index(container, stream) or _from_packets(container, stream, avc, state)
        except av.FFmpegError as error:
            raise InputError(f"{path}: it is damaged ({error.strerror}). Copy it again, or remux it.") from None
    demux_error = next((text.strip().rstrip(".") for _, sender, text in log if sender == format_name), None)
    columns = np.array(rows, np.int64).reshape(-1, _COLUMNS).T.copy()
    return PacketTable(path, format_name, stream.index, avc, state, demux_error, *columns)


def _from_packets(
    container: InputContainer, stream: av.VideoStream, avc: h264.AvcStreamInfo | None, state: DecoderState
) -> array:
    rows, is_vp8 = array("q"), stream.codec_context.name == "vp8"
    for position, packet in enumerate(packets_of(container, stream)):
        state.add(position, packet)
        is_discard = packet.is_discard or (is_vp8 and not memoryview(packet)[0] & _VP8_SHOW_FRAME)
        is_key = avc.add(position, packet) if avc else packet.is_keyframe
        flags = _KEY * is_key + _DISCARD * is_discard + _CORRUPT * packet.is_corrupt
        times = _or_nopts(packet.pts), _or_nopts(packet.dts), packet.duration or 0
        rows.extend((*times, _or_nopts(packet.pos), packet.size, flags))
    return rows


def _from_index(container: InputContainer, stream: av.VideoStream) -> array | None:
    """An hour of ProRes takes minutes to read. QuickTime's index says all there is to know of such a stream."""
    if "mov" not in container.format.name.split(",") or stream.codec_context.name not in ("prores", "dnxhd", "v210"):
        return None
    rows, file_size = array("q"), container.size or 0
    for entry in stream.index_entries:
        if not entry.size or entry.is_discard or entry.pos + entry.size > file_size:
            return None
        rows.extend((entry.timestamp, entry.timestamp, 0, entry.pos, entry.size, _KEY))
    if len(rows) != _COLUMNS * stream.frames or not rows or rows[0] != stream.start_time:
        return None
    rows[2 - _COLUMNS] = rows[0] + (stream.duration or 0) - rows[-_COLUMNS]  # only the last duration is ever used
    return rows


def _or_nopts(value: int | None) -> int:
    return NOPTS if value is None else value


class PacketCursor:
    """Reads packets by position. Demuxers seek inexactly, so after a seek it looks its packet up in the table."""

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
        self.stream = isolate_stream(self._container, self._table.stream)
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
        if table.is_streamed:
            offset = max(int(table.offset[: key + 1].max()), 0)
            self._container.seek(offset, stream=self.stream, unsupported_byte_offset=True)
        else:
            times = table.pts if table.has_pts and table.pts[key] != NOPTS else table.dts
            self._container.seek(int(times[key]), stream=self.stream)
        packets = packets_of(self._container, self.stream)
        for packet in islice(packets, _PACKETS_TO_FIND_PLACE):
            if (found := table.find(packet)) is not None:
                self._packets, self.position = chain([packet], packets), found
                return True
        return False
