"""An animated WebP as a `Clip`. FFmpeg 8 decodes only stills, so libwebp composes the frames, by way of Pillow."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

from reelmend.errors import InputError
from reelmend.media.animation import riff
from reelmend.media.frame import Frame
from reelmend.media.images.sequence import read_file
from reelmend.media.properties import basic_properties, check_size
from reelmend.media.read.timestamps import timing_of_durations
from reelmend.media.source import Source

_UNSTATED_DURATION = 100  # milliseconds for which browsers show a frame that states none


@dataclass(eq=False, kw_only=True)
class AnimatedWebP(Source):
    plays: int  # 0 is for ever

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        with _opened(self.path, read_file(self.path)) as animation:
            for number in map(int, numbers):
                self.check_number(number)
                animation.seek(self.first_number + number)
                yield self.frame(number, _picture(animation, self.properties.pix_fmt.has_alpha))

    def fingerprint(self) -> str:
        return hashlib.sha256(read_file(self.path)).hexdigest()


def open_animated_webp(path: Path, fps: Fraction | None, uniform: bool) -> AnimatedWebP:
    data = read_file(path)
    frames = [body for name, body in riff.chunks(memoryview(data)[riff.HEADER_BYTES :]) if name == b"ANMF"]
    with _opened(path, data) as animation:
        check_size(path, *animation.size)
        properties = basic_properties(_picture(animation, _is_ever_transparent(animation, len(frames))))
        durations = np.array([riff.duration_of(body) or _UNSTATED_DURATION for body in frames])
        timing = timing_of_durations(durations, Fraction(1, 1000))
        is_ignored = fps and fps != timing.rate
        return AnimatedWebP(
            path=path,
            properties=replace(properties, icc_profile=animation.info.get("icc_profile")),
            timing=timing,
            codec="webp",
            key_frames=np.zeros(1, int),
            is_lossy=any(name == b"VP8 " for body in frames for name, _ in riff.chunks(riff.picture_of(body))),
            warnings=[f"{path}: --fps is ignored, since an animation keeps its own delays."] if is_ignored else [],
            uniform=uniform,
            coded_bytes=np.array([len(body) for body in frames]),
            plays=animation.info["loop"],
        )


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[Image.Image]:
    try:
        with Image.open(io.BytesIO(data), formats=["WEBP"]) as animation:
            yield animation
    except (OSError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path}: this animation is cut short, damaged or too large ({error}). Save it again."
        ) from None


def _is_ever_transparent(animation: Image.Image, frame_count: int) -> bool:
    """The header does not tell, since encoders also use alpha to leave out what has not changed."""
    for number in range(frame_count if animation.mode == "RGBA" else 0):
        animation.seek(number)
        if np.asarray(animation.getchannel("A")).min() < 255:
            return True
    return False


def _picture(animation: Image.Image, has_alpha: bool) -> av.VideoFrame:
    mode, name = ("RGBA", "rgba") if has_alpha else ("RGB", "rgb24")
    return av.VideoFrame.from_ndarray(np.array(animation.convert(mode)), format=name)
