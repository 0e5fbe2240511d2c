"""Read text files in UTF-8, UTF-16 or UTF-32, with any line ends."""

import codecs
from pathlib import Path

from reelmend.errors import InputError

_LARGEST_BYTES = 64 * 2**20  # far above any subtitle or job file, so that a video given by mistake is not read whole
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, ascii_suffices: bool = False) -> str:
    """The file's text with plain line ends. A legacy code page is never guessed: it is refused, or blanked out."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror or error}). Check the path.") from None
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"{path}: this is too large to be a text file. Check the path.")
    try:
        content = data.decode(_encoding(data), "replace" if ascii_suffices else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is neither UTF-8 nor UTF-16 text. Save the file as UTF-8.") from None
    return content.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero byte of its first, ASCII, character.
    return "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
