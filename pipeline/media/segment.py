"""A segment of video on disk: the encoder's packets end to end in one file, and a list of them in another."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final, NamedTuple

import av

from reelmend.errors import JobError

VERSION = 1

_DATA, _INDEX = "packets.bin", "packets.json"
_ALPHA: Final = "matroska_block_additional"  # where VP8 and VP9 keep their alpha


class Coded(NamedTuple):
    """One frame's packet."""

    number: int
    is_key: bool
    data: bytes
    alpha: bytes = b""
    is_copy: bool = False  # taken from the source, among a segment's encoded frames

    @classmethod
    def of(cls, packet: av.Packet, number: int | None = None) -> "Coded":
        """Unless given, the frame's number is the timestamp that the encoder was fed."""
        alpha = bytes(packet.get_sidedata(_ALPHA)) if packet.has_sidedata(_ALPHA) else b""
        return cls(int(packet.pts or 0) if number is None else number, packet.is_keyframe, bytes(packet), alpha)

    def packet(self) -> av.Packet:
        packet = av.Packet(len(self.data))  # with the padding that parsers read into
        packet.update(self.data)
        packet.is_keyframe = self.is_key
        if self.alpha:
            set_side_data(packet, _ALPHA, self.alpha)
        return packet


def set_side_data(packet: av.Packet, name: "av.packet.PktSideDataT", data: bytes) -> None:
    kind = av.packet.packet_sidedata_type_from_literal(name)
    side_data = av.packet.PacketSideData(kind, len(data))  # type: ignore[call-arg]
    side_data.update(data)
    packet.set_sidedata(side_data)


def write_segment(folder: Path, packets: Iterable[Coded], extradata: bytes | None) -> None:
    rows, copied = [], []
    with (folder / _DATA).open("wb") as file:
        for number, is_key, data, alpha, is_copy in packets:
            file.writelines((data, alpha))
            rows.append((number, is_key, len(data), len(alpha)))
            if is_copy:
                copied.append(number)
    index = {"version": VERSION, "header": (extradata or b"").hex(), "packets": rows, "copied": copied}
    (folder / _INDEX).write_text(json.dumps(index))


class Segment:
    """Reads a segment, and raises JobError unless it holds exactly `frames`."""

    def __init__(self, folder: Path, frames: range) -> None:
        self._data = folder / _DATA
        try:
            index = json.loads((folder / _INDEX).read_text())
            self._rows, self.extradata = index["packets"], bytes.fromhex(index["header"])
            self.numbers = [row[0] for row in self._rows]
            self.copied: list[int] | None = index.get("copied")  # release 0.1.0 did not list them
            size = sum(row[2] + row[3] for row in self._rows)
            is_whole = index["version"] == VERSION and size == self._data.stat().st_size
        except (FileNotFoundError, ValueError, LookupError):
            is_whole = False
        if not is_whole or sorted(self.numbers) != list(frames):
            raise incomplete(folder, frames)

    def __iter__(self) -> Iterator[Coded]:
        with self._data.open("rb") as file:
            for number, is_key, size, alpha_size in self._rows:
                yield Coded(number, is_key, file.read(size), file.read(alpha_size))


def incomplete(folder: Path, frames: range) -> JobError:
    return JobError(
        f"{folder}: it should hold frames {frames.start} to {frames.stop - 1}, and does not. "
        "Delete it and run the job again."
    )
