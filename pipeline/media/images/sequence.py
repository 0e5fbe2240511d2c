"""An image or an image sequence as a `Clip`."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import numpy as np

from reelmend.media.frame import Frame
from reelmend.media.images import FORMATS, identify
from reelmend.media.images.decoding import decode_image
from reelmend.media.read.demux import read_error
from reelmend.media.source import FrameOrigin, Source
from reelmend.media.timing import DEFAULT_RATE, Timing
from reelmend.storage import is_local, sizes_and_times


@dataclass(eq=False, kw_only=True)
class ImageSequence(Source):
    folder: Path

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        for number in map(int, numbers):
            self.check_number(number)
            path = self.folder / self.names[number]
            data = read_file(path)
            picture = decode_image(path, data, is_mask=not self.uniform).picture
            # A local file is cheaper to read again, if its header is wanted, than to hold in memory
            yield self.frame(number, picture, None if is_local(path) else data)

    def file_of(self, frame: Frame) -> bytes:
        return cast(FrameOrigin, frame.origin).coded or read_file(self.folder / self.names[frame.number])

    def copy_of_file(self, frame: Frame) -> np.ndarray:
        """The same bytes in a uint8 array that may be changed. NumPy asks for huge pages, which fill much faster."""
        path = self.folder / self.names[frame.number]
        if not is_local(path):
            return np.frombuffer(self.file_of(frame), np.uint8).copy()
        with _reading(path):
            return np.fromfile(path, np.uint8)

    def losses(self, codec: str | None = None, file: bytes | None = None) -> list[str]:
        """What a frame's `file`, by default the first, holds that is lost on the way to `codec`; None is a video."""
        file = file or read_file(self.folder / self.names[0])
        if (own := identify(file)) is None:
            return []
        lost = [*FORMATS[own].dropped(file), *(() if own == codec else FORMATS[own].passed_through(file))]
        return [f"a restored frame loses {what}" for what in lost]

    def fingerprint(self) -> str:
        facts = self.names, self.rate, sizes_and_times(self.folder, self.names)
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    def describe(self, number: int) -> str:
        return f"{self.folder / self.names[number]}: frame {self.first_number + number}"


def open_sequence(path: Path, folder: Path, names: list[str], fps: Fraction | None, uniform: bool) -> ImageSequence:
    first = decode_image(folder / names[0], read_file(folder / names[0]), is_mask=not uniform)
    sequence = ImageSequence(
        path=path,
        properties=first.properties,
        timing=Timing.constant_rate(len(names), fps or first.rate or DEFAULT_RATE),
        codec=first.decoder.name,
        key_frames=np.arange(len(names)),
        is_lossy=first.decoder.name in ("mjpeg", "webp"),
        names=names,
        warnings=[],
        uniform=uniform,
        folder=folder,
    )
    if len(names) > 1:  # a copy that broke off, or two scans in one folder, shows in the last frame
        next(sequence.read([len(names) - 1]))
    return sequence


def read_file(path: Path) -> bytes:
    with _reading(path):
        return path.read_bytes()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise read_error(path, error) from None
