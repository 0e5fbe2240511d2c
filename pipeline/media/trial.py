"""Small trial runs, since only FFmpeg knows for sure what an encoder or a container will take."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import av
import av.logging
import numpy as np

from reelmend.media.demux import open_decoder
from reelmend.media.encoder import Encoder, Setup
from reelmend.media.pixels import views
from reelmend.media.segment import Coded

_SMALL_SIDE = 96
_LOG_LOCK = threading.RLock()


class Refusal(Exception):
    """A trial failed. The message is the cause, fit to go in brackets."""


class Sample(NamedTuple):
    """One encoded frame."""

    coded: Coded
    extradata: bytes
    is_immediate: bool  # the encoder gave it up without waiting for later frames


@contextmanager
def trying() -> Iterator[list[tuple[int, str, str]]]:
    """Turns FFmpeg's errors into a Refusal. The cause is only in its log, which is silent at other times."""
    with _LOG_LOCK, av.logging.Capture(local=False) as log:
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        try:
            yield log
        except (av.FFmpegError, ValueError) as error:
            causes = [message for severity, _, message in log if severity <= av.logging.ERROR]
            cause = causes[0] if causes else getattr(error, "strerror", None) or str(error)
            raise Refusal(cause.strip().splitlines()[0].rstrip(".")) from None
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)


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
            np.frombuffer(plane, np.uint8).fill(0)
        early = encoder.encode_picture(picture, 0)
        packets = early + encoder.finish()
    if len(packets) != 1:
        raise Refusal("it does not write one packet a frame")
    return Sample(Coded.of(packets[0]), encoder.context.extradata or b"", bool(early))


def small(setup: Setup) -> Setup:
    """The same settings for a picture that costs nothing, and is as odd in size."""
    size = {side: getattr(setup.source, side) for side in ("width", "height")}
    size = {side: min(length, _SMALL_SIDE + length % 16) for side, length in size.items()}
    return replace(setup, source=replace(setup.source, **size), target=replace(setup.target, **size))  # type: ignore[arg-type]


def check_exact(setup: Setup, format_name: str) -> None:
    """Send noise through conversion, encoder, container and decoder, and refuse unless every sample returns."""
    setup = small(setup)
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
            for packet in encoder.encode_picture(noise, 0) + encoder.finish():
                packet.stream = stream
                muxer.mux(packet)
        file.seek(0)
        with av.open(file, "r", format=format_name) as demuxer:
            decoder = open_decoder(demuxer.streams.video[0])
            decoded = [picture for packet in demuxer.demux(video=0) for picture in decoder.decode(packet)]
    found = views(decoded[0]) if decoded else []
    if len(found) < len(views(noise)) or not all(map(np.array_equal, views(noise), found)):
        raise Refusal("a trial frame did not come back exactly")
