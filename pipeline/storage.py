"""Local paths and fsspec URLs behind pathlib's interface."""

import os
import re
from pathlib import Path
from typing import cast

from reelmend.errors import InputError

_URL = re.compile(r"[a-z][a-z0-9+]+://")


def locate(name: str | os.PathLike[str]) -> Path:
    """An absolute path, or for a URL an object that reads like one. Workers have other working folders."""
    text = str(name)
    if not _URL.match(text):
        return Path(text).absolute()
    try:
        from upath import UPath

        remote = UPath(text)
        remote.fs  # noqa: B018  (imports the protocol's driver, so that a missing one is known now)
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: cannot open this URL ({error}). For s3://, install Reelmend's s3 extra.") from None
    return cast(Path, remote)


def is_local(path: Path) -> bool:
    return not _URL.match(str(path))
