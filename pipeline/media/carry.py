"""The source's other streams, chapters and tags on their way into the output."""

from collections.abc import Iterator
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reelmend.media.containers import Container
from reelmend.media.conversion import AudioConverter, SubtitleConverter, is_convertible
from reelmend.media.demux import codec_name, is_cover

_STALE_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands")
_STALE_STREAM_TAGS = ("encoder", "vendor_id", "duration", "bps", "number_of_", "_statistics", "alpha_mode")
_CLOCK_RESET_SECONDS = 0.25


class Timed(NamedTuple):
    seconds: float  # when the packet is decoded, which is its place in the file
    packet: av.Packet


class Way(Enum):
    COPY = auto()
    CONVERT = auto()
    ATTACH = auto()  # into Matroska's header: a font, or cover art, which FFmpeg presents as a video


def is_rebuilt(stream: Stream, source: InputContainer) -> bool:
    """Tracks that a muxer makes anew: QuickTime's for timecode and chapters, and a DVD's for navigation."""
    is_chapter_track = codec_name(stream) == "bin_data" and bool(source.chapters())
    return stream.type == "data" and (
        "timecode" in stream.metadata or is_chapter_track or codec_name(stream) == "dvd_nav_packet"
    )


def ways_for(stream: Stream, container: Container, source: InputContainer) -> list[Way]:
    """The ways worth trying, the best first."""
    if stream.type == "attachment" or is_cover(stream):
        if container.format == "matroska":
            return [Way.ATTACH]
        return [Way.COPY] if container.format == "mp4" and is_cover(stream) else []
    name = codec_name(stream)
    is_at_home = container.format == source.format.name
    ways = [Way.COPY] if name and (container.allows(name) or is_at_home) else []
    return [*ways, Way.CONVERT] if is_convertible(stream, container) else ways


def copy_tags(source: InputContainer, output: OutputContainer, container: Container) -> None:
    output.metadata.update({key: text for key, text in source.metadata.items() if key.lower() not in _STALE_TAGS})
    for stream in source.streams:
        for key, text in stream.metadata.items():
            if key.lower() == "timecode" and "TIMECODE" not in output.metadata:
                output.metadata.setdefault("timecode", text)
    if container.has_chapters:
        output.set_chapters(source.chapters())


def reel_name(source: InputContainer) -> str | None:
    """QuickTime keeps it in the timecode track, which the muxer makes anew."""
    return next(filter(None, (stream.metadata.get("reel_name") for stream in source.streams)), None)


def copy_stream_tags(stream: Stream, target: Stream, *, is_encoded: bool) -> None:
    stale = _STALE_STREAM_TAGS if is_encoded else ("duration",)
    target.metadata.update({key: text for key, text in stream.metadata.items() if not key.lower().startswith(stale)})
    target.disposition = stream.disposition


def attach_cover(stream: Stream, picture: bytes, output: OutputContainer) -> None:
    suffix, kind = ("png", "image/png") if codec_name(stream) == "png" else ("jpg", "image/jpeg")
    tags = stream.metadata
    output.add_attachment(tags.get("filename", f"cover.{suffix}"), tags.get("mimetype", kind), picture)


def _describe_copy(stream: av.VideoStream, context: av.VideoCodecContext, container: Container) -> None:
    """What a stream made from a template does not inherit."""
    if stream.sample_aspect_ratio:
        context.sample_aspect_ratio = stream.sample_aspect_ratio
    if container.is_quicktime and "mp4" in stream.container.format.name and not is_cover(stream):
        context.codec_tag = stream.codec_context.codec_tag


class Carrier:
    """Takes one stream's packets to the output, `shift` seconds earlier."""

    def __init__(self, stream: Stream, way: Way, output: OutputContainer, container: Container, shift: Fraction):
        self._type, self._container = stream.type, container
        time_base = stream.time_base or Fraction(1, 90000)
        self._offset, self._reset = -round(shift / time_base), round(_CLOCK_RESET_SECONDS / time_base)
        self._previous: tuple[int, int] | None = None  # the start and end of the last packet, in the source's ticks
        self._written: int | None = None  # its decoding time, in the output's
        converter = AudioConverter if stream.type == "audio" else SubtitleConverter
        self._converter = converter(stream, output, container) if way is Way.CONVERT else None
        self._target = self._converter.target if self._converter else output.add_stream_from_template(stream, True)
        copy_stream_tags(stream, self._target, is_encoded=way is Way.CONVERT)
        if isinstance(stream, av.VideoStream) and isinstance(self._target, av.VideoStream):
            _describe_copy(stream, self._target.codec_context, container)

    @property
    def is_downmixed(self) -> bool:
        return isinstance(self._converter, AudioConverter) and self._converter.is_downmixed

    def carry(self, packet: av.Packet) -> Iterator[Timed]:
        """What to write for `packet`. An empty one marks the stream's end."""
        if packet.size:
            self._retime(packet)
        for outgoing in self._converter.convert(packet) if self._converter else [packet]:
            if outgoing.size and not self._is_before_start(outgoing):
                outgoing.stream = self._target
                yield self._in_order(outgoing)

    def _retime(self, packet: av.Packet) -> None:
        start, end = self._previous or (None, 0)
        time = packet.dts if packet.dts is not None else packet.pts
        if packet.dts is None and packet.pts is not None and self._type == "video":
            packet.pts += self._offset  # Matroska states no decoding times for the first frames; muxers infer them
            return
        if time is None:
            time = end - self._offset
        has_reset = start is not None and start - time - self._offset > self._reset
        if has_reset and self._type in ("audio", "video"):
            self._offset = end - time
        packet.pts = (time if packet.pts is None else packet.pts) + self._offset
        packet.dts = time + self._offset
        self._previous = time + self._offset, time + self._offset + (packet.duration or 0)

    def _is_before_start(self, packet: av.Packet) -> bool:
        """Sound from before the first frame would be heard, or push the rest late, where nothing can hide it."""
        if self._type != "audio" or self._container.is_quicktime:
            return False
        start, length = packet.pts or 0, packet.duration or 0
        if self._container.has_times:  # one packet stays, which the decoder needs for the next
            return packet.is_discard and start + 2 * length <= 0
        return start + length / 2 < 0

    def _in_order(self, packet: av.Packet) -> Timed:
        """Rounding to a coarser clock may make two times equal, which muxers refuse."""
        packet.rescale_ts(self._clock[0])
        if packet.dts is not None and packet.pts is not None:
            if self._written is not None:
                packet.dts = max(packet.dts, self._written + (not self._container.is_matroska))
            packet.pts, self._written = max(packet.pts, packet.dts), packet.dts
        return Timed((packet.dts or 0) * self._clock[1], packet)

    @cached_property
    def _clock(self) -> tuple[av.AVRational, float]:
        """The output's time base, which is settled only when the header has been written."""
        time_base = self._target.time_base or Fraction(1, 90000)
        return av.AVRational(time_base.numerator, time_base.denominator), float(time_base)
