"""Small trial runs, since only FFmpeg knows for sure what an encoder or a container will take."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import av
import av.logging
import numpy as np

from reelmend.media.demux import first_picture
from reelmend.media.encoder import Encoder, Setup
from reelmend.media.log import listening
from reelmend.media.pixels import viewable, views
from reelmend.media.segment import Coded
from reelmend.media.traits import Traits

_SMALL_SIDE = 96


class Refusal(Exception):
    """A trial failed. The message is the cause, fit to go in brackets."""


class Sample(NamedTuple):
    """One encoded frame."""

    coded: Coded
    extradata: bytes
    is_immediate: bool  # the encoder gave it up without waiting for later frames


@contextmanager
def trying() -> Iterator[list[tuple[int, str, str]]]:
    """Turns FFmpeg's errors into a Refusal. Their cause is only in its log."""
    with listening(av.logging.WARNING) as log:
        try:
            yield log
        except (av.FFmpegError, ValueError) as error:
            causes = [message for severity, _, message in log if severity <= av.logging.ERROR and message.strip()]
            cause = causes[0] if causes else getattr(error, "strerror", None) or str(error)
            raise Refusal(cause.strip().splitlines()[0].rstrip(".")) from None


def encode_sample(setup: Setup) -> Sample:
    with trying() as log:
        encoder = Encoder(setup)
        if encoder.context.options:
            raise Refusal(f"it has no option {', '.join(encoder.context.options)}")
        for _, _, message in log:
            if message.startswith(("Error parsing option", "Unknown option", "Invalid value for")):
                raise Refusal(message.strip().rstrip("."))
        picture = av.VideoFrame(setup.target.width, setup.target.height, setup.target.pixels.name)
        for plane in picture.planes:
            plane.update(bytes(plane.buffer_size))
        early = encoder.encode(picture, 0)
        packets = early + encoder.finish()
    if len(packets) != 1:
        raise Refusal("it does not write one packet a frame")
    return Sample(Coded.of(packets[0]), encoder.context.extradata or b"", bool(early))


def _small(traits: Traits) -> Traits:
    """A picture that costs nothing, and is as odd in size."""
    width, height = (min(side, _SMALL_SIDE + side % 16) for side in (traits.width, traits.height))
    return replace(traits, width=width, height=height)


def check_exact(setup: Setup, format_name: str) -> None:
    """Send noise through conversion, encoder, container and decoder, and refuse unless every sample returns."""
    setup = replace(setup, source=_small(setup.source), target=_small(setup.target))
    source = setup.source
    noise = av.VideoFrame(source.width, source.height, source.pixels.name)
    random = np.random.default_rng(0)
    for plane in views(noise):
        plane[...] = random.integers(0, source.layout.peak, plane.shape, endpoint=True)
    file = io.BytesIO()
    with trying():
        encoder = Encoder(setup)
        with av.open(file, "w", format=format_name) as muxer:
            stream = muxer.add_stream(setup.encoder)
            assert isinstance(stream, av.VideoStream)
            setup.configure(stream.codec_context)
            for packet in encoder.encode(noise, 0) + encoder.finish():
                packet.stream = stream
                muxer.mux(packet)
        file.seek(0)
        with av.open(file, "r", format=format_name) as demuxer:
            decoded = first_picture(demuxer, demuxer.streams.video[0])
    found = views(viewable(decoded)) if decoded else []
    if len(found) < len(views(noise)) or not all(map(np.array_equal, views(noise), found)):
        raise Refusal("a trial frame did not come back exactly")
