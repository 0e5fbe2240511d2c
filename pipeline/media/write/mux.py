"""Muxing: the video's packets at the source's timestamps, interleaved with the streams that are passed through."""

import heapq
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from reelmend.media.bitstream import hdr10, matroska, y4m
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.containers import MOV, MP4, Y4M, OutputFormat
from reelmend.media.encode.dry_run import DryRunFrame, Unsupported, catch_unsupported
from reelmend.media.encode.encoder import EncoderConfig
from reelmend.media.encode.scheduling import open_encoder
from reelmend.media.read.demux import TAG_ERRORS, demux, is_attached_pic, open_container, packets_of
from reelmend.media.read.video import Video
from reelmend.media.source import Source
from reelmend.media.timing import Timing
from reelmend.media.write import passthrough
from reelmend.media.write.trim import advance_timecode, trim_chapters

_DRY_RUN_PACKETS, _PACKETS_TO_SEARCH = 12, 200  # chosen limits: packets written, and read to find them
# Ticks a second. FFmpeg's default; the finest at which 32 bits hold a chapter of six hours; and a chosen ceiling
_USUAL_TIMESCALE, _FINEST_FOR_CHAPTERS, _FINEST_TIMESCALE = 1000, 180_000, 30_000_000
_HAVE_SAMPLE_ENTRIES = {"h264", "hevc", "av1", "vp9", "prores", "dnxhd", "ffv1"}
_PS_PRELOAD, _PS_REORDER_ROOM = 0.5, 0.1  # seconds: FFmpeg's default, and room for a first DTS before the first PTS
_MPEG_CLOCK_PERIOD = Fraction(2**33, 90_000)  # seconds
_LONGEST_MUX_DELAY = 2  # seconds. FFmpeg starts its transport streams at 1.4; a later start is a running clock.
# What QuickTime's classic tag list holds. The other kind of list takes any key, and fewer players read it.
_CLASSIC_TAGS = {"title", "artist", "album_artist", "album", "composer", "date", "comment", "genre", "copyright"}
_CLASSIC_TAGS |= {"description", "synopsis", "show", "episode_id", "network", "keywords", "creation_time", "timecode"}
_CLASSIC_TAGS |= {"location", "location-eng", "track", "disc", "lyrics", "grouping", "media_type", "hd_video"}


class VideoTrack(NamedTuple):
    """The video to write."""

    numbers: np.ndarray  # the frame of each packet, in stored order
    packets: Iterable[FramePacket]
    extradata: bytes


class MuxResult(NamedTuple):
    video_stream: int  # its index when the file is read
    downmixed: list[int]  # the source's audio streams that gained channels along the way, and were mixed down


@dataclass(frozen=True)
class Muxer:
    clip: Source
    container: OutputFormat
    config: EncoderConfig
    test_frame: DryRunFrame
    others: dict[int, passthrough.PassthroughMode]  # by the index of the source's stream

    @property
    def timing(self) -> Timing:
        """The times as the container can hold them. AVI can leave a frame's place empty, and MXF not even that."""
        timing = self.clip.timing.earlier(self._shift)
        if self.container.has_timestamps:
            return timing
        return (
            timing.in_avi_slots()
            if self.container.format == "avi"
            else Timing.constant_rate(len(timing.seconds), timing.rate)
        )

    @property
    def _shift(self) -> Fraction:
        """How many seconds earlier than in the source everything comes."""
        clip, container = self.clip, self.container
        if not container.has_timestamps or not isinstance(clip, Video) or clip.whole:
            return clip.timing.start
        is_before_zero = clip.timing.start < 0  # which is how FFmpeg presents a clock that is about to wrap
        if clip.table.format == container.format == "mpegts":
            return -_MPEG_CLOCK_PERIOD if is_before_zero else Fraction(0)
        keeps_clock = not clip.table.is_streamed or (clip.table.format, container.format) == ("mpeg", "vob")
        return clip.start if is_before_zero or (not keeps_clock and clip.start > _LONGEST_MUX_DELAY) else Fraction(0)

    def open_source(self) -> AbstractContextManager[InputContainer]:
        video = cast(Video, self.clip)
        return open_container(video.path, whole=bool(self.others) and video.has_findable_streams)

    def write(self, path: Path, track: VideoTrack) -> MuxResult:
        if self.container == Y4M:  # by hand, for the sake of the header
            with path.open("wb") as stream:
                stream.write(y4m.header_of(self.dry_run()))
                stream.writelines(y4m.framed(track.packets))
            return MuxResult(0, [])
        written = self._write(f"file:{path}", track, self.timing)
        with path.open("r+b") as file:
            self._finish(file)
        return written

    def dry_run(self) -> bytes:
        """Write the test frame and the start of the other streams to memory, or raise Unsupported."""
        if self.clip.whole:  # whose first packets are within reach
            return replace(self, clip=self.clip.whole).dry_run()
        file = io.BytesIO()
        with catch_unsupported():
            track = VideoTrack(np.zeros(1, int), [self.test_frame.coded], self.test_frame.extradata)
            first = self.clip.timing._replace(timestamps=self.clip.timing.timestamps[:2]).earlier(self._shift)
            self._write(file, track, first if self.container.has_timestamps else first.in_avi_slots(), _DRY_RUN_PACKETS)
        self._finish(file)
        return y4m.with_aspect(file.getvalue(), self.config.target.aspect) if self.container == Y4M else file.getvalue()

    @property
    def _lacks_display_size(self) -> bool:
        return self.container.is_matroska and self.config.target.aspect not in (None, 1)

    def _finish(self, file: BinaryIO) -> None:
        if self._lacks_display_size:
            target = self.config.target
            width = target.width * cast(Fraction, target.aspect)
            matroska.write_display_size(file, width, target.height, may_be_ratio=self.container.format != "webm")

    def _write(self, file: str | io.BytesIO, track: VideoTrack, timing: Timing, limit: int | None = None) -> MuxResult:
        container = self.container
        with ExitStack() as stack:
            is_video = isinstance(self.clip, Video)
            source = stack.enter_context(self.open_source()) if is_video else None
            output = stack.enter_context(av.open(file, "w", container.format, metadata_errors=TAG_ERRORS))
            if source:
                passthrough.copy_tags(source, output, container)
                video, stream_copies = self._add_streams(source, output, track.extradata)
                self._trim_tags(output, video)
            else:
                video, stream_copies = self._add_video(output, track.extradata), {}
            video.time_base = timing.time_base
            if self._lacks_display_size:
                video.metadata["title"] = video.metadata.get("title", "") + matroska.TITLE_PADDING
            output.container_options.update(self._options(timing, output))
            output.start_encoding()
            others: Iterable[passthrough.TimedPacket] = ()
            if source and stream_copies:
                others = islice(_passthrough_packets(source, stream_copies, bool(limit)), limit)
            for _, packet in heapq.merge(_video_packets(track, timing, video), others, key=attrgetter("seconds")):
                output.mux_one(packet)
            covers = sum(map(is_attached_pic, list(output.streams)[: video.index]))  # which are read back last
            return MuxResult(
                video.index - covers, [index for index in stream_copies if stream_copies[index].is_downmixed]
            )

    def _trim_tags(self, output: OutputContainer, video: av.VideoStream) -> None:
        """Move an excerpt's chapters and timecode with its frames."""
        clip = self.clip
        if clip.whole:
            output.set_chapters(trim_chapters(output.chapters(), clip.timing.start, clip.timing.duration))
            skipped = round((clip.timing.start - clip.whole.timing.start) * clip.rate)
            for tags in (output.metadata, video.metadata):
                advance_timecode(tags, skipped, clip.rate)

    def _options(self, timing: Timing, output: OutputContainer) -> dict[str, str]:
        options = dict(self.container.options)
        if self.container.is_quicktime:
            options |= _quicktime_options(output, timing.time_base.denominator)
        elif self.container.format == "vob":  # a preload longer than the start time would delay everything
            options["preload"] = str(round(1e6 * min(max(timing.start - _PS_REORDER_ROOM, 0), _PS_PRELOAD)))
        return options

    def _add_streams(
        self, source: InputContainer, output: OutputContainer, extradata: bytes
    ) -> tuple[av.VideoStream, dict[int, passthrough.StreamPassthrough]]:
        own = cast(Video, self.clip).table.stream
        stream_copies = {}
        length = self.clip.timing.duration if self.clip.whole else None
        muxed = [index for index, mode in self.others.items() if mode is not passthrough.PassthroughMode.ATTACH]
        for index in [own, *sorted(muxed)] if self.container.format == "mxf" else sorted([own, *muxed]):
            stream = source.streams[index]
            if index == own:
                video = self._add_video(output, extradata)
                passthrough.copy_stream_tags(stream, video, is_encoded=True)
                if name := passthrough.reel_name(source):
                    (output if self.container.format == "mxf" else video).metadata.setdefault("reel_name", name)
            else:
                stream_copies[index] = passthrough.StreamPassthrough(
                    stream, self.others[index], output, self.container, self._shift, length
                )
        for index in sorted(self.others.keys() - muxed):  # Matroska's muxer wants attachments last
            self._attach(source.streams[index], output)
        return video, stream_copies

    def _attach(self, stream: Stream, output: OutputContainer) -> None:
        if stream.type == "attachment":
            output.add_stream_from_template(stream)
            return
        with open_container(self.clip.path) as source:  # cover art is the first packet to come
            passthrough.attach_cover(stream, bytes(next(packets_of(source, source.streams[stream.index]))), output)

    def _add_video(self, output: OutputContainer, extradata: bytes) -> av.VideoStream:
        """Add the video stream. PyAV sets codec parameters only from an encoder, so one is opened and never fed."""
        config, container = self.config, self.container
        if hdr10.boxes(config.target) and container.global_header and config.codec in _HAVE_SAMPLE_ENTRIES:
            stream = self._add_hdr_video(output)
        else:
            try:
                stream = cast(av.VideoStream, output.add_stream(config.encoder))
            except ValueError:
                raise Unsupported(f"{container.label} does not hold {config.codec}") from None
            config.configure(stream.codec_context)
            open_encoder(stream.codec_context)
        context = stream.codec_context
        context.extradata = extradata or None
        if config.codec == "hevc" and container.is_quicktime:
            context.codec_tag = "hvc1"  # the only tag that Apple's players take
        stream.set_display_matrix(config.target.display_matrix)
        return stream

    def _add_hdr_video(self, output: OutputContainer) -> av.VideoStream:
        """PyAV gives a stream mastering data only by copying another stream, so one is made up to be copied."""
        config = self.config
        plain = replace(config, target=replace(config.target, mastering_display=None, content_light_level=None))
        mp4_or_mov = MOV if config.codec in ("prores", "dnxhd") else MP4
        movie = replace(self, container=mp4_or_mov, config=plain, others={}).dry_run()
        with av.open(
            io.BytesIO(hdr10.with_boxes(movie, hdr10.boxes(config.target))), metadata_errors=TAG_ERRORS
        ) as model:
            stream = output.add_stream_from_template(model.streams.video[0], opaque=True)
            if config.codec in ("prores", "dnxhd") and self.container.is_quicktime:
                stream.codec_context.codec_tag = model.streams.video[0].codec_context.codec_tag
        context = stream.codec_context
        config.describe(context)
        open_encoder(context)  # which applies the options
        return stream


def _quicktime_options(output: OutputContainer, timescale: int) -> dict[str, str]:
    # Each track's start is stated in the movie's timescale. So are chapters' lengths, which have only 32 bits.
    exact = math.lcm(_USUAL_TIMESCALE, timescale, *(stream.sample_rate for stream in output.streams.audio))
    finest = _FINEST_FOR_CHAPTERS if output.chapters() else _FINEST_TIMESCALE
    fitting = (scale for scale in (exact, math.lcm(_USUAL_TIMESCALE, timescale)) if scale <= finest)
    options = {"movie_timescale": str(next(fitting, _FINEST_FOR_CHAPTERS))}
    videos = [stream for stream in output.streams.video if not is_attached_pic(stream)]
    if len(videos) == 1:  # the option would apply to all
        options["video_track_timescale"] = str(timescale)
    has_cover = len(videos) < len(output.streams.video)  # which only the classic list holds
    if not has_cover and not {key.lower() for key in output.metadata} <= _CLASSIC_TAGS:
        options["movflags"] = "use_metadata_tags"
    return options


def _video_packets(track: VideoTrack, timing: Timing, stream: av.VideoStream) -> Iterator[passthrough.TimedPacket]:
    """The packets with their timestamps. The DTS are the sorted PTS, delayed by the deepest reordering."""
    time_base = cast(Fraction, stream.time_base)
    timestamps = timing.rescaled(time_base).timestamps
    delay = int((np.arange(len(track.numbers)) - track.numbers).max())
    lead = timestamps[0] - (timestamps[1] - timestamps[0]) * np.arange(delay, 0, -1)
    frame_pts, tick = timestamps.tolist(), float(time_base)
    for dts, coded in zip(np.r_[lead, timestamps].tolist(), track.packets, strict=False):
        packet, pts = coded.packet(), frame_pts[coded.number]
        packet.stream, packet.dts, packet.pts, packet.duration = stream, dts, pts, frame_pts[coded.number + 1] - pts
        yield passthrough.TimedPacket(dts * tick, packet)


def _passthrough_packets(
    source: InputContainer, stream_copies: dict[int, passthrough.StreamPassthrough], is_dry_run: bool
) -> Iterator[passthrough.TimedPacket]:
    for stream in source.streams:
        # A dry run discards nothing, or it might search the whole file for a subtitle
        if stream.index not in stream_copies and not is_dry_run:
            stream.discard = Discard.all
    for packet in islice(demux(source), _PACKETS_TO_SEARCH if is_dry_run else None):
        if stream_copy := stream_copies.get(packet.stream.index):
            yield from stream_copy.remux(packet)
            if stream_copy.is_finished and all(other.is_finished for other in stream_copies.values()):
                return
