"""What a batch has finished: one small file for each output, so that any worker can write it and a rerun can skip it.

An output's name alone would not do. Another input of that name, or other options, must not pass for done. A record is
begun before its job, with the output's origin, and gains the output's size and time afterwards.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from reelmend.errors import InputError
from reelmend.execution.batch.items import Item
from reelmend.execution.publishing.destination import Destination
from reelmend.execution.workfolder import work_root
from reelmend.media.images.naming import FilePattern
from reelmend.media.read.demux import read_error
from reelmend.settings.options import RUNNING, WRITING, Options
from reelmend.settings.table import entries
from reelmend.storage import (
    as_os_errors,
    list_files,
    locate,
    make_folder,
    remove_file,
    size_and_time,
    sizes_and_times,
    write_whole,
)
from reelmend.version import __version__

RECORDS = ".reelmend-batch"  # the folder, among the outputs
_VERSION = 1


@dataclass(frozen=True)
class Records:
    into: str
    settings: str

    def is_done(self, item: Item, *, overwrite: bool) -> bool:
        """Without `overwrite`, an output that exists and is not what the batch would write is refused.

        With it, only an output that is surely so counts as done, and an interrupted batch can still go on.
        """
        output, record, origin = self.output(item), self._load(item), self._origin(item)
        if not record or "output_stamp" not in record or not output.exists():
            return False
        current = origin | self._result(item)
        if overwrite:
            return record == current
        causes = {
            "input": f"was made from {record.get('input')}",
            "input_stamp": "was made before its input changed",
            "settings": "was made with other options or masks",
            "output_bytes": "has changed since it was written",
        }
        for key, cause in causes.items():
            if record.get(key) != current[key]:
                raise InputError(f"{output}: it {cause}. Add --overwrite to replace it, or choose another folder.")
        return True

    @contextmanager
    def recording(self, item: Item) -> Iterator[None]:
        """Around a job. Its input is stamped first, in case that is still growing."""
        origin, is_new = self._origin(item), not self.output(item).exists()
        if is_new:
            self._store(item, origin)
        try:
            yield
        except BaseException:
            with suppress(OSError):
                if is_new and not self.output(item).exists():
                    remove_file(self._file(item))
            raise
        self._store(item, origin | self._result(item))

    def complete(self, item: Item, work_dir: str | None) -> None:
        """Record an output whose worker was killed between the end of the job and the record."""
        output = self.output(item)
        destination = Destination(output, output, []) if item.is_sequence else Destination.file(output)
        if self._load(item) == self._origin(item) and output.exists() and not work_root(destination, work_dir).exists():
            with destination.claimed():  # which also clears away that job's lock and staging folder
                self._store(item, self._origin(item) | self._result(item))

    def output(self, item: Item) -> Path:
        return locate(self.into, check=False) / item.name

    def _origin(self, item: Item) -> dict[str, Any]:
        return {
            "version": _VERSION,
            "reelmend": __version__,
            "input": item.source,
            "input_stamp": stamp(locate(item.source, check=False)),
            "settings": self.settings,
        }

    def _result(self, item: Item) -> dict[str, Any]:
        statuses = _statuses(self.output(item))
        return {"output_bytes": sum(size for size, _ in statuses.values()), "output_stamp": _digest(statuses)}

    def _store(self, item: Item, record: dict[str, Any]) -> None:
        make_folder(self._file(item).parent)
        write_whole(self._file(item), json.dumps(record).encode())

    def _load(self, item: Item) -> dict[str, Any] | None:
        with suppress(FileNotFoundError, ValueError, TypeError, KeyError), as_os_errors(self._file(item)):
            record = json.loads(self._file(item).read_bytes())
            return record if record["version"] == _VERSION else None
        return None

    def _file(self, item: Item) -> Path:
        return locate(self.into, check=False) / RECORDS / f"{_digest(item.name)}.json"


def settings_digest(options: Options, read: list[Path], more: object) -> str:
    """Covers the options that decide the outputs, the files that they `read`, and `more`."""
    given = _plain(options)
    deciding = {name: given[name] for name in given if entries(Options)[name].group not in (RUNNING, WRITING)}
    return _digest([deciding, [stamp(path) for path in read], more])


def stamp(path: Path) -> str:
    """Changes with the size or the time of a file, or of any file of a folder or a pattern."""
    return _digest(_statuses(path))


def _statuses(path: Path) -> dict[str, tuple[int, object]]:
    try:
        with as_os_errors(path):
            if path.is_dir():
                folder, names = path, [name for name in list_files(path) if not name.startswith(".")]
            elif not path.exists() and (pattern := FilePattern.parse(path.name)):
                folder, names = path.parent, list(filter(pattern.matches, list_files(path.parent)))
            else:
                return {path.name: size_and_time(path)}
            return dict(zip(names, sizes_and_times(folder, names), strict=True))
    except OSError as error:
        raise read_error(path, error) from None


def _plain(value: Any) -> Any:
    """For JSON. Fields at their default are left out, so that a later release's new ones change no digest."""
    if is_dataclass(value):
        defaults = {field.name: field.default_factory() for field in fields(value) if callable(field.default_factory)}
        found = {field.name: getattr(value, field.name) for field in fields(value)}
        return {name: _plain(each) for name, each in found.items() if name not in defaults or each != defaults[name]}
    return [_plain(each) for each in value] if isinstance(value, tuple | list) else value


def _digest(content: object) -> str:
    return sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:32]
