"""A chunk's encoded video on disk: its packets end to end in one file, and a JSON index of them in another."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from reelmend.errors import JobError
from reelmend.media.bitstream.packet import FramePacket

VERSION = 1

_DATA, _INDEX = "packets.bin", "packets.json"


def write_segment(folder: Path, packets: Iterable[FramePacket], extradata: bytes | None) -> int:
    """Returns the size of the packets."""
    rows, copied = [], []
    with (folder / _DATA).open("wb") as file:
        for number, is_key, data, alpha, is_copy in packets:
            file.writelines((data, alpha))
            rows.append((number, is_key, len(data), len(alpha)))
            if is_copy:
                copied.append(number)
    index = {"version": VERSION, "header": (extradata or b"").hex(), "packets": rows, "copied": copied}
    (folder / _INDEX).write_text(json.dumps(index))
    return (folder / _DATA).stat().st_size


class Segment:
    """Reads a segment, and raises JobError unless it holds exactly `frames`."""

    def __init__(self, folder: Path, frames: range) -> None:
        self._data = folder / _DATA
        try:
            index = json.loads((folder / _INDEX).read_text())
            self._rows, self.extradata = index["packets"], bytes.fromhex(index["header"])
            self.numbers = [row[0] for row in self._rows]
            self.copied: list[int] | None = index.get("copied")  # release 0.1.0 did not list them
            self.size = sum(row[2] + row[3] for row in self._rows)
            is_whole = index["version"] == VERSION and self.size == self._data.stat().st_size
        except (FileNotFoundError, ValueError, LookupError):
            is_whole = False
        if not is_whole or sorted(self.numbers) != list(frames):
            raise incomplete_segment(folder, frames)

    def __iter__(self) -> Iterator[FramePacket]:
        with self._data.open("rb") as file:
            for number, is_key, size, alpha_size in self._rows:
                yield FramePacket(number, is_key, file.read(size), file.read(alpha_size))


def incomplete_segment(folder: Path, frames: range) -> JobError:
    return JobError(
        f"{folder}: it should hold frames {frames.start} to {frames.stop - 1}, and does not. "
        "Delete it and run the job again."
    )
