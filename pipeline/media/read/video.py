"""A video file as a `Clip`: the probe of its packets, frame order, timing and properties, and its warnings."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.container import InputContainer

from reelmend.errors import InputError
from reelmend.media.frame import Frame
from reelmend.media.properties import check_size, field_order_of, stream_properties
from reelmend.media.read.decoder import FrameDecoder, FrameIndex
from reelmend.media.read.demux import choose_stream, count_streams, is_attached_pic, isolate_stream, open_container
from reelmend.media.read.frame_order import FrameOrder, find_frame_order
from reelmend.media.read.packet_table import PacketTable, scan_packets
from reelmend.media.read.timestamps import find_timing
from reelmend.media.source import FrameOrigin, Source
from reelmend.media.timing import Timing

_UNCOMPRESSED = {"rawvideo", "v210", "v410", "r210", "r10k", "gif"}  # which FFmpeg does not all call lossless
_CHANGES_TO_CHECK = 8  # a chosen limit on the probe's decoding; a later change is met by its chunk
_LONGEST_AUDIO_LEAD = 30  # seconds, well over a broadcast's longest GOP. Earlier sound is on another program's clock.


@dataclass(eq=False, kw_only=True)
class Video(Source):
    index: FrameIndex
    profile: str | None
    extradata: bytes | None
    reorder_depth: int
    is_paletted: bool
    has_audio: bool
    start: Fraction  # seconds: of the first frame, or of sound that comes just before it
    late_streams: int  # how many begin, or show their parameters, only after the part that FFmpeg probes

    @property
    def table(self) -> PacketTable:
        return self.index.table

    @property
    def has_findable_streams(self) -> bool:
        """Whether there are late streams, in a format where probing the whole file brings them in."""
        return self.late_streams > 0 and self.table.is_streamed

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        with closing(FrameDecoder(self.index)) as reader:
            frame = None
            for number in map(int, numbers):
                self.check_number(number)
                if frame is None or frame.number != number:
                    frame = self._decode(reader, number)
                yield frame

    def _decode(self, reader: FrameDecoder, number: int) -> Frame:
        picture = reader.picture(number)
        if picture is None:
            raise InputError(
                f"{self.describe(number)} (at {self.seconds[number]:.2f} s) cannot be decoded. "
                "The file is damaged there: copy it again, or cut that part out."
            )
        return self.frame(number, picture, reader.coded(number))

    def excerpt(self, frames: range) -> "Video":
        packets = self.index.packet_of_frame[frames.start : frames.stop]
        index = FrameIndex.of(self.table, packets, self.index.is_predicted, may_seek=self.index.may_seek)
        return replace(super().excerpt(frames), index=index, key_frames=index.key_frames)

    def without_seeking(self) -> "Video":
        """The same video, always decoded from its first packet."""
        index = FrameIndex.of(self.table, self.index.packet_of_frame, self.index.is_predicted, may_seek=False)
        return replace(self, index=index, key_frames=index.key_frames)

    def unexpected_field_order(self, frame: Frame) -> int | None:
        """The field order of an interlaced frame in a video that was taken for progressive."""
        picture = cast(FrameOrigin, frame.origin).picture
        return field_order_of(picture) if picture.interlaced_frame and not self.properties.interlaced else None

    def as_interlaced(self, field_order: int) -> "Video":
        """The same video, taken as interlaced throughout, since an encoder codes a whole stream one way."""
        warning = f"{self.path}: it is partly interlaced, so all frames are restored and encoded as interlaced."
        return replace(
            self, properties=replace(self.properties, field_order=field_order), warnings=[*self.warnings, warning]
        )

    def fingerprint(self) -> str:
        status = self.path.stat()
        digest = hashlib.sha256(repr((status.st_size, status.st_mtime, self.table.stream, self.rate)).encode())
        digest.update(self.table.size.tobytes() + self.timing.timestamps.tobytes())
        return digest.hexdigest()


def open_video(path: Path, wanted: int | None, fps: Fraction | None, uniform: bool) -> Video:
    with open_container(path) as container:
        stream = isolate_stream(container, choose_stream(path, container, wanted).index)
        context = stream.codec_context
        check_size(path, context.width, context.height)
        table = scan_packets(path, container, stream)
        order = find_frame_order(table, context)
        check_size(path, order.first.width, order.first.height)
        timing, is_retimed = find_timing(table, order.packet_of_frame, stream)
        notes = list(_losses(table, order, stream))
        if is_retimed:
            notes.append("its timestamps repeat or jump back. The output's run on from frame to frame.")
        if wanted is None and sum(not is_attached_pic(other) for other in container.streams.video) > 1:
            notes.append(f"it has several video streams, and {stream.index} is used. --stream picks another.")
        if fps and table.is_raw:
            timing = Timing.constant_rate(len(order.packet_of_frame), fps)
        elif fps and fps != timing.rate:
            notes.append("--fps is ignored, since a video keeps its own timestamps.")
        is_paletted = order.first.format.has_palette  # a palette is sent once, and a seek would miss it
        index = FrameIndex.of(table, order.packet_of_frame, order.is_predicted, may_seek=not is_paletted)
        video = Video(
            path=path,
            properties=stream_properties(order.first, stream),
            timing=timing,
            codec=context.codec.canonical_name,
            key_frames=index.key_frames,
            is_lossy=_is_lossy(table, context),
            warnings=[f"{path}: {note}" for note in notes],
            uniform=uniform,
            index=index,
            profile=context.profile,
            extradata=context.extradata,
            reorder_depth=context.reorder_depth,
            is_paletted=is_paletted,
            has_audio=bool(container.streams.audio),
            start=_start(container, timing),
            late_streams=_count_late_streams(container),
        )
    if suspects := _where_format_may_differ(index):
        for frame in video.read(suspects):  # which refuses a frame of another size or pixel format
            if field_order := video.unexpected_field_order(frame):
                video = video.as_interlaced(field_order)
    return video


def _start(container: InputContainer, timing: Timing) -> Fraction:
    starts = [s.start_time * s.time_base for s in container.streams.audio if s.start_time is not None and s.time_base]
    return min([timing.start, *(start for start in starts if timing.start - start < _LONGEST_AUDIO_LEAD)])


def _count_late_streams(container: InputContainer) -> int:
    """Call it when all packets have been read."""
    undescribed = sum(bool(stream.codec_context) and not stream.sample_rate for stream in container.streams.audio)
    return max(count_streams(container) - len(container.streams), 0) + undescribed


def _where_format_may_differ(index: FrameIndex) -> list[int]:
    """Where new parameters are announced. Outside H.264 also the last key frame, unless MP4's header rules it out."""
    table = index.table
    announced = index.frame_of_packet[np.array(table.state.changes, int)]
    numbers = announced[announced > 0][:_CHANGES_TO_CHECK].tolist()
    if not table.avc and "mp4" not in table.format and index.key_frames[-1]:
        numbers.append(int(index.key_frames[-1]))
    return sorted(set(numbers))


def _losses(table: PacketTable, order: FrameOrder, stream: av.VideoStream) -> Iterator[str]:
    """Warnings of frames that the file promises and does not hold."""
    outcome = f"The output has the {len(order.packet_of_frame)} frames that decode."
    is_lost = ~table.is_discard
    is_lost[order.packet_of_frame] = False
    if table.avc and order.first.interlaced_frame and not order.is_predicted:
        is_lost[order.packet_of_frame[order.packet_of_frame + 1 < len(table)] + 1] = False  # second fields
    if table.is_corrupt[-1] or _is_shorter_than_promised(table, stream):
        promise = f": its header promises {stream.frames} frames" if stream.frames else ""
        yield f"it is cut short{promise}. {outcome}"
        is_lost[-1] = False
    elif table.demux_error:
        yield f"it is damaged or cut short ({table.demux_error}). {outcome}"
    if is_lost.any():
        place = (order.packet_of_frame < is_lost.argmax()).sum()
        yield f"{is_lost.sum()} of its packets give no picture, the first of them near frame {place}. {outcome}"
    elif table.is_corrupt[:-1].any():
        place = (order.packet_of_frame < table.is_corrupt.argmax()).sum()
        yield f"some of its data is missing, first near frame {place}. The decoder conceals what it can."


def _is_shorter_than_promised(table: PacketTable, stream: av.VideoStream) -> bool:
    if table.format == "avi":  # whose count takes in the empty slots
        return stream.frames > table.dts[-1] + np.diff(table.dts).max(initial=1)
    return "mp4" in table.format and sum(entry.size > 0 for entry in stream.index_entries) > len(table)


def _is_lossy(table: PacketTable, context: av.VideoCodecContext) -> bool:
    if table.avc:
        return not any(sequence.is_lossless for sequence in table.avc.sequences)
    if context.name == "hevc":
        return b" lossless" not in (context.extradata or b"")  # x265 lists its settings there
    return context.name not in _UNCOMPRESSED and (context.codec.lossy or not context.codec.lossless)
