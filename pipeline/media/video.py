"""A video file as a Clip."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.demux import choose_stream, is_cover, only_stream, open_container, open_decoder
from reelmend.media.frame import Frame
from reelmend.media.order import Order, find_order, find_timing, stamped
from reelmend.media.packets import Cursor, PacketTable, scan
from reelmend.media.pixels import viewable
from reelmend.media.source import Source, Timing
from reelmend.media.traits import check_size, read_traits

_UNTOUCHED_SAMPLES = {"rawvideo", "v210", "v410", "r210", "r10k", "gif"}  # which FFmpeg does not all call lossless
_SKIPS_UNREFERENCED = {"h264", "mpeg2video"}
_EARLIER_KEYS_TO_TRY = 2
_SECONDS_OF_SLACK = 1


@dataclass(eq=False)
class Video(Source):
    table: PacketTable
    shown: np.ndarray  # the position of each frame's packet
    key_packets: np.ndarray  # where decoding starts for each of `key_frames`
    follows_stamps: bool
    profile: str | None
    extradata: bytes | None
    reorder_depth: int
    is_paletted: bool

    @property
    def numbers(self) -> np.ndarray:
        """The frame of each packet, or -1."""
        numbers = np.full(len(self.table), -1)
        numbers[self.shown] = np.arange(len(self.shown))
        return numbers

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        with closing(_Reader(self)) as reader:
            frame = None
            for number in map(int, numbers):
                self.check_number(number)
                if frame is None or frame.number != number:
                    frame = self.frame(number, reader.picture(number), reader.coded(number))
                yield frame

    def fingerprint(self) -> str:
        status = self.path.stat()
        digest = hashlib.sha256(repr((status.st_size, status.st_mtime, self.table.stream, self.rate)).encode())
        digest.update(self.table.size.tobytes() + self.timing.stamps.tobytes())
        return digest.hexdigest()


class _Reader:
    def __init__(self, video: Video) -> None:
        self._video = video
        self._numbers = video.numbers
        self._cursor = Cursor(video.table)
        self._stream = self._cursor.stream
        self._decoder = open_decoder(self._stream)
        self._ready: deque[tuple[int, av.VideoFrame]] = deque()
        self._packet: av.Packet | None = None
        self._latest = -1  # the last frame handed out
        self._is_drained = False
        self._may_skip = video.codec in _SKIPS_UNREFERENCED and video.follows_stamps

    def close(self) -> None:
        self._cursor.close()

    def picture(self, number: int) -> av.VideoFrame:
        key = int(np.searchsorted(self._video.key_frames, number, "right")) - 1
        start = int(self._video.key_packets[key])
        is_waiting = any(found == number for found, _ in self._ready)
        if not is_waiting and (self._is_drained or number < self._latest or start > self._cursor.position):
            self._restart(start)
        is_lone_key = 0 <= self._latest < number - 1 and self._video.shown[number] == self._cursor.position == start
        picture = self._decode_until(number, at_once=is_lone_key and self._video.follows_stamps)
        # A key frame may be a mere recovery point, after which the picture is whole only some frames later
        for earlier in range(key, max(key - _EARLIER_KEYS_TO_TRY - 1, -1), -1):
            if picture is None:
                self._may_skip = False
                self._restart(int(self._video.key_packets[earlier]))
                picture = self._decode_until(number)
        if picture is None:
            raise InputError(
                f"{self._video.describe(number)} (at {self._video.seconds[number]:.2f} s) cannot be decoded. "
                "The file is damaged there: copy it again, or cut that part out."
            )
        self._latest = number
        return picture

    def coded(self, number: int) -> bytes | None:
        """The packet of the frame just decoded, if it is a key frame that the decoder did not hold back."""
        packet = self._packet
        return bytes(packet) if packet and packet.is_keyframe and packet.pts == self._video.shown[number] else None

    def _restart(self, position: int) -> None:
        self._cursor.move_to(position)
        if self._cursor.stream is self._stream:
            self._decoder.flush_buffers()
        else:
            self._stream = self._cursor.stream
            self._decoder = open_decoder(self._stream)
        self._ready.clear()
        self._is_drained = False

    def _decode_until(self, number: int, *, at_once: bool = False) -> av.VideoFrame | None:
        """With `at_once`, the decoder is drained after one packet, and not fed more until it lets the picture go."""
        while True:
            while self._ready:
                found, picture = self._ready.popleft()
                if found >= number:
                    return picture if found == number else None
            if self._is_drained:
                return None
            position = self._cursor.position
            if position < len(self._numbers):
                if self._may_skip:
                    self._decoder.skip_frame = "NONREF" if 0 <= self._numbers[position] < number else "DEFAULT"
                self._feed(stamped(self._cursor.take(), position))
            if position == len(self._numbers) or (at_once and not self._ready):
                self._feed(None)

    def _feed(self, packet: av.Packet | None) -> None:
        self._packet, self._is_drained = packet, packet is None
        try:
            pictures = self._decoder.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            return  # if the packet's frame is wanted, it will be missed and named
        self._ready.extend((self._numbers[picture.pts], picture) for picture in pictures if picture.pts is not None)


def open_video(path: Path, wanted: int | None, fps: Fraction | None, uniform: bool) -> Video:
    with open_container(path) as container:
        stream = only_stream(container, choose_stream(path, container, wanted).index)
        context, format_name = stream.codec_context, container.format.name
        check_size(path, context.width, context.height)
        table = scan(path, container, stream)
        order = find_order(table, format_name, stream)
        check_size(path, order.first.width, order.first.height)
        timing, is_mended = find_timing(table, order.shown, stream, format_name)
        warnings = _losses(table, order, timing, stream)
        if is_mended:
            warnings.append(f"{path}: its timestamps repeat or jump back. The output's run on from frame to frame.")
        if wanted is None and sum(not is_cover(video) for video in container.streams.video) > 1:
            warnings.append(f"{path}: it has several video streams. Restoring {stream.index}; --stream picks another.")
        if fps and format_name in ("h264", "hevc", "m4v", "mpegvideo", "mjpeg", "obu"):
            timing = Timing.steady(len(order.shown), fps)
        elif fps and fps != timing.rate:
            warnings.append(f"{path}: --fps is ignored, since a video keeps its own timestamps.")
        is_paletted = order.first.format.has_palette
        key_frames, key_packets = _entries(table, order.shown, from_start_only=is_paletted)
        return Video(
            path=path,
            traits=read_traits(viewable(order.first), stream.sample_aspect_ratio, context.field_order),
            timing=timing,
            codec=context.codec.canonical_name,
            key_frames=key_frames,
            is_lossy=_is_lossy(table, context),
            names=(),
            warnings=warnings,
            uniform=uniform,
            is_recoloured=False,
            table=table,
            shown=order.shown,
            key_packets=key_packets,
            follows_stamps=order.follows_stamps,
            profile=context.profile,
            extradata=context.extradata,
            reorder_depth=context.reorder_depth,
            is_paletted=is_paletted,
        )


def _entries(table: PacketTable, shown: np.ndarray, *, from_start_only: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each key packet, the first frame that decoding from there gives whole. A palette is sent only once."""
    numbers = np.full(len(table), len(shown))
    numbers[shown] = np.arange(len(shown))
    earliest_to_come = np.minimum.accumulate(numbers[::-1])[::-1]
    keys = np.flatnonzero(table.is_key & (not from_start_only))
    frames = np.r_[0, np.where(numbers[keys] < len(shown), numbers[keys], earliest_to_come[keys])]
    keys = np.r_[0, keys]
    is_useful = frames < np.minimum.accumulate(np.r_[frames[1:], len(shown)][::-1])[::-1]
    return frames[is_useful], keys[is_useful]


def _losses(table: PacketTable, order: Order, timing: Timing, stream: av.VideoStream) -> list[str]:
    """Warnings of frames that the file promises and does not hold."""
    path, count = table.path, len(order.shown)
    warnings = []
    is_lost = ~table.is_hidden
    is_lost[order.shown] = False
    is_in_fields = order.first.interlaced_frame and not order.follows_stamps and table.avc is not None
    if is_in_fields:  # a second field follows its first, and gives no frame of its own
        is_lost[order.shown[order.shown + 1 < len(table)] + 1] = False
    if is_lost.any():
        place = int((order.shown < is_lost.argmax()).sum())
        warnings.append(
            f"{path}: {is_lost.sum()} of its {len(table)} packets decode to no picture, the first of them near frame "
            f"{place}. The output has the {count} frames that decode."
        )
    seconds = float((timing.stamps[-1] - timing.stamps[0]) * timing.time_base)
    promised = _promised_seconds(stream)
    if table.is_corrupt[-1] or promised > seconds + float(timing.stamps[0] * timing.time_base) + _SECONDS_OF_SLACK:
        warnings.append(f"{path}: it is cut short. The output has the {count} frames ({seconds:.2f} s) that are there.")
    elif (
        stream.frames > len(table)
        and stream.frames
        > round(seconds / float(timing.time_base if stream.container.format.name == "avi" else 1 / timing.rate))
        and not table.is_hidden.any()
    ):
        warnings.append(f"{path}: its header promises {stream.frames} frames. The output has the {count} that decode.")
    return warnings


def _promised_seconds(stream: av.VideoStream) -> float:
    """The length that a Matroska file's tags state, which outlives the loss of the file's end."""
    try:
        hours, minutes, seconds = map(float, stream.metadata.get("DURATION", "").split(":"))
    except ValueError:
        return 0
    return 3600 * hours + 60 * minutes + seconds


def _is_lossy(table: PacketTable, context: av.VideoCodecContext) -> bool:
    if table.avc:
        return not any(sequence.is_lossless for sequence in table.avc.sequences)
    if context.name == "hevc":
        return b" lossless" not in (context.extradata or b"")  # x265 lists its settings there
    return context.name not in _UNTOUCHED_SAMPLES and (context.codec.lossy or not context.codec.lossless)
