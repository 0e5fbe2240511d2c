"""Writing the output's container: the video's packets at the source's times, among the other streams."""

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

from reelmend.media import carry, hdr, matroska
from reelmend.media.containers import MOV, MP4, Container
from reelmend.media.demux import TAG_ERRORS, demux, is_cover, open_container, packets_of
from reelmend.media.encoder import Setup
from reelmend.media.segment import Coded
from reelmend.media.source import Source
from reelmend.media.timing import Timing
from reelmend.media.trial import Refusal, Sample, trying
from reelmend.media.video import Video

_PACKETS_IN_TRIAL, _PACKETS_TO_SEARCH = 12, 200
_USUAL_TIMESCALE, _FINEST_FOR_CHAPTERS, _FINEST_TIMESCALE = 1000, 180_000, 30_000_000
_HAVE_SAMPLE_ENTRIES = {"h264", "hevc", "av1", "vp9", "prores", "dnxhd", "ffv1"}
_PS_PRELOAD, _PS_REORDER_ROOM = 0.5, 0.1  # seconds
_MPEG_CLOCK_PERIOD = Fraction(2**33, 90_000)  # seconds
_LONGEST_MUX_DELAY = 2  # seconds. FFmpeg starts its transport streams at 1.4; a later start is a running clock.
# What QuickTime's classic tag list holds. The other kind of list takes any key, and fewer players read it.
_CLASSIC_TAGS = {"title", "artist", "album_artist", "album", "composer", "date", "comment", "genre", "copyright"}
_CLASSIC_TAGS |= {"description", "synopsis", "show", "episode_id", "network", "keywords", "creation_time", "timecode"}
_CLASSIC_TAGS |= {"location", "location-eng", "track", "disc", "lyrics", "grouping", "media_type", "hd_video"}


class Track(NamedTuple):
    """The video to write."""

    numbers: np.ndarray  # the frame of each packet, in stored order
    packets: Iterable[Coded]
    extradata: bytes


class Written(NamedTuple):
    video_stream: int  # its index when the file is read
    downmixed: list[int]  # the source's audio streams that gained channels along the way, and were mixed down


@dataclass(frozen=True)
class Muxing:
    clip: Source
    container: Container
    setup: Setup
    sample: Sample
    others: dict[int, carry.Way]  # by the index of the source's stream

    @property
    def timing(self) -> Timing:
        """The times as the container can hold them. AVI can leave a frame's place empty, and MXF not even that."""
        timing = self.clip.timing.earlier(self._shift)
        if self.container.has_times:
            return timing
        return timing.in_slots() if self.container.format == "avi" else Timing.steady(len(timing.seconds), timing.rate)

    @property
    def _shift(self) -> Fraction:
        """How many seconds earlier than in the source everything comes."""
        clip, container = self.clip, self.container
        if not container.has_times or not isinstance(clip, Video):
            return clip.timing.start
        is_before_zero = clip.timing.start < 0  # which is how FFmpeg presents a clock that is about to wrap
        if clip.table.format == container.format == "mpegts":
            return -_MPEG_CLOCK_PERIOD if is_before_zero else Fraction(0)
        keeps_clock = not clip.table.is_streamed or (clip.table.format, container.format) == ("mpeg", "vob")
        return clip.start if is_before_zero or (not keeps_clock and clip.start > _LONGEST_MUX_DELAY) else Fraction(0)

    def open_source(self) -> AbstractContextManager[InputContainer]:
        video = cast(Video, self.clip)
        return open_container(video.path, whole=bool(self.others) and video.has_findable_streams)

    def write(self, path: Path, track: Track) -> Written:
        written = self._write(f"file:{path}", track, self.timing)
        with path.open("r+b") as file:
            self._finish(file)
        return written

    def try_out(self) -> bytes:
        """Write the sample frame and the start of the other streams to memory, or raise Refusal."""
        file = io.BytesIO()
        with trying():
            track = Track(np.zeros(1, int), [self.sample.coded], self.sample.extradata)
            first = self.clip.timing._replace(stamps=self.clip.timing.stamps[:2]).earlier(self._shift)
            self._write(file, track, first if self.container.has_times else first.in_slots(), _PACKETS_IN_TRIAL)
        self._finish(file)
        return file.getvalue()

    @property
    def _lacks_display_size(self) -> bool:
        return self.container.is_matroska and self.setup.target.aspect not in (None, 1)

    def _finish(self, file: BinaryIO) -> None:
        if self._lacks_display_size:
            target = self.setup.target
            width = target.width * cast(Fraction, target.aspect)
            matroska.write_display_size(file, width, target.height, may_be_ratio=self.container.format != "webm")

    def _write(self, file: str | io.BytesIO, track: Track, timing: Timing, limit: int | None = None) -> Written:
        container = self.container
        with ExitStack() as stack:
            is_video = isinstance(self.clip, Video)
            source = stack.enter_context(self.open_source()) if is_video else None
            output = stack.enter_context(av.open(file, "w", container.format, metadata_errors=TAG_ERRORS))
            if source:
                carry.copy_tags(source, output, container)
                video, carriers = self._add_streams(source, output, track.extradata)
            else:
                video, carriers = self._add_video(output, track.extradata), {}
            video.time_base = timing.time_base
            if self._lacks_display_size:
                video.metadata["title"] = video.metadata.get("title", "") + matroska.TITLE_PADDING
            output.container_options.update(self._options(timing, output))
            output.start_encoding()
            others = islice(_carried(source, carriers, bool(limit)), limit) if source and carriers else ()
            for _, packet in heapq.merge(_timed(track, timing, video), others, key=attrgetter("seconds")):
                output.mux_one(packet)
            covers = sum(map(is_cover, list(output.streams)[: video.index]))  # which are read back last
            return Written(video.index - covers, [index for index in carriers if carriers[index].is_downmixed])

    def _options(self, timing: Timing, output: OutputContainer) -> dict[str, str]:
        options = dict(self.container.options)
        if self.container.is_quicktime:
            options |= _quicktime_options(output, timing.time_base.denominator)
        elif self.container.format == "vob":  # a preload longer than the start time would delay everything
            options["preload"] = str(round(1e6 * min(max(timing.start - _PS_REORDER_ROOM, 0), _PS_PRELOAD)))
        return options

    def _add_streams(
        self, source: InputContainer, output: OutputContainer, extradata: bytes
    ) -> tuple[av.VideoStream, dict[int, carry.Carrier]]:
        own = cast(Video, self.clip).table.stream
        carriers = {}
        muxed = [index for index, way in self.others.items() if way is not carry.Way.ATTACH]
        for index in [own, *sorted(muxed)] if self.container.format == "mxf" else sorted([own, *muxed]):
            stream = source.streams[index]
            if index == own:
                video = self._add_video(output, extradata)
                carry.copy_stream_tags(stream, video, is_encoded=True)
                if name := carry.reel_name(source):
                    (output if self.container.format == "mxf" else video).metadata.setdefault("reel_name", name)
            else:
                carriers[index] = carry.Carrier(stream, self.others[index], output, self.container, self._shift)
        for index in sorted(self.others.keys() - muxed):  # Matroska's muxer wants attachments last
            self._attach(source.streams[index], output)
        return video, carriers

    def _attach(self, stream: Stream, output: OutputContainer) -> None:
        if stream.type == "attachment":
            output.add_stream_from_template(stream)
            return
        with open_container(self.clip.path) as source:  # cover art is the first packet to come
            carry.attach_cover(stream, bytes(next(packets_of(source, source.streams[stream.index]))), output)

    def _add_video(self, output: OutputContainer, extradata: bytes) -> av.VideoStream:
        """A stream described by an encoder that encodes nothing, which is how PyAV sets a stream's parameters."""
        setup, container = self.setup, self.container
        if hdr.boxes(setup.target) and container.has_header and setup.codec in _HAVE_SAMPLE_ENTRIES:
            stream = self._add_hdr_video(output)
        else:
            try:
                stream = cast(av.VideoStream, output.add_stream(setup.encoder))
            except ValueError:
                raise Refusal(f"{container.label} does not hold {setup.codec}") from None
            setup.configure(stream.codec_context)
            stream.codec_context.open()
        context = stream.codec_context
        context.extradata = extradata or None
        if setup.codec == "hevc" and container.is_quicktime:
            context.codec_tag = "hvc1"  # the only tag that Apple's players take
        stream.set_display_matrix(setup.target.display_matrix)
        return stream

    def _add_hdr_video(self, output: OutputContainer) -> av.VideoStream:
        """PyAV gives a stream mastering data only by copying another stream, so one is made up to be copied."""
        setup = self.setup
        plain = replace(setup, target=replace(setup.target, mastering=None, light_level=None))
        carrier = MOV if setup.codec in ("prores", "dnxhd") else MP4
        movie = replace(self, container=carrier, setup=plain, others={}).try_out()
        with av.open(io.BytesIO(hdr.with_boxes(movie, hdr.boxes(setup.target))), metadata_errors=TAG_ERRORS) as model:
            stream = output.add_stream_from_template(model.streams.video[0], opaque=True)
            if setup.codec in ("prores", "dnxhd") and self.container.is_quicktime:
                stream.codec_context.codec_tag = model.streams.video[0].codec_context.codec_tag
        context = stream.codec_context
        setup.describe(context)
        context.open()  # which applies the options
        return stream


def _quicktime_options(output: OutputContainer, timescale: int) -> dict[str, str]:
    # Each track's start is stated in the movie's timescale. So are chapters' lengths, which have only 32 bits.
    exact = math.lcm(_USUAL_TIMESCALE, timescale, *(stream.sample_rate for stream in output.streams.audio))
    finest = _FINEST_FOR_CHAPTERS if output.chapters() else _FINEST_TIMESCALE
    fitting = (scale for scale in (exact, math.lcm(_USUAL_TIMESCALE, timescale)) if scale <= finest)
    options = {"movie_timescale": str(next(fitting, _FINEST_FOR_CHAPTERS))}
    videos = [stream for stream in output.streams.video if not is_cover(stream)]
    if len(videos) == 1:  # the option would apply to all
        options["video_track_timescale"] = str(timescale)
    has_cover = len(videos) < len(output.streams.video)  # which only the classic list holds
    if not has_cover and not {key.lower() for key in output.metadata} <= _CLASSIC_TAGS:
        options["movflags"] = "use_metadata_tags"
    return options


def _timed(track: Track, timing: Timing, stream: av.VideoStream) -> Iterator[carry.Timed]:
    """Decoding times are the show times in order, held back as far as the deepest reordering in any segment needs."""
    time_base = cast(Fraction, stream.time_base)
    stamps = timing.in_base(time_base).stamps
    delay = int((np.arange(len(track.numbers)) - track.numbers).max())
    lead = stamps[0] - (stamps[1] - stamps[0]) * np.arange(delay, 0, -1)
    show_times, tick = stamps.tolist(), float(time_base)
    for dts, coded in zip(np.r_[lead, stamps].tolist(), track.packets, strict=False):
        packet, pts = coded.packet(), show_times[coded.number]
        packet.stream, packet.dts, packet.pts, packet.duration = stream, dts, pts, show_times[coded.number + 1] - pts
        yield carry.Timed(dts * tick, packet)


def _carried(source: InputContainer, carriers: dict[int, carry.Carrier], is_trial: bool) -> Iterator[carry.Timed]:
    for stream in source.streams:
        if stream.index not in carriers and not is_trial:  # a trial must not search the whole file for a subtitle
            stream.discard = Discard.all
    for packet in islice(demux(source), _PACKETS_TO_SEARCH if is_trial else None):
        if carrier := carriers.get(packet.stream.index):
            yield from carrier.carry(packet)
