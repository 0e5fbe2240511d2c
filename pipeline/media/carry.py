"""The source's other streams, chapters and tags on their way into the output."""

from collections.abc import Iterator
from enum import Enum
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reelmend.media.containers import Container
from reelmend.media.demux import is_cover

_STALE_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands")
_STALE_STREAM_TAGS = ("encoder", "vendor_id", "duration", "bps", "number_of_", "_statistics", "alpha_mode")
_AUDIO_BITS_PER_CHANNEL = 96_000
_USUAL_SAMPLE_RATE = 48_000
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_CLOCK_RESET_SECONDS = 0.5


class Way(Enum):
    COPY = "copy"
    CONVERT = "convert"
    ATTACH = "attach"  # Matroska's cover art is an attachment, which FFmpeg presents as a video


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else getattr(stream, "name", None) or ""


def is_rebuilt(stream: Stream, source: InputContainer) -> bool:
    """QuickTime's timecode and chapter tracks, which the muxer makes anew from the tag and the chapters."""
    is_chapter_track = codec_name(stream) == "bin_data" and bool(source.chapters())
    return stream.type == "data" and ("timecode" in stream.metadata or is_chapter_track)


def ways_for(stream: Stream, container: Container, source: InputContainer) -> list[Way]:
    """The ways worth trying, the best first."""
    if is_cover(stream):
        return [Way.ATTACH] if container.format == "matroska" else [Way.COPY] if container.format == "mp4" else []
    if stream.type == "attachment":
        return [Way.COPY] if container.format == "matroska" else []
    name = codec_name(stream)
    is_at_home = container.format in source.format.name.split(",") and not container.is_quicktime
    ways = [Way.COPY] if name and (container.allows(name) or is_at_home) else []
    return [*ways, Way.CONVERT] if stream.type == "audio" and stream.codec_context and container.audio else ways


def audio_encoder(stream: Stream, container: Container) -> str:
    is_exact = codec_name(stream).startswith(("pcm_", "flac", "alac"))
    return container.lossless_audio if is_exact and container.lossless_audio else container.audio


def copy_tags(source: InputContainer, output: OutputContainer, container: Container) -> None:
    output.metadata.update({key: text for key, text in source.metadata.items() if key.lower() not in _STALE_TAGS})
    for stream in source.streams:
        for key, text in stream.metadata.items():
            if key.lower() == "timecode" and "TIMECODE" not in output.metadata:
                output.metadata.setdefault("timecode", text)
    if container.has_chapters:
        output.set_chapters(source.chapters())


def copy_stream_tags(stream: Stream, target: Stream, *, is_encoded: bool) -> None:
    stale = _STALE_STREAM_TAGS if is_encoded else ("duration",)
    target.metadata.update({key: text for key, text in stream.metadata.items() if not key.lower().startswith(stale)})
    target.disposition = stream.disposition


class Carrier:
    """Takes one stream's packets to the output, `shift` seconds earlier."""

    def __init__(self, stream: Stream, way: Way, output: OutputContainer, container: Container, shift: Fraction):
        self._stream, self._way, self._container = stream, way, container
        self._time_base = stream.time_base or Fraction(1, 90000)
        self._offset = -round(shift / self._time_base)
        self._next: int | None = None  # where the previous packet ended, in the source's time base
        self._written: int | None = None  # its decoding time, in the output's
        if way is Way.CONVERT:
            self._target: Stream = _add_audio_encoder(cast(av.AudioStream, stream), output, container)
        else:
            self._target = output.add_stream_from_template(stream, opaque=True)
        copy_stream_tags(stream, self._target, is_encoded=way is Way.CONVERT)

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        """What to write for `packet`. An empty one marks the stream's end."""
        if packet.size:
            self._retime(packet)
        if self._way is Way.CONVERT:
            yield from map(self._in_order, self._convert(packet))
        elif packet.size and not self._is_before_start(packet):
            packet.stream = self._target
            yield self._in_order(packet)

    def _retime(self, packet: av.Packet) -> None:
        time = packet.dts if packet.dts is not None else packet.pts
        if time is None:
            time = (self._next or 0) - self._offset
        is_steady = self._stream.type in ("audio", "video") and self._next is not None
        if is_steady and ((self._next or 0) - time - self._offset) * self._time_base > _CLOCK_RESET_SECONDS:
            self._offset = (self._next or 0) - time
        packet.pts = (time if packet.pts is None else packet.pts) + self._offset
        packet.dts = time + self._offset
        self._next = packet.dts + (packet.duration or 0)

    def _is_before_start(self, packet: av.Packet) -> bool:
        """Sound that an edit list hides would be heard in a container that has no edit lists."""
        if self._stream.type != "audio" or self._container.is_quicktime:
            return False
        end = (packet.pts or 0) + (packet.duration or 0)
        return (
            end < 0 if self._container.has_times and packet.is_discard else end <= 0 and not self._container.has_times
        )

    def _convert(self, packet: av.Packet) -> list[av.Packet]:
        target, packets = cast(av.AudioStream, self._target), []
        try:
            sounds = cast(av.AudioStream, self._stream).decode(packet)
        except av.InvalidDataError:  # a recording's first packet is often half of one; the next keeps its time
            sounds = []
        for sound in sounds:
            packets += target.encode(sound)
        return packets if packet.size else packets + target.encode(None)

    def _in_order(self, packet: av.Packet) -> av.Packet:
        """Rounding to a coarser clock may make two times equal, which muxers refuse."""
        old, new = packet.time_base, self._target.time_base
        if old and new and packet.dts is not None and packet.pts is not None:
            packet.rescale_ts(av.AVRational(new.numerator, new.denominator))
            is_strict = self._stream.type != "subtitle" and not self._container.is_matroska
            if self._written is not None:
                packet.dts = max(packet.dts, self._written + is_strict)
            packet.pts, self._written = max(packet.pts, packet.dts), packet.dts
        return packet


def attach(stream: Stream, picture: bytes, output: OutputContainer) -> None:
    suffix, kind = ("png", "image/png") if codec_name(stream) == "png" else ("jpg", "image/jpeg")
    tags = stream.metadata
    output.add_attachment(tags.get("filename", f"cover.{suffix}"), tags.get("mimetype", kind), picture)


def _add_audio_encoder(stream: av.AudioStream, output: OutputContainer, container: Container) -> av.AudioStream:
    codec = av.Codec(audio_encoder(stream, container), "w")
    rates = [_USUAL_SAMPLE_RATE] if container.format == "mxf" else codec.audio_rates
    rate = stream.sample_rate if not rates or stream.sample_rate in rates else _USUAL_SAMPLE_RATE
    target = cast(av.AudioStream, output.add_stream(codec.name, rate))
    target.codec_context.layout = _LAYOUTS.get(stream.channels) or stream.layout
    if codec.lossless:
        formats = {known.bits: known for known in codec.audio_formats or ()}
        target.codec_context.format = formats.get(stream.format.bits) or formats[max(formats)]
    else:
        target.codec_context.bit_rate = _AUDIO_BITS_PER_CHANNEL * stream.channels
    return target
