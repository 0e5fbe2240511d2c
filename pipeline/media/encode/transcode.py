"""Transcoding the audio and text subtitles that the output's container cannot take by stream copy."""

from fractions import Fraction
from typing import cast

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext

from reelmend.media.containers import OutputFormat
from reelmend.media.encode.channel_layouts import (
    AudioEncoding,
    choose_audio_encoding,
    encoder_options,
    is_labelled,
    native_layout,
    relabel,
)
from reelmend.media.encode.dry_run import Unsupported
from reelmend.media.read.demux import codec_name

_BITS_PER_CHANNEL = 96_000  # a second, for lossy codecs: 192 kbit/s in stereo
_USUAL_SAMPLE_RATE = 48_000  # hertz: the standard for video, which all these encoders take
_TEXT_SUBTITLES = ("subrip", "ass", "mov_text", "webvtt", "text")


def is_convertible(stream: Stream, container: OutputFormat) -> bool:
    if isinstance(stream, av.AudioStream):
        return bool(container.audio and stream.codec_context and stream.sample_rate and stream.channels)
    return bool(container.subtitles) and codec_name(stream) in _TEXT_SUBTITLES


def audio_encoding(stream: av.AudioStream, container: OutputFormat) -> AudioEncoding | None:
    """For a convertible stream. None if the container has no codec that holds all its channels."""
    is_exact = codec_name(stream).startswith(("pcm_", "flac", "alac"))
    usual = container.lossless_audio if is_exact and container.lossless_audio else (cast(str, container.audio),)
    layout = native_layout(stream.layout).name
    found = choose_audio_encoding(layout, usual, container.format)
    if not found and container.multichannel_audio:
        return choose_audio_encoding(layout, (container.multichannel_audio,), container.format)
    return found


class AudioTranscoder:
    """With a `length` in seconds, it keeps only the samples from time zero until then."""

    def __init__(
        self, stream: Stream, output: OutputContainer, container: OutputFormat, length: Fraction | None = None
    ) -> None:
        self._length = length
        self._source = source = cast(av.AudioStream, stream)
        if not (encoding := audio_encoding(source, container)):
            raise Unsupported(f"{container.label} does not hold {source.channels} channels")
        codec = av.Codec(encoding.encoder, "w")
        rates = [_USUAL_SAMPLE_RATE] if container.format == "mxf" else codec.audio_rates
        rate = source.sample_rate if not rates or source.sample_rate in rates else _USUAL_SAMPLE_RATE
        options = encoder_options(codec.name, encoding.layout)
        self.target = cast(av.AudioStream, output.add_stream(codec.name, rate, options))
        context = self.target.codec_context
        context.layout = encoding.layout
        if codec.lossless:
            formats = {known.bits: known for known in codec.audio_formats or ()}
            context.format = formats.get(source.format.bits) or formats[max(formats)]
        else:
            context.bit_rate = _BITS_PER_CHANNEL * source.channels
        self.is_downmixed = False  # whether a later part had more channels than the start
        self._layout = native_layout(source.layout) if is_labelled(source.layout) else context.layout
        self._frame_format: tuple | None = None
        self._resampler = av.AudioResampler()

    def convert(self, packet: av.Packet) -> list[av.Packet]:
        """An empty packet marks the stream's end."""
        try:
            frames = self._source.decode(packet)
        except av.InvalidDataError:  # a recording's first packet is often half of one; the next keeps its time
            frames = []
        resampled: list[av.AudioFrame | None] = [part for frame in frames for part in self._resampled(frame)]
        if not packet.size:
            resampled += [*self._finished(self._resampler.resample(None)), None]
        return [encoded for frame in resampled for encoded in self.target.encode(frame)]

    def _resampled(self, frame: av.AudioFrame) -> list[av.AudioFrame]:
        """In the encoder's sample format and rate. A broadcast changes its layout, and then needs a new resampler."""
        frame_format, rest = (frame.format.name, frame.layout.name, frame.sample_rate), []
        if frame_format != self._frame_format:
            rest, context = self._resampler.resample(None), self.target.codec_context
            self.is_downmixed |= frame.layout.nb_channels > context.channels
            layout = native_layout(frame.layout) if frame.layout.nb_channels == context.channels else self._layout
            self._frame_format = frame_format
            self._resampler = av.AudioResampler(context.format.packed, layout, context.sample_rate)
        return self._finished(rest + self._resampler.resample(frame))

    def _finished(self, parts: list[av.AudioFrame]) -> list[av.AudioFrame]:
        """In the encoder's layout and time base."""
        parts = [relabel(part, self.target.layout) for part in parts]
        for part in parts:
            if part.pts is not None and part.time_base:
                part.pts = round(part.pts * part.time_base * part.sample_rate)
            part.time_base = Fraction(1, part.sample_rate)
        if self._length is None:
            return parts
        return [kept for part in parts if (kept := _trimmed(part, round(self._length * part.sample_rate)))]


def _trimmed(frame: av.AudioFrame, end: int) -> av.AudioFrame | None:
    """The samples of a packed `frame` from time zero to `end`, which counts samples."""
    start = frame.pts or 0
    first, stop = max(-start, 0), min(end - start, frame.samples)
    if not 0 < stop - first < frame.samples:
        return frame if first < stop else None
    block = frame.format.bytes * frame.layout.nb_channels
    kept = av.AudioFrame(frame.format.name, frame.layout, stop - first)
    memoryview(kept.planes[0])[: kept.samples * block] = memoryview(frame.planes[0])[first * block : stop * block]
    kept.sample_rate, kept.time_base, kept.pts = frame.sample_rate, frame.time_base, start + first
    return kept


class SubtitleTranscoder:
    def __init__(self, stream: Stream, output: OutputContainer, container: OutputFormat) -> None:
        self._decoder = cast(SubtitleCodecContext, stream.codec_context)
        self._decoder.open(strict=False)
        self.target = output.add_stream(cast(str, container.subtitles), time_base=Fraction(1, 1000))
        self._encoder = cast(SubtitleCodecContext, self.target.codec_context)
        self._encoder.subtitle_header = self._decoder.subtitle_header

    def convert(self, packet: av.Packet) -> list[av.Packet]:
        cue = self._decoder.decode2(packet) if packet.size else None
        if not cue:  # MP4 fills the pauses with empty cues
            return []
        encoded = self._encoder.encode_subtitle(cue)
        encoded.stream, encoded.time_base = self.target, packet.time_base
        encoded.pts, encoded.dts, encoded.duration = packet.pts, packet.dts, packet.duration
        return [encoded] if encoded.size else []
