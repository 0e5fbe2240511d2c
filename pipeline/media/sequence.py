"""An image, or a run of image files, as a Clip."""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.demux import DECODER_LIMITS, unreadable
from reelmend.media.frame import Frame
from reelmend.media.images import FORMATS, identify
from reelmend.media.naming import codec_of
from reelmend.media.pixels import viewable
from reelmend.media.source import Source
from reelmend.media.timing import DEFAULT_RATE, Timing
from reelmend.media.traits import check_size, read_traits
from reelmend.storage import is_local

_REMOTE_FILES_TO_STAT = 16


@dataclass(eq=False, kw_only=True)
class ImageSequence(Source):
    folder: Path

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        for number in map(int, numbers):
            self.check_number(number)
            path = self.folder / self.names[number]
            data = read_file(path)
            yield self.frame(number, decode_image(path, data)[0], data)

    def fingerprint(self) -> str:
        step = 1 if is_local(self.folder) else -(-len(self.names) // _REMOTE_FILES_TO_STAT)  # each is a request
        statuses = ((self.folder / name).stat() for name in self.names[::step])
        facts = self.names, self.rate, [(status.st_size, status.st_mtime) for status in statuses]
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    def describe(self, number: int) -> str:
        return f"{self.folder / self.names[number]}: frame {number}"


def open_sequence(path: Path, folder: Path, names: list[str], fps: Fraction | None, uniform: bool) -> ImageSequence:
    data = read_file(folder / names[0])
    picture, decoder = decode_image(folder / names[0], data)
    stated = Fraction(decoder.framerate or 0).limit_denominator(1001)  # DPX and EXR headers may state one
    sequence = ImageSequence(
        path=path,
        traits=read_traits(viewable(picture), decoder.sample_aspect_ratio),
        timing=Timing.steady(len(names), fps or (stated if stated > 1 else DEFAULT_RATE)),
        codec=decoder.name,
        key_frames=np.arange(len(names)),
        is_lossy=decoder.name in ("mjpeg", "webp"),
        names=names,
        warnings=[],
        uniform=uniform,
        folder=folder,
    )
    if len(names) > 1:  # a copy that broke off, or two scans in one folder, shows in the last frame
        next(sequence.read([len(names) - 1]))
    return sequence


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise unreadable(path, error) from None


def decode_image(path: Path, data: bytes) -> tuple[av.VideoFrame, av.VideoCodecContext]:
    """The picture, and the decoder that knows its aspect and rate. The content outranks the file's suffix."""
    if not data:
        raise InputError(f"{path}: the file is empty. Copy it again, or remove it.")
    size = 0, 0
    if codec := identify(data):
        with suppress(struct.error, ValueError, LookupError):  # the decoder will refuse a broken header
            size = FORMATS[codec].size(data)
    check_size(path, *size)
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(codec or codec_of(path.name) or "png", "r"))
    decoder.thread_count = 1
    decoder.options = DECODER_LIMITS | ({"err_detect": "explode"} if codec == "mjpeg" else {})  # or half a JPEG passes
    packet = av.Packet(len(data))  # with the padding that decoders read into
    packet.update(data)
    try:
        pictures = decoder.decode(packet) or decoder.decode(None)
    except av.FFmpegError as error:
        pictures, cause = [], error.strerror
    else:
        cause = "it holds no picture"
    if not pictures:
        raise InputError(f"{path}: this image is cut short, damaged or of an unknown kind ({cause}). Save it again.")
    check_size(path, pictures[0].width, pictures[0].height)
    return pictures[0], decoder
