"""How often an animation plays. WebP counts the plays, and GIF the repeats after the first."""

import struct

from PIL.GifImagePlugin import GifImageFile

from reelmend.media.animation.reading import AnimatedWebP
from reelmend.media.read.video import Video
from reelmend.media.source import Source

FOR_EVER = 0


def count_plays(clip: Source) -> int:
    """What was no animation plays for ever."""
    if isinstance(clip, AnimatedWebP):
        return clip.plays
    if not isinstance(clip, Video) or clip.table.format != "gif":
        return FOR_EVER
    with clip.path.open("rb") as file:
        repeats = GifImageFile(file).info.get("loop")
    return 1 if repeats is None else repeats and repeats + 1


def gif_extension(plays: int) -> bytes:
    """Netscape's application extension, without which a GIF plays once."""
    repeats = plays and min(plays - 1, 0xFFFF)
    return b"" if plays == 1 else b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHB", 3, 1, repeats, 0)
