"""An output that holds only some of the frames that a job numbers, or numbers them otherwise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from reelmend.media.clip import Output, Part
from reelmend.media.frame import Repair


class RenumberedOutput:
    """Writes the job's `frames` as the frames of `output` from `first` on."""

    def __init__(self, output: Output, frames: range, first: int = 0) -> None:
        self._output, self._frames, self._offset = output, frames, first - frames.start
        self.warnings = output.warnings  # the same list, which grows
        self.is_sequence, self.folder, self.names = output.is_sequence, output.folder, output.names

    def copyable(self, damaged: np.ndarray) -> list[range]:
        return [_shifted(run, -self._offset) for run in self._output.copyable(damaged[self._frames])]

    def fingerprint(self) -> str:
        return f"{self._output.fingerprint()} {self._frames} {self._offset}"

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        renumbered = (
            repair._replace(frame=replace(repair.frame, number=repair.frame.number + self._offset))
            for repair in repairs
        )
        self._output.write_segment(folder, renumbered, threads)

    def check_segment(self, folder: Path, frames: range) -> None:
        self._output.check_segment(folder, _shifted(frames, self._offset))

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        return self._output.join([Part(_shifted(frames, self._offset), folder) for frames, folder in parts], staging)


def _shifted(frames: range, offset: int) -> range:
    return range(frames.start + offset, frames.stop + offset)
