"""Job files: the options of one restoration, in TOML."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reelmend.errors import InputError
from reelmend.settings.options import Options
from reelmend.settings.region import Region
from reelmend.settings.table import entries, read_table
from reelmend.settings.textfile import read_text
from reelmend.settings.values import file_name, suggestion
from reelmend.storage import PIPE, is_url

JOB_VERSION = 2  # which only adds keys to version 1, so both are read alike

# What release 0.1.0 reads. A file that holds no more is written as version 1, so that it opens there too.
_KEYS_OF_VERSION_1 = frozenset(
    {"version", "input", "output", "mask", "box", "region", "track", "track_from", "times", "invert_mask", "grow"}
    | {"protect", "detect", "sensitivity", "within", "solver", "set", "quality", "channels", "temporal", "warm_start"}
    | {"grain", "stream", "fps", "codec", "crf", "preset", "lossless", "encoder_option", "report", "save_masks"}
    | {"overwrite", "quiet", "workers", "memory", "scheduler", "scheduler_file", "chunk_frames", "work_dir", "during"}
)


@dataclass(frozen=True)
class Job:
    input: str
    output: str
    options: Options


def read_job(path: Path) -> Job:
    return parse_job(read_document(path), path)


def read_document(path: Path) -> dict[str, Any]:
    """The file's keys and values as written, of a version that this release reads."""
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in straight quotes, and Windows paths in single ones."
        ) from None
    version = document.get("version", 1)  # a file with no version is of the first, for ever
    if str(version) not in map(str, range(1, JOB_VERSION + 1)):
        raise InputError(
            f"{path}: its version is {version!r}, and this Reelmend reads versions 1 to {JOB_VERSION}. "
            "Correct the number, or upgrade Reelmend."
        )
    return document


def version_needed(document: Mapping[str, Any]) -> int:
    """The lowest version that holds all of a valid `document`."""
    regions = document.get("region", [])
    tables = [document, *(regions if isinstance(regions, list) else [regions])]
    keys = {key.replace("-", "_") for table in tables for key in table}
    has_one_sensitivity = isinstance(document.get("sensitivity", 0), int | float)
    return 1 if keys <= _KEYS_OF_VERSION_1 and has_one_sensitivity else JOB_VERSION


def parse_job(document: Mapping[str, Any], path: Path) -> Job:
    """The job that `document` describes, if it were stored at `path`."""
    folder = path.absolute().parent
    given = {key: value for key, value in document.items() if key not in ("version", "input", "output")}
    try:
        for key in given:
            if key.replace("-", "_") not in entries(Options):
                known = ["version", "input", "output", *entries(Options)]
                raise InputError(f"There is no key {key!r}. {suggestion(key.replace('-', '_'), known)}")
        for key in ("input", "output"):
            if not isinstance(document.get(key), str) or not document[key]:
                raise InputError(f'It names no {key}. Add a line such as {key} = "{key}.mp4" above any [[region]].')
        source, target = (_anchored(file_name(document[key]), folder) for key in ("input", "output"))
        return Job(source, target, read_table(Options, _with_anchored_paths(given, Options, folder)))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _with_anchored_paths(given: Any, table: type, folder: Path) -> Any:
    if isinstance(given, list):
        return [_with_anchored_paths(item, table, folder) for item in given]
    if not isinstance(given, dict):
        return given
    paths = {name for name, entry in entries(table).items() if entry.is_path}
    anchored = {key: _anchored(value, folder) for key, value in given.items() if key.replace("-", "_") in paths}
    regions = {"region": _with_anchored_paths(given["region"], Region, folder)} if "region" in given else {}
    return given | anchored | regions


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if not isinstance(value, str) or value in ("", PIPE) or is_url(value):
        return value
    slash = "/" if value.endswith("/") else ""  # which asks for a folder, and which a Path drops
    return str(folder / (Path(value).expanduser() if value.startswith("~/") else value)) + slash
