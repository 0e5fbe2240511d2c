"""From a clip, a name and the user's wishes to a checked Output."""

from pathlib import Path

from reelmend.errors import InputError
from reelmend.media.clip import Clip, Encoding, Output
from reelmend.media.containers import BY_SUFFIX, UNWRITABLE_SUFFIXES
from reelmend.media.image_output import ImageOutput
from reelmend.media.source import as_source
from reelmend.media.video_output import VideoOutput


def plan_output(clip: Clip, path: Path, encoding: Encoding) -> Output:
    """Make every check that could refuse the output. Only the name of `path` matters: an unknown suffix is a folder."""
    suffix = path.suffix.lower()
    if encoding.lossless and encoding.crf is not None:
        raise InputError(f"{path}: --lossless and --crf contradict each other. Give one of them.")
    if suffix in UNWRITABLE_SUFFIXES:
        raise InputError(
            f"{path}: {suffix} files cannot be written. Choose .mp4, .mov, .mkv, .webm, .avi, .ts or .mxf."
        )
    if suffix in BY_SUFFIX:
        return VideoOutput(as_source(clip), path, BY_SUFFIX[suffix], encoding)
    return ImageOutput(as_source(clip), path, encoding)
