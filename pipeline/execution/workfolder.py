"""A job's checkpoints, on a disk or an object store: finished chunks with their receipts (checksummed manifests).

    JOB/plan.json              the chunks, stored once
    JOB/chunks/A-B.ATTEMPT/    what one attempt at frames A to B wrote
    JOB/chunks/A-B.json        the receipt that commits an attempt, with a checksum for each of its files
    JOB/digests.json           what each chunk was made from, if the work is kept for a run after an edit
    JOB/analysis/              results of whole-clip analysis, which are only a cache
    JOB/parcels/               the running job's pickled tasks, for a cluster's workers
    JOB/fallbacks.json         why the job began again in a safer way; that attempt's work is in a subfolder
    JOB/publishing             present once the output is being moved into place

JOB is the job's fingerprint. Nothing is changed in place, and only a receipt is ever replaced, so any task may be
killed or run twice.
"""

import json
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from reelmend.execution.plan import Plan
from reelmend.execution.publishing.destination import Destination
from reelmend.storage import (
    as_os_errors,
    copy_file,
    is_local,
    list_names,
    locate,
    make_folder,
    remove_file,
    remove_tree,
    write_whole,
)

WORK_VERSION = 1
_READ_BYTES = 2**20


def work_root(result: Destination, work_dir: str | None) -> Path:
    """The folder that holds the work on one output, in a subfolder for each fingerprint."""
    if not work_dir:
        return result.home / f"{result.path.name}.reelmend-work"
    tag = sha256(str(result.path).encode(errors="replace")).hexdigest()[:8]  # other jobs may share a `work_dir`
    return locate(work_dir) / f"{result.path.name}-{tag}.reelmend-work"


@dataclass(frozen=True)
class Receipt:
    attempt: str
    checksums: dict[str, int]
    outcome: dict[str, Any]


@dataclass(frozen=True)
class WorkFolder:
    """The subfolder of one job's fingerprint."""

    path: Path

    def open(self) -> None:
        """Make the folders, and free what a killed run left unfinished."""
        remove_tree(self.path / "parcels")
        for name in ("chunks", "analysis", "parcels"):
            make_folder(self.path / name)
        entries = [self._chunks / name for name in list_names(self._chunks)]
        receipts = (_load_receipt(entry) for entry in entries if entry.suffix == ".json")
        committed = {receipt.attempt for receipt in receipts if receipt}
        for entry in entries:
            if entry.suffix != ".json" and entry.name not in committed:
                remove_tree(entry)

    def load_or_store_plan(self, proposed: Plan) -> Plan:
        """The plan of the run that began this job, so that a change in planning never costs finished chunks."""
        file = self.path / "plan.json"
        with _unless_damaged(file):
            record = _load(file)
            stored = Plan(*([range(*ends) for ends in record[key]] for key in Plan._fields))
            if stored.copies == proposed.copies and _covered(stored) == _covered(proposed):
                return stored
            for receipt in self._files("chunks", ".json"):  # their segments were encoded to fit other neighbours
                remove_file(receipt)
        _store(file, {key: [[run.start, run.stop] for run in runs] for key, runs in proposed._asdict().items()})
        return proposed

    def finished(self, frames: range) -> Receipt | None:
        """The receipt for `frames`, if every file that it lists is still as it was written."""
        if receipt := _load_receipt(self._receipt_file(frames)):
            folder = self._chunks / receipt.attempt
            with _unless_damaged(folder):
                if all(_checksum(folder / name) == value for name, value in receipt.checksums.items()):
                    return receipt
        return None

    def produce(self, frames: range, write: Callable[[Path], dict[str, Any]]) -> Receipt:
        """Have `write` fill an empty local folder, then commit that folder with the outcome that it returns."""
        attempt = self._chunks / f"{_label(frames)}.{os.urandom(6).hex()}"
        if is_local(attempt):
            attempt.mkdir()  # without parents, so that a straggler cannot bring a finished job's folder back
        folder = attempt if is_local(attempt) else Path(tempfile.mkdtemp(prefix="reelmend-"))
        try:
            outcome = write(folder)
            names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
            receipt = Receipt(attempt.name, {name: _checksum(folder / name) for name in names}, outcome)
            if folder is not attempt:
                for name in names:
                    copy_file(folder / name, attempt / name)
                remove_tree(folder)
        except BaseException:
            remove_tree(folder)
            raise
        _store(self._receipt_file(frames), vars(receipt))
        return receipt

    def others(self, subfolder: str = "") -> list["WorkFolder"]:
        """The work on the same output under other settings."""
        root = self.path.parent
        return [WorkFolder(root / name / subfolder) for name in sorted(list_names(root)) if name != self.path.name]

    def store_digests(self, digests: list[str]) -> None:
        _store(self.path / "digests.json", {"chunks": digests})

    def load_digests(self) -> set[str]:
        with _unless_damaged(self.path / "digests.json"):
            return set(_load(self.path / "digests.json")["chunks"])
        return set()

    def adopt(self, frames: range, other: "WorkFolder") -> bool:
        """Take over another run's chunk, unless this one has its own. Whether it is whole is for `finished` to say."""
        if _load_receipt(self._receipt_file(frames)):
            return True
        if receipt := _load_receipt(other._receipt_file(frames)):
            with _unless_damaged(other.path):
                for name in receipt.checksums:
                    _share(other._chunks / receipt.attempt / name, self._chunks / receipt.attempt / name)
                _store(self._receipt_file(frames), vars(receipt))
                return True
        return False

    def fetch(self, receipt: Receipt, scratch: Path) -> Path:
        """The committed folder, as a local one: downloaded into `scratch` if need be."""
        folder = self._chunks / receipt.attempt
        if is_local(folder):
            return folder
        for name in receipt.checksums:
            copy_file(folder / name, scratch / receipt.attempt / name)
        return scratch / receipt.attempt

    @property
    def holds_work(self) -> bool:
        try:
            return bool(self._files("chunks", ".json") or self._files("analysis", ".npz"))
        except OSError:  # what cannot be seen must not be deleted
            return True

    @property
    def is_publishing(self) -> bool:
        with as_os_errors(self.path):
            return (self.path / "publishing").exists()

    def begin_publishing(self) -> None:
        write_whole(self.path / "publishing", b"")

    def finish(self, *, keep: bool) -> None:
        """Clear up after success, with what runs under other settings left."""
        if not keep:
            self.remove()
            remove_tree(self.path.parent)
            return
        for other in self.others():
            other.remove()
        remove_tree(self.path / "parcels")
        remove_file(self.path / "publishing")

    def remove(self) -> None:
        # The mark goes last: while it stands, a rerun knows that the output is this job's own.
        for name in ("chunks", "analysis", "parcels"):
            remove_tree(self.path / name)
        remove_tree(self.path)

    @property
    def _chunks(self) -> Path:
        return self.path / "chunks"

    def _files(self, folder: str, suffix: str) -> list[Path]:
        return [self.path / folder / name for name in list_names(self.path / folder) if name.endswith(suffix)]

    def _receipt_file(self, frames: range) -> Path:
        return self._chunks / f"{_label(frames)}.json"


def share_files(prefix: str, sources: Sequence[Path], target: Path) -> None:
    """Give the folder `target` those files of the `sources` whose names begin with `prefix`, and which it lacks."""
    wanted = {name: source for source in sources for name in list_names(source) if name.startswith(prefix)}
    for name in wanted.keys() - set(list_names(target) if wanted else ()):
        with _unless_damaged(wanted[name]):
            _share(wanted[name] / name, target / name)


def _share(source: Path, target: Path) -> None:
    """A hard link where that can be had, which is safe since nothing here is changed in place; or else a copy."""
    if is_local(target):
        make_folder(target.parent)
        remove_file(target)
        with suppress(OSError):
            target.hardlink_to(source)
            return
    copy_file(source, target)


@contextmanager
def _unless_damaged(path: Path) -> Iterator[None]:
    """Skip the rest of the block if `path` is torn, edited or missing. A store's outage says nothing of its files."""
    unreadable = OSError if is_local(path) else FileNotFoundError
    with suppress(unreadable, ValueError, KeyError, TypeError, AttributeError), as_os_errors(path):
        yield


def _label(frames: range) -> str:
    return f"{frames.start:07d}-{frames.stop - 1:07d}"


def _covered(plan: Plan) -> list[int]:
    return [number for chunk in plan.chunks for number in chunk]


def _checksum(file: Path) -> int:
    value = 0
    with file.open("rb") as reader:
        while block := reader.read(_READ_BYTES):
            value = zlib.crc32(block, value)
    return value


def _store(file: Path, content: dict[str, Any]) -> None:
    record = {"version": WORK_VERSION, "checksum": _content_checksum(content), "content": content}
    write_whole(file, json.dumps(record).encode())


def _load(file: Path) -> dict[str, Any]:
    record = json.loads(file.read_bytes())
    if record["version"] != WORK_VERSION or record["checksum"] != _content_checksum(record["content"]):
        raise ValueError(f"{file} is damaged, or of another version")
    return record["content"]


def _content_checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _load_receipt(file: Path) -> Receipt | None:
    with _unless_damaged(file):
        return Receipt(**_load(file))
    return None
