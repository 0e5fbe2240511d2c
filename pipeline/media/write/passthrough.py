"""Stream passthrough: the source's other streams (copied, transcoded or attached), its chapters and its metadata."""

from collections.abc import Iterator
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reelmend.media.containers import OutputFormat
from reelmend.media.encode.transcode import AudioTranscoder, SubtitleTranscoder, is_convertible
from reelmend.media.read.demux import codec_name, is_attached_pic
from reelmend.media.write.trim import PacketTrimmer

_STALE_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands")
_STALE_STREAM_TAGS = ("encoder", "vendor_id", "duration", "bps", "number_of_", "_statistics", "alpha_mode")
_CLOCK_RESET_SECONDS = 0.25  # a chosen limit: a longer step back is a new clock, and not jitter


class TimedPacket(NamedTuple):
    seconds: float  # when the packet is decoded, which is its place in the file
    packet: av.Packet


class PassthroughMode(Enum):
    COPY = auto()
    TRANSCODE = auto()
    ATTACH = auto()  # into Matroska's header: a font, or cover art, which FFmpeg presents as a video


def is_regenerated(stream: Stream, source: InputContainer) -> bool:
    """Tracks that a muxer makes anew: QuickTime's for timecode and chapters, and a DVD's for navigation."""
    is_chapter_track = codec_name(stream) == "bin_data" and bool(source.chapters())
    return stream.type == "data" and (
        "timecode" in stream.metadata or is_chapter_track or codec_name(stream) == "dvd_nav_packet"
    )


def passthrough_modes(
    stream: Stream, container: OutputFormat, source: InputContainer, *, is_excerpt: bool = False
) -> list[PassthroughMode]:
    """The modes worth a dry run, the best first."""
    if stream.type == "attachment" or is_attached_pic(stream):
        if container.format == "matroska":
            return [PassthroughMode.ATTACH]
        return [PassthroughMode.COPY] if container.format == "mp4" and is_attached_pic(stream) else []
    name = codec_name(stream)
    if is_excerpt and stream.type == "video":  # it could be cut only at its own key frames
        return []
    if is_excerpt and name == container.audio == "flac":  # whose packets are long, and which loses nothing by it
        return [PassthroughMode.TRANSCODE, PassthroughMode.COPY]
    is_same_format = container.format == source.format.name
    modes = [PassthroughMode.COPY] if name and (container.allows(name) or is_same_format) else []
    return [*modes, PassthroughMode.TRANSCODE] if is_convertible(stream, container) else modes


def copy_tags(source: InputContainer, output: OutputContainer, container: OutputFormat) -> None:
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


def _describe_copy(stream: av.VideoStream, context: av.VideoCodecContext, container: OutputFormat) -> None:
    """Set the codec parameters that `add_stream_from_template` leaves out."""
    if stream.sample_aspect_ratio:
        context.sample_aspect_ratio = stream.sample_aspect_ratio
    if container.is_quicktime and "mp4" in stream.container.format.name and not is_attached_pic(stream):
        context.codec_tag = stream.codec_context.codec_tag


class StreamPassthrough:
    """Remuxes or transcodes one stream's packets into the output, `shift` seconds earlier.

    For an excerpt, only what then lies within `length` seconds is kept.
    """

    def __init__(
        self,
        stream: Stream,
        mode: PassthroughMode,
        output: OutputContainer,
        container: OutputFormat,
        shift: Fraction,
        length: Fraction | None = None,
    ):
        self._type, self._container = stream.type, container
        time_base = stream.time_base or Fraction(1, 90000)
        self._offset, self._reset = -round(shift / time_base), round(_CLOCK_RESET_SECONDS / time_base)
        self._previous: tuple[int, int] | None = None  # the start and end of the last packet, in the source's ticks
        self._written: int | None = None  # its decoding time, in the output's
        transcoder = partial(AudioTranscoder, length=length) if stream.type == "audio" else SubtitleTranscoder
        self._trimmer = None
        if length is not None and not is_attached_pic(stream):
            hides_preroll = container.is_quicktime or mode is PassthroughMode.TRANSCODE
            self._trimmer = PacketTrimmer(stream, length, hides_preroll=hides_preroll)
        self._transcoder = transcoder(stream, output, container) if mode is PassthroughMode.TRANSCODE else None
        self._target = self._transcoder.target if self._transcoder else output.add_stream_from_template(stream, True)
        copy_stream_tags(stream, self._target, is_encoded=mode is PassthroughMode.TRANSCODE)
        if isinstance(stream, av.VideoStream) and isinstance(self._target, av.VideoStream):
            _describe_copy(stream, self._target.codec_context, container)

    @property
    def is_downmixed(self) -> bool:
        return isinstance(self._transcoder, AudioTranscoder) and self._transcoder.is_downmixed

    @property
    def is_finished(self) -> bool:
        """Whether the excerpt is over."""
        return self._trimmer is not None and self._trimmer.is_finished

    def remux(self, packet: av.Packet) -> Iterator[TimedPacket]:
        """The packets to write for `packet`. An empty one marks the stream's end."""
        if self.is_finished:
            return
        if packet.size:
            self._retime(packet)
        if packet.size and self._trimmer:
            kept = self._trimmer.trim(packet)
            if kept is None and not self.is_finished:
                return
            packet = av.Packet() if kept is None else kept
        for outgoing in self._transcoder.convert(packet) if self._transcoder else [packet]:
            if outgoing.size and not self._is_before_start(outgoing):
                outgoing.stream = self._target
                yield self._with_monotonic_dts(outgoing)

    def _retime(self, packet: av.Packet) -> None:
        """Shift the timestamps, fill in missing ones, and run on across a reset of the clock."""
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
        """Whether this is audio from before the first frame, in a container that has no edit list to hide it."""
        if self._type != "audio" or self._container.is_quicktime:
            return False
        start, length = packet.pts or 0, packet.duration or 0
        if self._container.has_timestamps:  # one packet stays, which the decoder needs for the next
            return packet.is_discard and start + 2 * length <= 0
        return start + length / 2 < 0

    def _with_monotonic_dts(self, packet: av.Packet) -> TimedPacket:
        """Rescale to the output's time base. Rounding may make two DTS equal, which muxers refuse."""
        packet.rescale_ts(self._clock[0])
        if packet.dts is not None and packet.pts is not None:
            if self._written is not None:
                packet.dts = max(packet.dts, self._written + (not self._container.is_matroska))
            packet.pts, self._written = max(packet.pts, packet.dts), packet.dts
        return TimedPacket((packet.dts or 0) * self._clock[1], packet)

    @cached_property
    def _clock(self) -> tuple[av.AVRational, float]:
        """The output's time base, which is settled only when the header has been written."""
        time_base = self._target.time_base or Fraction(1, 90000)
        return av.AVRational(time_base.numerator, time_base.denominator), float(time_base)
