"""A WebP file as an `Output`: a still for one frame, and else an animation in which each frame replaces a rectangle."""

import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.media.animation import riff
from reelmend.media.animation.looping import count_plays
from reelmend.media.animation.output import AnimationOutput, changed_box
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.frame import Repair
from reelmend.media.timing import strictly_increasing

_DEFAULT_QUALITY = 90  # of 100; libwebp's own 75 visibly smooths grain
_LOSSLESS_EFFORT = 25  # of 100; more takes much longer, and saves little


class WebPOutput(AnimationOutput):
    label, max_side = "WebP", riff.MAX_SIDE

    def _check_options(self, options: dict[str, str]) -> None:
        quality = options.get("quality", "0")
        if options.keys() - {"quality"} or not quality.isdecimal() or int(quality) > 100:
            raise InputError(f"{self._path}: WebP has one encoder option, quality=0 to 100. Check --encoder-option.")
        if options and self._encoding.lossless:
            raise InputError(f"{self._path}: --lossless and a quality contradict each other. Give one of them.")

    @property
    def _is_lossless(self) -> bool:
        """A lossless source stays so, unless the user says how to compress it."""
        clip = self._clip
        is_lossless_still = clip.codec == "webp" and bool(clip.names) and clip.layout.model == "rgb"
        is_untouched = is_lossless_still or not (clip.is_lossy or clip.layout.model == "yuv")
        return self._encoding.lossless or (is_untouched and not self._encoding.options)

    def _encoded(self, repairs: Iterable[Repair]) -> Iterator[FramePacket]:
        previous = None
        for repair in repairs:
            picture, box = self._rgba(repair.applied()), Box(0, 0, *self._shape)
            if previous is not None:
                top, left, bottom, right = changed_box((picture != previous).any(axis=2))
                box = Box(top & ~1, left & ~1, bottom, right)
            body = riff.frame_body(box, self._compressed(picture[box.slices]))
            yield FramePacket(repair.frame.number, previous is None, body)
            previous = picture

    def _compressed(self, picture: np.ndarray) -> bytes:
        """The chunks that hold the picture."""
        is_lossless, still = self._is_lossless, io.BytesIO()
        quality = _LOSSLESS_EFFORT if is_lossless else int(self._encoding.options.get("quality", _DEFAULT_QUALITY))
        Image.fromarray(picture).save(still, "WEBP", lossless=is_lossless, exact=is_lossless, quality=quality)
        chunks = riff.chunks(still.getvalue()[riff.HEADER_BYTES :])
        return b"".join(riff.chunk(name, body) for name, body in chunks if name != b"VP8X")

    def _assemble(self, file: BinaryIO, packets: Iterator[FramePacket]) -> None:
        clip, is_still = self._clip, self._clip.frame_count == 1
        file.seek(riff.HEADER_BYTES)
        file.write(
            riff.canvas_chunks(
                self._shape,
                has_alpha=clip.properties.pix_fmt.has_alpha,
                profile=clip.properties.icc_profile if clip.layout.model != "grey" else None,
                plays=None if is_still else count_plays(clip),
            )
        )
        for packet, delay in zip(packets, np.diff(strictly_increasing(self._ticks(1000))).tolist(), strict=True):
            timed = riff.with_duration(packet.data, delay)
            file.write(riff.picture_of(timed) if is_still else riff.chunk(b"ANMF", timed))
        size = file.tell()
        if size >= 2**32:
            raise InputError(f"{self._path}: a WebP file holds at most 4 GB. Write .mp4, or a shorter --range.")
        file.seek(0)
        file.write(riff.file_header(size))
