"""Where a pipe's chunks go, in order: to standard output at once, or into a file when the last has come."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

from reelmend.errors import InputError, JobError
from reelmend.execution.chunk import PICTURE
from reelmend.execution.publishing.destination import Destination
from reelmend.execution.publishing.results import picture_destination
from reelmend.media.bitstream import y4m
from reelmend.media.clip import Encoding, Output, Part
from reelmend.media.containers import Y4M
from reelmend.media.encode.segment import Segment
from reelmend.media.excerpt import RenumberedOutput
from reelmend.media.output import check_folder_name, plan_output
from reelmend.media.source import Source
from reelmend.media.write.video_output import VideoOutput, check_uncompressed
from reelmend.storage import locate, remove_tree

STANDARD_OUTPUT = Path("standard output")


class Sink(Protocol):
    """`clip` is the input as far as it is known, and `frames` are those of it that the output holds."""

    path: Path

    def plan(self, clip: Source, frames: range) -> Output:
        """An output for writing segments. Any thread may ask."""

    def open(self, clip: Source, frames: range) -> Output:
        """Make the checks that can be made before the work."""

    def add(self, chunk: range, folder: Path) -> None: ...

    def finish(self, clip: Source, frames: range) -> list[str]:
        """Returns any warnings."""


class StreamSink:
    path = STANDARD_OUTPUT

    def __init__(self, encoding: Encoding) -> None:
        if sys.stdout is None or sys.stdout.isatty():
            raise InputError(f"{self.path}: it would fill the terminal with video. Add | and a program, or > out.y4m.")
        check_uncompressed(self.path, encoding)
        self._encoding, self._header, self._sent = encoding, b"", 0

    def plan(self, clip: Source, frames: range) -> Output:
        return RenumberedOutput(self._stream(clip, frames), frames)

    def open(self, clip: Source, frames: range) -> Output:
        stream = self._stream(clip, frames)
        self._header = y4m.header_of(stream.dry_run_file)
        return RenumberedOutput(stream, frames)

    def add(self, chunk: range, folder: Path) -> None:
        try:
            sys.stdout.buffer.write(b"" if self._sent else self._header)
            sys.stdout.buffer.writelines(
                y4m.framed(Segment(folder / PICTURE, range(self._sent, self._sent + len(chunk))))
            )
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            raise JobError(f"{self.path}: the program that reads it has stopped, so this job stops too.") from None
        except OSError as error:
            raise JobError(f"{self.path}: cannot write to it ({error.strerror or error}).") from None
        self._sent += len(chunk)
        remove_tree(folder)

    def finish(self, clip: Source, frames: range) -> list[str]:
        return []

    def _stream(self, clip: Source, frames: range) -> VideoOutput:
        sent = clip.excerpt(frames) if len(frames) < clip.frame_count else clip
        return VideoOutput(sent, self.path, Y4M, self._encoding)


class FileSink:
    """The output stays claimed until `stack` closes."""

    def __init__(
        self, target: str, encoding: Encoding, inputs: Sequence[Path], stack: ExitStack, *, overwrite: bool
    ) -> None:
        check_folder_name(target)
        self.path = locate(target)
        self._encoding, self._inputs, self._stack, self._overwrite = encoding, inputs, stack, overwrite
        self._parts: list[Part] = []

    def plan(self, clip: Source, frames: range) -> Output:
        return plan_output(clip, self.path, self._encoding, frames)

    def open(self, clip: Source, frames: range) -> Output:
        output = self.plan(clip, frames)
        self._staging = self._stack.enter_context(self._checked_destination(output).claimed())
        return output

    def add(self, chunk: range, folder: Path) -> None:
        self._parts.append(Part(chunk, folder / PICTURE))

    def finish(self, clip: Source, frames: range) -> list[str]:
        output = self.plan(clip, frames)
        built = output.join(self._parts, self._staging)
        self._checked_destination(output).publish(built)  # only now are all the names of a sequence known
        return output.warnings

    def _checked_destination(self, output: Output) -> Destination:
        destination = picture_destination(self.path, output)
        destination.check_apart_from(self._inputs)
        if not self._overwrite:
            destination.check_free()
        return destination
