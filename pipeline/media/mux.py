"""Writing the output's container: the video's packets at the source's times, among the other streams."""

import heapq
import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import NamedTuple, cast

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Discard

from reelmend.media import carry, hdr
from reelmend.media.containers import MOV, MP4, Container
from reelmend.media.demux import TAG_ERRORS, open_container, packets_of
from reelmend.media.encoder import Setup
from reelmend.media.segment import Coded
from reelmend.media.source import Source, Timing
from reelmend.media.trial import Sample, trying
from reelmend.media.video import Video

_PACKETS_IN_TRIAL = 12
_LONGEST_TIMESCALE = 2**31 - 1
# What QuickTime's classic tag list holds. The other kind of list takes any key, and fewer players read it.
_CLASSIC_TAGS = {"title", "artist", "album_artist", "album", "composer", "date", "comment", "genre", "copyright"}
_CLASSIC_TAGS |= {"description", "synopsis", "show", "episode_id", "network", "keywords", "creation_time", "timecode"}
_CLASSIC_TAGS |= {"location", "location-eng", "track", "disc", "lyrics", "grouping", "media_type", "hd_video"}


class Track(NamedTuple):
    """The video to write."""

    numbers: np.ndarray  # the frame of each packet, in stored order
    packets: Iterable[Coded]
    extradata: bytes


@dataclass(frozen=True)
class Muxing:
    clip: Source
    container: Container
    setup: Setup
    sample: Sample
    others: dict[int, carry.Way]  # by the index of the source's stream

    def write(self, path: Path, track: Track) -> None:
        self._write(f"file:{path}", track)

    def try_out(self) -> bytes:
        """Write the sample frame and the start of the other streams to memory, or raise Refusal."""
        file = io.BytesIO()
        with trying():
            track = Track(np.zeros(1, int), [self.sample.coded], self.sample.extradata)
            self._write(file, track, _PACKETS_IN_TRIAL)
        return file.getvalue()

    def _write(self, file: str | io.BytesIO, track: Track, limit: int | None = None) -> None:
        container, timing = self.container, written_timing(self.clip.timing, self.container)
        with ExitStack() as stack:
            is_video = isinstance(self.clip, Video)
            source = stack.enter_context(open_container(self.clip.path)) if is_video else None
            output = stack.enter_context(av.open(file, "w", container.format, metadata_errors=TAG_ERRORS))
            if source:
                carry.copy_tags(source, output, container)
                video, carriers = self._add_streams(source, output, track.extradata)
            else:
                video, carriers = self._add_video(output, track.extradata), {}
            video.time_base = timing.time_base
            output.container_options.update(self._options(timing, output))
            output.start_encoding()
            others = _carried(source, carriers, limit) if source and carriers else ()
            for packet in heapq.merge(_timed(track, timing, video), others, key=_decoding_time):
                output.mux_one(packet)

    def _options(self, timing: Timing, output: OutputContainer) -> dict[str, str]:
        options = dict(self.container.options)
        if self.container.is_quicktime:  # edit lists count in the movie's timescale, and would round the start
            options["video_track_timescale"] = str(min(timing.time_base.denominator, _LONGEST_TIMESCALE))
            if timing.stamps[0]:
                options["movie_timescale"] = options["video_track_timescale"]
            has_cover = any(map(carry.is_cover, output.streams))
            if not has_cover and not {key.lower() for key in output.metadata} <= _CLASSIC_TAGS:
                options["movflags"] = "use_metadata_tags"
        return options

    def _add_streams(
        self, source: InputContainer, output: OutputContainer, extradata: bytes
    ) -> tuple[av.VideoStream, dict[int, carry.Carrier]]:
        own, timing = cast(Video, self.clip).table.stream, self.clip.timing
        shift = Fraction(0) if self.container.has_times else int(timing.stamps[0]) * timing.time_base
        carriers = {}
        # MXF wants the video first, and Matroska's muxer wants the attachments last
        is_first = {own: self.container.format == "mxf"}
        for index in sorted([own, *self.others], key=lambda i: (not is_first.get(i), self._is_attached(source, i), i)):
            stream = source.streams[index]
            if index == own:
                video = self._add_video(output, extradata)
                carry.copy_stream_tags(stream, video, is_encoded=True)
            elif self.others[index] is carry.Way.ATTACH:
                with open_container(self.clip.path) as again:
                    carry.attach(stream, bytes(next(packets_of(again, again.streams[index]))), output)
            else:
                carriers[index] = carry.Carrier(stream, self.others[index], output, self.container, shift)
        return video, {index: carrier for index, carrier in carriers.items() if not self._is_attached(source, index)}

    def _is_attached(self, source: InputContainer, index: int) -> bool:
        return self.others.get(index) is carry.Way.ATTACH or source.streams[index].type == "attachment"

    def _add_video(self, output: OutputContainer, extradata: bytes) -> av.VideoStream:
        """A stream described by an encoder that encodes nothing, which is how PyAV sets a stream's parameters."""
        setup, container = self.setup, self.container
        if hdr.boxes(setup.target) and container.has_header and setup.codec in _HAVE_SAMPLE_ENTRIES:
            stream = self._add_hdr_video(output)
        else:
            stream = cast(av.VideoStream, output.add_stream(setup.encoder))
            setup.configure(stream.codec_context)
            stream.codec_context.open()
        context = stream.codec_context
        context.extradata = extradata or None
        if setup.codec == "hevc" and container.is_quicktime:
            context.codec_tag = "hvc1"  # the only tag that Apple's players take
        if container.has_rotation:
            stream.set_display_matrix(setup.target.display_matrix)
        return stream

    def _add_hdr_video(self, output: OutputContainer) -> av.VideoStream:
        """PyAV gives a stream mastering data only by copying another stream, so one is made up to be copied."""
        setup = self.setup
        plain = replace(setup, target=replace(setup.target, mastering=None, light_level=None))
        carrier = MP4 if setup.codec in ("av1", "vp9") else MOV
        movie = replace(self, container=carrier, setup=plain, others={}).try_out()
        with av.open(io.BytesIO(hdr.with_boxes(movie, hdr.boxes(setup.target))), metadata_errors=TAG_ERRORS) as model:
            stream = output.add_stream_from_template(model.streams.video[0], opaque=True)
            if setup.codec in ("prores", "dnxhd") and self.container.is_quicktime:
                stream.codec_context.codec_tag = model.streams.video[0].codec_context.codec_tag
        stream.codec_context.framerate = setup.rate
        setup.target.colour.tag(stream.codec_context)
        return stream


_HAVE_SAMPLE_ENTRIES = {"h264", "hevc", "av1", "vp9", "prores", "dnxhd", "ffv1"}


def written_timing(timing: Timing, container: Container) -> Timing:
    """The times as the container can hold them. AVI can leave a frame's place empty, and MXF not even that."""
    if container.has_times:
        return timing
    if container.format != "avi":
        return Timing.steady(len(timing.stamps) - 1, timing.rate)
    from_zero = timing._replace(stamps=timing.stamps - timing.stamps[0])
    return Timing(1 / timing.rate, _rescaled(from_zero, 1 / timing.rate), timing.rate)


def _rescaled(timing: Timing, time_base: Fraction) -> np.ndarray:
    """Rounded to the nearest tick, and at least a tick apart."""
    factor, count = timing.time_base / time_base, np.arange(len(timing.stamps))
    ticks = (2 * timing.stamps.astype(object) * factor.numerator + factor.denominator) // (2 * factor.denominator)
    return np.maximum.accumulate(ticks.astype(np.int64) - count) + count


def _timed(track: Track, timing: Timing, stream: av.VideoStream) -> Iterator[av.Packet]:
    """Decoding times are the show times in order, held back as far as the deepest reordering in any segment needs."""
    time_base = cast(Fraction, stream.time_base)
    stamps = _rescaled(timing, time_base)
    delay = int((np.arange(len(track.numbers)) - track.numbers).max())
    lead = stamps[0] - (stamps[1] - stamps[0]) * np.arange(delay, 0, -1)
    for dts, coded in zip(np.r_[lead, stamps].tolist(), track.packets, strict=False):
        packet = coded.packet()
        packet.stream, packet.time_base, packet.dts = stream, time_base, dts
        packet.pts, packet.duration = int(stamps[coded.number]), int(stamps[coded.number + 1] - stamps[coded.number])
        yield packet


def _carried(source: InputContainer, carriers: dict[int, carry.Carrier], limit: int | None) -> Iterator[av.Packet]:
    for stream in source.streams:
        if stream.index not in carriers and not limit:  # a trial must not search the whole file for a subtitle
            stream.discard = Discard.all
    for packet in islice(source.demux(), limit):
        if packet.stream.index in carriers:
            yield from carriers[packet.stream.index].carry(packet)


def _decoding_time(packet: av.Packet) -> float:
    return (packet.dts or 0) * float(packet.time_base or 0)
