"""A GIF89a file as an `Output`.

A frame that is built up from several may show more than 256 colours, and survives only if it is built up again. So
segments hold whole RGBA pictures, and the join draws each as its difference from the one before.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.media.animation.looping import count_plays, gif_extension
from reelmend.media.animation.output import AnimationOutput, changed_box
from reelmend.media.animation.palette import Indexed, keep_colours, quantise
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.frame import Repair

_COLOURS = 256
_LEAVE, _CLEAR = 1, 2  # disposal methods
_SHORTEST_DELAY, _LONGEST_DELAY = 2, 0xFFFF  # hundredths of a second. Browsers stretch a shorter delay to 10.
_MAX_REPAIR_ERROR = 8  # codes, RMS: a chosen limit, about that of a well dithered GIF


class _Picture(NamedTuple):
    rgba: np.ndarray  # either opaque, or zero in all channels
    repaired: np.ndarray
    delay: int

    @property
    def is_opaque(self) -> np.ndarray:
        return self.rgba[..., 3] > 0


class GifOutput(AnimationOutput):
    label, max_side = "GIF", 0xFFFF

    def _check_options(self, options: dict[str, str]) -> None:
        if options:
            raise InputError(f"{self._path}: GIF has no encoder options. Leave out --encoder-option.")

    def _conversions(self) -> Iterator[str]:
        if self._clip.codec != "gif":
            yield "GIF holds only 256 colours"

    def _omissions(self) -> Iterator[str]:
        yield from super()._omissions()
        if dropped := np.count_nonzero(self._delays() == 0):
            yield f"browsers play a GIF at up to 50 frames a second, so {dropped} frames are left out. WebP holds all"
        if self._clip.properties.icc_profile:
            yield "GIF holds no colour profile"

    def _delays(self) -> np.ndarray:
        """Zero for a frame that is left out. A GIF's own delays stay as they are."""
        ticks = self._ticks(100).tolist()
        shortest = 1 if self._clip.codec == "gif" else _SHORTEST_DELAY
        shown = [0]
        for number in range(1, self._clip.frame_count):
            if ticks[number] - ticks[shown[-1]] >= shortest:
                shown.append(number)
        delays = np.zeros(self._clip.frame_count, int)
        delays[shown] = np.diff([*(ticks[number] for number in shown), ticks[-1]]).clip(shortest, _LONGEST_DELAY)
        return delays

    def _encoded(self, repairs: Iterable[Repair]) -> Iterator[FramePacket]:
        for repair in repairs:
            before, after = self._rgba(repair.frame), self._rgba(repair.applied())
            is_opaque = after[..., 3] >= 128
            repaired = (before != after).any(axis=2) & is_opaque
            after[..., 3] = 255
            channels = np.dstack([after * is_opaque[..., None], repaired])
            yield FramePacket(repair.frame.number, True, zlib.compress(channels.tobytes(), 1))

    def _pictures(self, packets: Iterator[FramePacket]) -> Iterator[_Picture]:
        for packet, delay in zip(packets, self._delays().tolist(), strict=True):
            if delay:
                channels = np.frombuffer(zlib.decompress(packet.data), np.uint8).reshape(*self._shape, -1)
                yield _Picture(channels[..., :4], channels[..., 4] > 0, delay)

    def _assemble(self, file: BinaryIO, packets: Iterator[FramePacket]) -> None:
        # Every frame has its own palette. The global one, of two blacks, is for decoders that expect one.
        file.write(b"GIF89a" + struct.pack("<HHBBB", *self._shape[::-1], 0xF0, 0, 0) + bytes(6))
        file.write(gif_extension(count_plays(self._clip)))
        canvas: np.ndarray | None = None  # None while it is clear
        for picture, following in pairwise(chain(self._pictures(packets), [None])):
            assert picture is not None
            # A frame cannot draw transparency, so the one before it has to clear the canvas.
            clears = following is not None and bool((picture.is_opaque & ~following.is_opaque).any())
            file.writelines(self._image_blocks(picture, canvas, clears=clears))
            canvas = None if clears else picture.rgba
        file.write(b";")

    def _image_blocks(self, picture: _Picture, canvas: np.ndarray | None, *, clears: bool) -> list[bytes]:
        drawn = picture.is_opaque if canvas is None else (picture.rgba != canvas).any(axis=2)
        box = Box(0, 0, *self._shape) if clears or canvas is None else changed_box(drawn)
        colours, repaired, drawn = picture.rgba[box.slices][..., :3], picture.repaired[box.slices], drawn[box.slices]
        indexed = self._exact(colours, drawn, repaired, _COLOURS - 1)
        is_solid = False  # drawn whole, which frees the transparent index for a colour
        if indexed is None and not clears and picture.is_opaque[box.slices].all():
            indexed = self._exact(colours, np.ones_like(drawn), repaired, _COLOURS)
            is_solid = indexed is not None
        if indexed is None and self._encoding.lossless:
            raise self._not_lossless("a restored frame needs more than 256 colours")
        indices, palette = indexed or quantise(colours, drawn, _COLOURS - 1)
        settings = {"duration": 10 * picture.delay, "disposal": _CLEAR if clears else _LEAVE}
        if not is_solid:
            indices[~drawn] = settings["transparency"] = len(palette)
            palette = np.vstack([palette, np.zeros(3, np.uint8)])
        image = Image.fromarray(indices)
        image.putpalette(palette.tobytes())
        return GifImagePlugin.getdata(image, (box.left, box.top), include_color_table=True, **settings)

    def _exact(self, colours: np.ndarray, drawn: np.ndarray, repaired: np.ndarray, size: int) -> Indexed | None:
        """With every pixel that was not repaired as it is, unless that leaves the repair no fitting colours."""
        repaired = repaired & drawn
        indexed = keep_colours(colours, drawn & ~repaired, repaired, size)
        if indexed is None or self._encoding.lossless or not repaired.any():
            return indexed
        error = indexed.palette[indexed.indices[repaired]] - colours[repaired].astype(np.float32)
        return indexed if np.square(error).mean() <= _MAX_REPAIR_ERROR**2 else None
