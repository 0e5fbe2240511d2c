"""Local paths and fsspec URLs behind pathlib's interface.

fsspec takes `*`, `?` and brackets in a name for a pattern wherever it can. So remote paths must be listed and deleted
through this module, never with `glob` or `unlink`.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from reelmend.errors import InputError

PIPE = "-"  # the name of standard input and output

_URL = re.compile(r"[a-z][a-z0-9+]+://")
_WILDCARD = re.compile(r"[*?\[]")
_CHANGE_KEYS = ("ETag", "etag", "LastModified", "mtime", "updated")  # as the various stores call them
_COPY_BYTES = 4 * 2**20
_PART_BYTES = 50 * 2**20  # s3fs's own default
_MOST_PARTS = 10_000  # S3's limit for one upload
_DELETING_THREADS = 10  # the size of botocore's connection pool
# Their exceptions are no OSErrors, and s3fs passes on those that carry no answer from the store.
_CLIENT_LIBRARIES = {"botocore", "aiobotocore", "aiohttp"}


def locate(name: str | os.PathLike[str], *, check: bool = True) -> Path:
    """An absolute path, as workers have other working folders; or for a URL, an object that reads like one.

    With `check`, a URL is refused if its store cannot be reached. It need not exist.
    """
    text = str(name)
    if text == PIPE:
        raise InputError(
            "-: a pipe will not do here, but only as the input or output of `reelmend restore`. For a file, write ./-."
        )
    if not is_url(text):
        return Path(text).absolute()
    if text.startswith(("s3://", "s3a://")) and "::" in text:
        raise InputError(f"{text}: '::' joins two URLs, so it cannot be part of a name. Choose another name.")
    try:
        from upath import UPath

        remote = UPath(text, use_listings_cache=False)  # other machines write there too
        remote.fs  # noqa: B018  (imports the protocol's driver, so that a missing one is known now)
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: cannot open this URL ({error}). For s3://, install Reelmend's s3 extra.") from None
    if check:
        _check_reachable(cast(Path, remote))
    return cast(Path, remote)


def is_url(text: str) -> bool:
    return bool(_URL.match(text))


def is_local(path: Path) -> bool:
    return not is_url(str(path))


def is_client_error(error: BaseException) -> bool:
    """Whether a store's client library raised it: for missing credentials, a bad name or a lost connection."""
    return any(kind.__module__.partition(".")[0] in _CLIENT_LIBRARIES for kind in type(error).__mro__)


@contextmanager
def as_os_errors(path: Path) -> Iterator[None]:
    """Have a store that holds `path` fail as a disk does."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or not is_client_error(error):
            raise
        raise ConnectionError(None, " ".join(str(error).split()), str(path)) from error


def list_names(folder: Path) -> list[str]:
    """The names of the files and folders in `folder`, which need not exist."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return os.listdir(folder) if is_local(folder) else list(_listing(folder))  # noqa: PTH208
    return []


def list_files(folder: Path) -> list[str]:
    """The names in `folder` that are not those of folders."""
    if not is_local(folder):
        return [name for name, entry in _listing(folder).items() if entry["type"] != "directory"]
    with os.scandir(folder) as entries:
        return [entry.name for entry in entries if not entry.is_dir()]


def sizes_and_times(folder: Path, names: Iterable[str]) -> list[tuple[int, object]]:
    """The size and modification time of each of the files `names`. An object store tells them all in one listing."""
    if is_local(folder):
        return [(status.st_size, status.st_mtime) for status in ((folder / name).stat() for name in names)]
    listed = _listing(folder)
    return [(listed[name]["size"], [str(listed[name].get(key)) for key in _CHANGE_KEYS]) for name in names]


def size_and_time(file: Path) -> tuple[int, object]:
    """Like `sizes_and_times`, but with no listing of a remote file's folder."""
    if is_local(file):
        return sizes_and_times(file.parent, [file.name])[0]
    with _remote(file) as (store, key):
        entry = store.info(key)
    return entry["size"], [str(entry.get(name)) for name in _CHANGE_KEYS]


def write_whole(path: Path, data: bytes) -> None:
    """Write so that a reader finds the old content or the new, and never a part."""
    if not is_local(path):
        with _remote(path) as (store, key):
            store.pipe_file(key, data)  # one request; an open file would be committed even by an interrupt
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


def remove_file(path: Path) -> None:
    with suppress(FileNotFoundError):
        if is_local(path):
            path.unlink()
            return
        with _remote(path) as (store, key):
            store.rm_file(key)


def remove_tree(path: Path) -> None:
    if is_local(path):
        shutil.rmtree(path, ignore_errors=True)
        return
    with suppress(FileNotFoundError), _remote(path) as (store, key):
        keys = store.find(key)
        if not any(map(_WILDCARD.search, [key, *keys])):
            store.rm(key, recursive=True)  # a thousand to a request
            return
        with ThreadPoolExecutor(_DELETING_THREADS) as pool:
            list(pool.map(store.rm_file, keys))


def copy_file(source: Path, target: Path) -> None:
    """A remote `target` keeps its old content unless all of the new arrives."""
    make_folder(target.parent)
    with as_os_errors(source), source.open("rb") as reader:
        if is_local(target):
            with target.open("wb") as writer:
                shutil.copyfileobj(reader, writer, _COPY_BYTES)
        elif (size := source.stat().st_size) <= _PART_BYTES:
            write_whole(target, reader.read())
        else:
            with _multipart_upload(target, size) as writer:
                shutil.copyfileobj(reader, writer, _COPY_BYTES)


def _check_reachable(path: Path) -> None:
    try:
        with as_os_errors(path):
            path.stat()
    except ConnectionError as error:
        raise InputError(
            f"{path}: cannot reach its store ({error.strerror or error}). "
            "Check the name, and the credentials and endpoint in the AWS settings."
        ) from None
    except OSError:  # the store has answered, and whoever uses the path explains what it said
        pass


@contextmanager
def _multipart_upload(path: Path, size: int) -> Iterator[Any]:
    """Left to itself, fsspec commits whatever it has when a file is closed, even by an exception."""
    with _remote(path) as (store, key):
        writer = store.open(key, "wb", block_size=max(_PART_BYTES, size // _MOST_PARTS + 1), autocommit=False)
        try:
            yield writer
            writer.close()
            writer.commit()
        except BaseException:
            with suppress(Exception):  # the first error is the one to report
                writer.closed = True  # or its finaliser would go on uploading
            with suppress(Exception):
                writer.discard()
            raise


@contextmanager
def _remote(path: Path) -> Iterator[tuple[Any, str]]:
    """fsspec's file system for `path`, and its name there."""
    with as_os_errors(path):
        yield cast(Any, path).fs, cast(Any, path).path


def _listing(folder: Path) -> dict[str, dict[str, Any]]:
    """fsspec's entries by name, less the empty object with which consoles mark the folder itself."""
    with _remote(folder) as (store, key):
        entries = {entry["name"].rstrip("/"): entry for entry in store.ls(key, detail=True)}
    return {name.rpartition("/")[2]: entry for name, entry in entries.items() if name != key.rstrip("/")}
