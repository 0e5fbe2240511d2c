"""Atomic output: a result is built in a staging folder, and moved into place only when complete."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from reelmend.errors import InputError
from reelmend.execution.publishing.locks import exclusive
from reelmend.storage import as_os_errors, copy_file, is_local, list_names, remove_tree

_NUMBER_FIELD = re.compile(r"%[0-9]*d")
_DEVICE_FOLDER = Path("/dev")  # whose stdout passes for an ordinary file when it is redirected to one


@dataclass(frozen=True)
class Destination:
    """The files `names` in `folder`. `path` is what the user called them: a file, a folder or a pattern."""

    path: Path
    folder: Path
    names: Sequence[str]
    is_sequence: bool = True

    @classmethod
    def file(cls, path: Path) -> "Destination":
        return cls(path, path.parent, [path.name], is_sequence=False)

    @cached_property
    def home(self) -> Path:
        """The folder for its lock, staging and work: beside it, and on the same file system."""
        parent = self.path.parent
        if self.path == self.folder and is_local(parent) and self.folder.is_dir():
            can_be_beside = os.access(parent, os.W_OK) and parent.stat().st_dev == self.folder.stat().st_dev
            return parent if can_be_beside else self.folder
        return parent

    def check_apart_from(self, inputs: Iterable[Path]) -> None:
        """Refuse to write over anything that the job reads, whatever `--overwrite` says."""
        for source in inputs:
            if self._touches(source):
                raise InputError(f"{self.path}: the job reads {source}, which is never written. Choose another name.")

    def check_free(self) -> None:
        taken = self._present() if self.path == self.folder else self._present() & set(self.names)
        if any(not name.startswith(".") and ".reelmend-" not in name for name in taken) or taken & set(self.names):
            state = "it already holds files" if self.is_sequence else "it already exists"
            raise InputError(f"{self.path}: {state}. Add --overwrite to replace it, or choose another name.")

    @contextmanager
    def claimed(self) -> Iterator[Path]:
        """Lock the destination, and yield an empty local folder in which to build it."""
        with ExitStack() as stack:
            try:
                self._prepare_home(stack)
                stack.enter_context(exclusive(self.home / f".{self.path.name}.reelmend-lock", self.path))
                staging = self._make_staging()
            except OSError as error:
                cause = error.strerror or error
                raise InputError(
                    f"{self.path}: cannot write in {self.home} ({cause}). Choose another folder."
                ) from None
            stack.callback(remove_tree, staging)
            yield staging

    def publish(self, built: Path) -> None:
        """Move the finished file, or folder of frames, into place."""
        files = [built / name for name in self.names] if self.is_sequence else [built]
        if not is_local(self.path):
            for file, name in zip(files, self.names, strict=True):
                copy_file(file, self.folder / name)
            return
        for file in files:  # the work folder goes next, so this must be on the disk first
            with file.open("r+b") as written:
                os.fsync(written.fileno())
        if self.is_sequence and not self.folder.exists():
            built.rename(self.folder)
            return
        for file, name in zip(files, self.names, strict=True):
            file.replace(self.folder / name)

    def _present(self) -> set[str]:
        if self.is_sequence:
            return set(list_names(self.folder))
        with as_os_errors(self.path):
            return set(self.names) if self.path.exists() else set()

    def _touches(self, source: Path) -> bool:
        if source.is_dir():
            return _is_same(source, self.folder) and (self.is_sequence or self.path.exists())
        if source.exists():
            own = source.resolve() if is_local(source) else source
            return _is_same(source, self.path) or (_is_same(own.parent, self.folder) and own.name in self.names)
        frame_name = re.compile("[0-9]+".join(map(re.escape, _NUMBER_FIELD.split(source.name))))
        return _is_same(source.parent, self.folder) and any(map(frame_name.fullmatch, self.names))

    def _prepare_home(self, stack: ExitStack) -> None:
        if "?versionId=" in str(self.path) and not is_local(self.path):  # s3fs would write to the name before it
            raise InputError(f"{self.path}: '?versionId=' names an old version, which cannot be written. Leave it out.")
        if not is_local(self.path):
            return
        if self.is_sequence and self.folder.exists() and not self.folder.is_dir():
            kind = "file" if self.folder.is_file() else "pipe or a device"
            raise InputError(f"{self.folder}: this is a {kind}, and frames need a folder. Choose another name.")
        if not self.is_sequence and self.path.exists() and (self.folder == _DEVICE_FOLDER or not self.path.is_file()):
            raise InputError(
                f"{self.path}: this is not an ordinary file, so it cannot be replaced. Choose another name."
            )
        if self.folder.is_dir() and not os.access(self.folder, os.W_OK):
            raise InputError(f"{self.path}: the folder {self.folder} is not writable. Choose another folder.")
        if not self.is_sequence and not self.home.is_dir():
            raise InputError(f"{self.path}: there is no folder {self.home}. Make it first, or choose another.")
        for folder in reversed([folder for folder in (self.home, *self.home.parents) if not folder.exists()]):
            folder.mkdir(exist_ok=True)
            stack.callback(remove_if_empty, folder)

    def _make_staging(self) -> Path:
        if not is_local(self.path):
            return Path(tempfile.mkdtemp(prefix="reelmend-"))
        staging = self.home / f".{self.path.name}.reelmend-partial"
        remove_tree(staging)
        staging.mkdir()
        return staging


def remove_if_empty(folder: Path) -> None:
    if is_local(folder):
        with suppress(OSError):
            folder.rmdir()


def check_distinct(destinations: Sequence[Destination]) -> None:
    for index, one in enumerate(destinations):
        for other in destinations[:index]:
            clash = _is_same(one.folder, other.folder) and not set(one.names).isdisjoint(other.names)
            if clash or _is_same(one.path, other.path):
                raise InputError(
                    f"{one.path}: two of the job's results would be written there. Give each its own name."
                )


def _is_same(one: Path, other: Path) -> bool:
    if not (is_local(one) and is_local(other)):
        return str(one).rstrip("/") == str(other).rstrip("/")
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
