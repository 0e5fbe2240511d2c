"""Which files a batch restores, and what their outputs are called."""

import glob
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from reelmend.errors import InputError
from reelmend.execution.observer import Observer
from reelmend.media.containers import ANIMATION_SUFFIXES, READ_ONLY_VIDEO_SUFFIXES
from reelmend.media.images.naming import IMAGE_CODECS, FilePattern, natural_key
from reelmend.media.output import WRITABLE_SUFFIXES, default_suffix
from reelmend.media.read.demux import read_error
from reelmend.settings.values import suggestion
from reelmend.storage import is_local, is_url, list_files, list_names, locate

_READABLE = {*WRITABLE_SUFFIXES, *IMAGE_CODECS, *READ_ONLY_VIDEO_SUFFIXES}
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Item:
    label: str  # the input as the user would write it
    source: str
    name: str  # of the output, in the batch's folder
    is_sequence: bool = False  # whether the output is a folder of frames

    def named_in(self, message: str) -> str:
        """`message`, so that it says which file it is about."""
        subject = message.partition(": ")[0]
        is_named = subject in (self.source, self.label) or subject.endswith((f"/{self.name}", os.sep + self.name))
        return message if is_named else f"{self.label}: {message}"


def output_suffix(format: str) -> str:
    suffix = "." + format.strip().lower().removeprefix(".")
    if suffix not in WRITABLE_SUFFIXES:
        known = [known[1:] for known in WRITABLE_SUFFIXES]
        raise InputError(f"--format: {format!r} cannot be written. {suggestion(suffix[1:], known)}")
    return suffix


def list_items(
    inputs: Sequence[str], into: Path, read: Sequence[Path], observer: Observer, *, suffix: str | None, sequences: bool
) -> list[Item]:
    """In the order given, and each input once. A folder's files that the options `read`, such as masks, are none."""
    items: dict[str, Item] = {}
    own = set(map(_identity, [into, *read]))
    for given in (name for pattern in inputs for name in _expanded(pattern)):
        path = locate(given)
        is_folder, is_pattern = path.is_dir(), not path.exists() and FilePattern.parse(path.name) is not None
        folder = path if is_folder else path.parent
        if _identity(into) in (_identity(folder), _identity(path if is_folder else _real(path).parent)):
            raise InputError(f"{given}: it lies where the outputs go. Leave it out, or give another folder to --into.")
        if is_pattern or (is_folder and sequences):
            found = [_sequence(given, path, _real(folder).name, suffix)]
        elif is_folder:
            files = _media_files(path, given, own, observer)
            found = [_file(f"{given.rstrip('/')}/{name}", path / name, suffix) for name in files]
        else:
            found = [_file(given, path, suffix)]
        for item in found:
            source = locate(item.source, check=False)
            items.setdefault(f"{_identity(source.parent)}/{source.name}", item)
    if not items:
        raise InputError(
            f"{', '.join(inputs)}: there is no video or image in it. Give the folders that hold them; "
            "for reels of frames, add --sequences."
        )
    return list(items.values())


def name_clashes(items: Sequence[Item]) -> dict[Item, str]:
    """Why each of the items that share an output cannot run. Many file systems ignore case and accents' encoding."""
    by_name = defaultdict(list)
    for item in items:
        by_name[unicodedata.normalize("NFC", item.name).casefold()].append(item)
    return {
        item: f"{item.label}: it would be written to {item.name}, and so would {group[item is group[0]].label}. "
        "Rename one, or restore them into different folders."
        for group in by_name.values()
        if len(group) > 1
        for item in group
    }


def _expanded(name: str) -> Iterator[str]:
    """Windows' shells leave wildcards to the program."""
    is_plain = is_url(name) or os.path.lexists(name)
    yield from ([] if is_plain else sorted(glob.glob(name), key=natural_key)) or [name]  # noqa: PTH207


def _media_files(folder: Path, given: str, own: set[str], observer: Observer) -> list[str]:
    try:
        files, names = list_files(folder), list_names(folder)
    except OSError as error:
        raise read_error(folder, error) from None
    shown = {name for name in names if not name.startswith(".") and _identity(folder / name) not in own}
    media = {name for name in files if name in shown and Path(name).suffix.lower() in _READABLE}
    others = sorted(shown - media)
    if media and others:
        more = f" and {len(others) - _NAMES_SHOWN} more" if len(others) > _NAMES_SHOWN else ""
        observer.inform(f"{given}: left out as no video or image: {', '.join(others[:_NAMES_SHOWN])}{more}.")
    return sorted(media, key=natural_key)


def _file(label: str, path: Path, suffix: str | None) -> Item:
    return Item(label, str(path), path.stem + (suffix or default_suffix(path)))


def _sequence(label: str, path: Path, name: str, suffix: str | None) -> Item:
    if suffix in IMAGE_CODECS and suffix not in ANIMATION_SUFFIXES:
        raise InputError(f"--format: one image cannot hold the frames of {label}. For frames, give --codec instead.")
    return Item(label, str(path), name + (suffix or ""), is_sequence=not suffix)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path)) if is_local(path) else path


def _identity(path: Path) -> str:
    return os.path.normcase(str(_real(path))).rstrip("/")
