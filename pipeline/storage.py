"""Local paths and fsspec URLs behind pathlib's interface."""

import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from reelmend.errors import InputError

_URL = re.compile(r"[a-z][a-z0-9+]+://")
_COPY_BYTES = 2**22
_CHANGE_KEYS = ("ETag", "etag", "LastModified", "mtime", "updated")  # as the various stores call them


def locate(name: str | os.PathLike[str]) -> Path:
    """An absolute path, or for a URL an object that reads like one. Workers have other working folders."""
    text = str(name)
    if not is_url(text):
        return Path(text).absolute()
    try:
        from upath import UPath

        remote = UPath(text, use_listings_cache=False)  # other machines write there too
        remote.fs  # noqa: B018  (imports the protocol's driver, so that a missing one is known now)
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: cannot open this URL ({error}). For s3://, install Reelmend's s3 extra.") from None
    return cast(Path, remote)


def is_url(text: str) -> bool:
    return bool(_URL.match(text))


def is_local(path: Path) -> bool:
    return not is_url(str(path))


def sizes_and_times(folder: Path, names: Iterable[str]) -> list[tuple[int, object]]:
    """The size and modification time of each of the files `names`. An object store tells them all in one listing."""
    if is_local(folder):
        return [(status.st_size, status.st_mtime) for status in ((folder / name).stat() for name in names)]
    remote = cast(Any, folder)
    listed = {entry["name"].rpartition("/")[2]: entry for entry in remote.fs.ls(remote.path, detail=True)}
    return [(listed[name]["size"], [str(listed[name].get(key)) for key in _CHANGE_KEYS]) for name in names]


def write_whole(path: Path, data: bytes) -> None:
    """Write so that a reader finds the old content or the new, and never a part."""
    if not is_local(path):  # an object store shows an object only when it is complete
        path.write_bytes(data)
        return
    draft = path.with_name(f".{os.urandom(6).hex()}.draft")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    if is_local(path):  # object stores have no folders, and "making" one may create a bucket
        path.mkdir(parents=True, exist_ok=True)


def remove_tree(path: Path) -> None:
    if is_local(path):
        shutil.rmtree(path, ignore_errors=True)
        return
    remote = cast(Any, path)
    with suppress(FileNotFoundError):
        remote.fs.rm(remote.path, recursive=True)


def copy_file(source: Path, target: Path) -> None:
    make_folder(target.parent)
    with source.open("rb") as reader, target.open("wb") as writer:
        shutil.copyfileobj(reader, writer, _COPY_BYTES)
