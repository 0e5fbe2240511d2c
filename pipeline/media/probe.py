"""Probing: open a video, an image or an image sequence as a `Clip`."""

from fractions import Fraction
from pathlib import Path

from reelmend.errors import InputError
from reelmend.media.animation.riff import is_animated_webp
from reelmend.media.clip import Clip
from reelmend.media.images.naming import FilePattern, codec_of, list_folder, list_pattern
from reelmend.media.images.sequence import open_sequence
from reelmend.media.read.demux import read_error
from reelmend.media.read.video import open_video
from reelmend.storage import is_local


def open_clip(path: Path, *, stream: int | None = None, fps: Fraction | None = None, uniform: bool = True) -> Clip:
    """Probe a video, an image, a folder of frames or a pattern such as scan_%06d.dpx.

    `stream` counts all the streams of the file. `fps` is for input that has no timestamps. Unless `uniform`, frames
    may differ in format and size, and each carries its own layout.
    """
    try:
        # An object store may keep an empty object under a folder's name.
        is_file = path.is_file() and (path.stat().st_size > 0 or not path.is_dir())
        is_empty = is_file and not path.stat().st_size
        is_folder = not is_file and path.is_dir()
        is_animation = is_file and codec_of(path.name) == "webp" and is_animated_webp(path)
    except OSError as error:
        raise read_error(path, error) from None
    if is_empty:
        raise InputError(f"{path}: the file is empty. Copy it again.")
    if is_file and not codec_of(path.name):
        return open_video(path, stream, fps, uniform)
    if is_animation and not stream:
        from reelmend.media.animation.reading import open_animated_webp  # Pillow, which most jobs can do without

        return open_animated_webp(path, fps, uniform)
    warnings: list[str] = []
    if is_file:
        names = [path.name]
    elif is_folder:
        names, warnings = list_folder(path, one_format=uniform)
    elif pattern := FilePattern.parse(path.name):
        names = list_pattern(path.parent, pattern, path)
    elif is_local(path) and path.exists():
        raise InputError(f"{path}: this is a pipe or a device. Send it to standard input, and give - as the input.")
    else:
        raise read_error(path, FileNotFoundError())
    if stream:
        raise InputError(f"{path}: images have no stream {stream}. Leave out --stream.")
    sequence = open_sequence(path, path if is_folder else path.parent, names, fps, uniform)
    sequence.warnings += warnings
    return sequence
