"""Planning an output: choose video or images from its name, and check that it can be written."""

import os
from pathlib import Path

from reelmend.errors import InputError
from reelmend.media.clip import Clip, Encoding, Output
from reelmend.media.containers import ANIMATION_SUFFIXES, BY_SUFFIX, UNWRITABLE_SUFFIXES
from reelmend.media.encode.encoder_options import ENCODERS
from reelmend.media.excerpt import RenumberedOutput
from reelmend.media.images import FORMATS
from reelmend.media.images.naming import IMAGE_CODECS, codec_of, output_pattern
from reelmend.media.images.output import ImageOutput
from reelmend.media.source import as_source
from reelmend.media.write.video_output import VideoOutput
from reelmend.storage import locate

WRITABLE_SUFFIXES = (*BY_SUFFIX, *ANIMATION_SUFFIXES, *(end for end, codec in IMAGE_CODECS.items() if codec in FORMATS))

_CODEC_NAMES = {
    *ENCODERS,
    *ENCODERS.values(),
    "mpeg1",
    "mpeg4",
    "mpg4",
    "mpg2",
    "mjpeg",
    "mjpg",
    "ffv1",
    "dnxhd",
    "vvc",
}
_FORMAT_NAMES = {"xvid", "divx", "h266", "matroska", "quicktime", "qt", "mpegts", "ogg", "ogm", "f4v", "3g2", "apng"}
_SHORTEST_TO_MISTYPE = 3  # letters. Nearly any short suffix is one slip away from "ts".


def plan_output(clip: Clip, path: Path, encoding: Encoding, frames: range | None = None) -> Output:
    """Make every check that could refuse the output. Only the name of `path` matters: an unknown suffix is a folder.

    With `frames` it holds only those, which callers still number as in `clip`.
    """
    if frames is not None and len(frames) < clip.frame_count:
        return RenumberedOutput(plan_output(as_source(clip).excerpt(frames), path, encoding), frames)
    suffix = path.suffix.lower()
    aims = {"--lossless": encoding.lossless, "--crf": encoding.crf is not None, "--bitrate": encoding.bitrate}
    if len(given := [flag for flag, is_given in aims.items() if is_given]) > 1:
        raise InputError(f"{path}: {given[0]} and {given[1]} contradict each other. Give one of them.")
    if suffix in UNWRITABLE_SUFFIXES:
        raise InputError(
            f"{path}: {suffix} files cannot be written. Choose .mp4, .mov, .mkv, .webm, .avi, .ts or .mxf."
        )
    if suffix in BY_SUFFIX:
        return VideoOutput(as_source(clip), path, BY_SUFFIX[suffix], encoding)
    if suffix in ANIMATION_SUFFIXES and not output_pattern(path.name, as_source(clip).file_name):
        from reelmend.media.animation import gif, webp  # Pillow, which most jobs can do without

        return (gif.GifOutput if suffix == ".gif" else webp.WebPOutput)(as_source(clip), path, encoding)
    return ImageOutput(as_source(clip), path, encoding)


def default_suffix(source: Path) -> str:
    """The source's own, if that format can be written."""
    if source.suffix.lower() in WRITABLE_SUFFIXES:
        return source.suffix
    return ".png" if codec_of(source.name) else ".mkv"


def check_folder_name(name: str) -> None:
    """Refuse a new output whose name, as the user typed it, would make a folder but looks meant for a file."""
    path = locate(name)
    suffix = path.suffix.lower()
    if name.endswith(("/", os.sep)) or suffix in {*BY_SUFFIX, *ANIMATION_SUFFIXES, *UNWRITABLE_SUFFIXES, *IMAGE_CODECS}:
        return
    meant = [known for known in (*BY_SUFFIX, *IMAGE_CODECS, *ANIMATION_SUFFIXES) if _is_typo(suffix[1:], known[1:])]
    if (meant or suffix[1:] in _CODEC_NAMES | _FORMAT_NAMES) and not path.is_dir():
        guess = (
            f"Did you mean {meant[0]}?" if meant else "For a video, write .mp4, .mov or .mkv, with --codec if need be."
        )
        raise InputError(
            f"{path}: {path.suffix} is no suffix that can be written. {guess} "
            "For a folder of frames, end the name with a slash, or make the folder first."
        )


def _is_typo(typed: str, known: str) -> bool:
    """Whether one character is missing, added or wrong, or two are swapped. Numbers count takes, and are no typos."""
    if len(known) < _SHORTEST_TO_MISTYPE or len(typed) < 2 or typed.isdecimal() or known.isdecimal():
        return False
    if typed[0] != known[0] and known.isalpha() and sorted(typed) != sorted(known):  # "tmp" is not meant for "bmp"
        return False
    same = next(
        (at for at, (a, b) in enumerate(zip(typed, known, strict=False)) if a != b), min(len(typed), len(known))
    )
    typed, known = typed[same:], known[same:]
    return typed[1:] in (known, known[1:]) or typed == known[1:] or typed[1::-1] + typed[2:] == known
