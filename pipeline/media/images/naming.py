"""File names in image sequences: printf-style patterns, natural sort order, and which files count as frames."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from reelmend.errors import InputError
from reelmend.media.read.demux import read_error
from reelmend.storage import list_files

IMAGE_CODECS = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".dpx": "dpx",
    ".exr": "exr",
    ".jpg": "mjpeg",
    ".jpeg": "mjpeg",
    ".bmp": "bmp",
    ".tga": "targa",
    ".webp": "webp",
    ".jp2": "jpeg2000",
    ".pbm": "pbm",
    ".pgm": "pgm",
    ".ppm": "ppm",
}

_DIGITS = re.compile(r"([0-9]+)")
_FIELD = re.compile(r"%%|%(0[0-9]{1,2}|1?[0-9])?d")  # from %20 on it is a URL's escape, as in my%20dog.jpg


class FilePattern(NamedTuple):
    """A name such as scan_%06d.dpx. `%%` stands for a percent sign, and so does any `%` that starts no field."""

    before: str
    digits: int
    after: str

    @classmethod
    def parse(cls, name: str) -> "FilePattern | None":
        fields = [found for found in _FIELD.finditer(name) if found[0] != "%%"]
        if not fields or codec_of(name) is None:
            return None
        field = fields[-1]
        return cls(name[: field.start()].replace("%%", "%"), int(field[1] or 0), name[field.end() :].replace("%%", "%"))

    def name(self, number: int) -> str:
        return f"{self.before}{number:0{self.digits}d}{self.after}"

    def matches(self, name: str) -> bool:
        digits = name[len(self.before) : len(name) - len(self.after)]
        return bool(_DIGITS.fullmatch(digits)) and self.name(int(digits)) == name


def output_pattern(name: str, source: str) -> FilePattern | None:
    """The pattern in an output's name. What it takes over from the name of the file `source` is only letters."""
    stem = PurePath(source).stem
    return FilePattern.parse(name) if FilePattern.parse(name.removeprefix(stem)) else None


def codec_of(name: str) -> str | None:
    return IMAGE_CODECS.get(name[name.rfind(".") :].lower())


def natural_key(name: str) -> tuple:
    """Sorts 2 before 10."""
    parts: list = _DIGITS.split(name.rpartition(".")[0].casefold())
    parts[1::2] = map(int, parts[1::2])
    return parts, name


def frame_numbers(names: Sequence[str]) -> list[int] | None:
    """The last number in each name, if those ascend."""
    found = [_DIGITS.findall(name.rpartition(".")[0]) for name in names]
    if not names or not all(found):
        return None
    numbers = [int(runs[-1]) for runs in found]
    return numbers if numbers == sorted(set(numbers)) else None


def list_pattern(folder: Path, pattern: FilePattern, path: Path) -> list[str]:
    names = sorted(filter(pattern.matches, _file_names(folder)), key=natural_key)
    if not names:
        raise InputError(f"{path}: no file has such a name, for example {pattern.name(1)}. Check the number of digits.")
    return names


def list_folder(folder: Path, *, one_format: bool) -> tuple[list[str], list[str]]:
    """The frames in order, and warnings of the images that were not taken for frames."""
    images = [name for name in _file_names(folder) if codec_of(name) and not name.startswith(".")]
    if not images:
        raise InputError(f"{folder}: it holds no PNG, TIFF, DPX, EXR or JPEG frames. Give the folder that does.")
    names = [name for name in images if _DIGITS.search(name.rpartition(".")[0])]
    if 2 * len(names) <= len(images):  # where most images are numbered, one that is not is a poster or a thumbnail
        names = images
    if one_format:
        (codec, most), *others = Counter(map(codec_of, names)).most_common()
        if others and others[0][1] == most:
            raise InputError(
                f"{folder}: it holds as many {codec} as {others[0][0]} images. "
                "Name the frames by a pattern, such as scan_%06d.dpx."
            )
        names = [name for name in names if codec_of(name) == codec]
    strays = sorted(set(images) - set(names))
    warning = f"{folder}: left out {len(strays)} of its images, named unlike the frames: {', '.join(strays[:3])}."
    return sorted(names, key=natural_key), [warning] if strays else []


def _file_names(folder: Path) -> list[str]:
    try:
        return list_files(folder)
    except OSError as error:
        raise read_error(folder, error) from None
