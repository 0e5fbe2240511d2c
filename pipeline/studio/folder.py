"""The one folder in which the page may name things. A name is checked here, or is not used."""

import re
from collections.abc import Collection
from pathlib import Path

from reelmend.errors import InputError
from reelmend.media.containers import BY_SUFFIX, READ_ONLY_VIDEO_SUFFIXES
from reelmend.media.images.naming import FilePattern, codec_of
from reelmend.storage import list_names

_VIDEO_SUFFIXES = {*BY_SUFFIX, *READ_ONLY_VIDEO_SUFFIXES, ".gif"}
_SUBTITLE_SUFFIXES = (".srt", ".vtt")
_UNSAFE = re.compile(r"[/\\:\x00-\x1f\ud800-\udfff]")  # separators on any system, and what a job file cannot hold
_OWN = re.compile(r"\.reelmend-|\.masks$")  # work folders, and painted masks
_MAX_NAME_BYTES = 200  # file systems allow 255, and the names of its lock and work folder are longer


def entries_in(folder: Path) -> list[Path]:
    """What the folder itself holds: not what is hidden or Reelmend's own, and no link that leads out of it."""
    paths = (folder / name for name in sorted(list_names(folder), key=str.casefold) if _is_plain(name))
    return [path for path in paths if is_within(path, folder)]


def choosable_files(folder: Path) -> dict[str, list[str]]:
    """The names that a file's control offers: `subtitles`, and `pictures`, which may be videos or folders too."""
    paths = entries_in(folder)
    return {
        "subtitles": [path.name for path in paths if path.suffix.lower() in _SUBTITLE_SUFFIXES],
        "pictures": [path.name for path in paths if codec_of(path.name) or is_video(path) or path.is_dir()],
    }


def check_choosable(names: Collection[str], folder: Path) -> None:
    offered = {name for listed in choosable_files(folder).values() for name in listed} if names else set()
    if others := set(names) - offered:
        raise InputError(f"{min(others)}: the job's folder holds no such file. Put it there, and choose it again.")


def check_new_name(name: str, folder: Path) -> None:
    """Refuse all but the name of a file or, with a slash at its end, a folder, directly in `folder`."""
    bare = name.removesuffix("/")
    if not _is_plain(bare) or bare != bare.strip() or len(bare.encode()) > _MAX_NAME_BYTES or bare == "~":
        raise InputError(f"{name!r} cannot be the output's name. Give a plain name, which goes in the job's folder.")
    if FilePattern.parse(bare):  # which would strew frames among the folder's own files
        raise InputError(f"{name}: for numbered frames, give a plain name and choose the format “Folder of frames”.")
    if not is_within(folder / bare, folder):
        raise InputError(f"{name}: this is a link that leads out of the job's folder. Choose another name.")


def is_video(path: Path) -> bool:
    return path.suffix.lower() in _VIDEO_SUFFIXES and path.is_file()


def is_within(path: Path, folder: Path) -> bool:
    try:
        return path.resolve().parent.is_relative_to(folder.resolve())
    except (OSError, RuntimeError):  # links in a loop
        return False


def _is_plain(name: str) -> bool:
    return bool(name) and not (name.startswith(".") or _UNSAFE.search(name) or _OWN.search(name))
