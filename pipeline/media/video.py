"""A video file as a Clip."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.demux import choose_stream, is_cover, only_stream, open_container
from reelmend.media.frame import Frame
from reelmend.media.order import Order, find_order
from reelmend.media.packets import PacketTable, scan
from reelmend.media.reader import FrameIndex, Reader
from reelmend.media.source import Source
from reelmend.media.timing import Timing, find_timing
from reelmend.media.traits import check_size, video_traits

_UNTOUCHED_SAMPLES = {"rawvideo", "v210", "v410", "r210", "r10k", "gif"}  # which FFmpeg does not all call lossless
_CHANGES_TO_CHECK = 8


@dataclass(eq=False, kw_only=True)
class Video(Source):
    index: FrameIndex
    profile: str | None
    extradata: bytes | None
    reorder_depth: int
    is_paletted: bool
    has_audio: bool

    @property
    def table(self) -> PacketTable:
        return self.index.table

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        with closing(Reader(self.index)) as reader:
            frame = None
            for number in map(int, numbers):
                self.check_number(number)
                if frame is None or frame.number != number:
                    frame = self._decode(reader, number)
                yield frame

    def _decode(self, reader: Reader, number: int) -> Frame:
        picture = reader.picture(number)
        if picture is None:
            raise InputError(
                f"{self.describe(number)} (at {self.seconds[number]:.2f} s) cannot be decoded. "
                "The file is damaged there: copy it again, or cut that part out."
            )
        return self.frame(number, picture, reader.coded(number))

    def fingerprint(self) -> str:
        status = self.path.stat()
        digest = hashlib.sha256(repr((status.st_size, status.st_mtime, self.table.stream, self.rate)).encode())
        digest.update(self.table.size.tobytes() + self.timing.stamps.tobytes())
        return digest.hexdigest()


def open_video(path: Path, wanted: int | None, fps: Fraction | None, uniform: bool) -> Video:
    with open_container(path) as container:
        stream = only_stream(container, choose_stream(path, container, wanted).index)
        context = stream.codec_context
        check_size(path, context.width, context.height)
        table = scan(path, container, stream)
        order = find_order(table, context)
        check_size(path, order.first.width, order.first.height)
        timing, is_mended = find_timing(table, order.shown, stream)
        notes = list(_losses(table, order, stream))
        if is_mended:
            notes.append("its timestamps repeat or jump back. The output's run on from frame to frame.")
        if wanted is None and sum(not is_cover(other) for other in container.streams.video) > 1:
            notes.append(f"it has several video streams, and {stream.index} is used. --stream picks another.")
        if fps and table.is_raw:
            timing = Timing.steady(len(order.shown), fps)
        elif fps and fps != timing.rate:
            notes.append("--fps is ignored, since a video keeps its own timestamps.")
        is_paletted = order.first.format.has_palette  # a palette is sent once, and a seek would miss it
        index = FrameIndex.of(table, order.shown, order.is_predicted, may_seek=not is_paletted)
        video = Video(
            path=path,
            traits=video_traits(order.first, stream),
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
        )
    if suspects := _where_size_may_differ(index):
        for _ in video.read(suspects):  # which refuses a frame of another size or format
            pass
    return video


def _where_size_may_differ(index: FrameIndex) -> list[int]:
    """H.264 announces a change. For other codecs the last key frame will do, unless MP4's one header rules it out."""
    table = index.table
    if table.avc:
        return sorted({int(number) for number in index.numbers[table.avc.new_sets[:_CHANGES_TO_CHECK]] if number > 0})
    return [] if "mp4" in table.format or not index.key_frames[-1] else [int(index.key_frames[-1])]


def _losses(table: PacketTable, order: Order, stream: av.VideoStream) -> Iterator[str]:
    """Warnings of frames that the file promises and does not hold."""
    outcome = f"The output has the {len(order.shown)} frames that decode."
    is_lost = ~table.is_hidden
    is_lost[order.shown] = False
    if table.avc and order.first.interlaced_frame and not order.is_predicted:
        is_lost[order.shown[order.shown + 1 < len(table)] + 1] = False  # second fields
    if table.is_corrupt[-1] or _is_shorter_than_promised(table, stream):
        promise = f": its header promises {stream.frames} frames" if stream.frames else ""
        yield f"it is cut short{promise}. {outcome}"
        is_lost[-1] = False
    elif table.complaint:
        yield f"it is damaged or cut short ({table.complaint}). {outcome}"
    if is_lost.any():
        place = (order.shown < is_lost.argmax()).sum()
        yield f"{is_lost.sum()} of its packets give no picture, the first of them near frame {place}. {outcome}"
    elif table.is_corrupt[:-1].any():
        place = (order.shown < table.is_corrupt.argmax()).sum()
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
    return context.name not in _UNTOUCHED_SAMPLES and (context.codec.lossy or not context.codec.lossless)
