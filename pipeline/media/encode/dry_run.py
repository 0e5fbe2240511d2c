"""Dry runs on one frame, since only FFmpeg knows for sure what an encoder or a muxer supports."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import av
import av.logging
import numpy as np

from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.containers import OutputFormat
from reelmend.media.encode.encoder import Encoder, EncoderConfig
from reelmend.media.log import capture_log
from reelmend.media.pixel_formats import plane_views, viewable
from reelmend.media.properties import StreamProperties
from reelmend.media.read.demux import first_picture

_SMALL_SIDE = 96  # pixels: six macroblocks


class Unsupported(Exception):
    """A dry run or a check failed. The message is the cause, fit to go in brackets."""


class DryRunFrame(NamedTuple):
    """One encoded frame."""

    coded: FramePacket
    extradata: bytes
    has_no_delay: bool  # the encoder gave it up without waiting for later frames


@contextmanager
def catch_unsupported() -> Iterator[list[tuple[int, str, str]]]:
    """Raise FFmpeg's errors as Unsupported, with the cause from its log."""
    with capture_log(av.logging.WARNING) as log:
        try:
            yield log
        except (av.FFmpegError, ValueError) as error:
            causes = [message for severity, _, message in log if severity <= av.logging.ERROR and message.strip()]
            cause = causes[0] if causes else getattr(error, "strerror", None) or str(error)
            raise Unsupported(cause.strip().splitlines()[0].rstrip(".")) from None


def encode_test_frame(config: EncoderConfig) -> DryRunFrame:
    with catch_unsupported() as log:
        encoder = Encoder(config)
        if encoder.context.options:
            raise Unsupported(f"it has no option {', '.join(encoder.context.options)}")
        for _, _, message in log:
            if message.startswith(("Error parsing option", "Unknown option", "Invalid value for")):
                raise Unsupported(message.strip().rstrip("."))
        picture = av.VideoFrame(config.target.width, config.target.height, config.target.pix_fmt.name)
        for plane in picture.planes:
            plane.update(bytes(plane.buffer_size))
        early = encoder.encode(picture, 0)
        packets = early + encoder.finish()
    if len(packets) != 1:
        raise Unsupported("it does not write one packet a frame")
    return DryRunFrame(FramePacket.of(packets[0]), encoder.context.extradata or b"", bool(early))


def _shrunk(properties: StreamProperties) -> StreamProperties:
    """A small picture whose size has the same remainders by 16, and so the same partial macroblocks."""
    width, height = (min(side, _SMALL_SIDE + side % 16) for side in (properties.width, properties.height))
    return replace(properties, width=width, height=height)


def check_lossless_round_trip(config: EncoderConfig, container: OutputFormat) -> None:
    """Send noise through conversion, encoder, container and decoder, and refuse unless every sample returns."""
    config = replace(config, source=_shrunk(config.source), target=_shrunk(config.target))
    source = config.source
    noise = av.VideoFrame(source.width, source.height, source.pix_fmt.name)
    random = np.random.default_rng(0)
    for plane in plane_views(noise):
        plane[...] = random.integers(0, source.layout.peak, plane.shape, endpoint=True)
    file = io.BytesIO()
    with catch_unsupported():
        encoder = Encoder(config)
        with av.open(file, "w", format=container.format, container_options=dict(container.options)) as output:
            stream = output.add_stream(config.encoder)
            assert isinstance(stream, av.VideoStream)
            config.configure(stream.codec_context)
            for packet in encoder.encode(noise, 0) + encoder.finish():
                packet.stream = stream
                output.mux(packet)
        file.seek(0)
        with av.open(file, "r", format=container.format) as demuxer:
            decoded = first_picture(demuxer, demuxer.streams.video[0])
    found = plane_views(viewable(decoded)) if decoded else []
    if len(found) < len(plane_views(noise)) or not all(map(np.array_equal, plane_views(noise), found)):
        raise Unsupported("a trial frame did not come back exactly")
