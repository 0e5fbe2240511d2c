"""Digests of tasks by their content, so that an edited job can tell which earlier results still hold.

Equal digests mean equal content. Equal content may now and then give two digests, which costs only time.
"""

import io
import pickle
from dataclasses import fields, is_dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from reelmend.media.source import Source
from reelmend.version import __version__


@cache
def code_digest() -> str:
    """Changes with the package's source. The version would not do, since it stays the same between releases."""
    digest = sha256(__version__.encode())
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


class Digester(pickle.Pickler):
    """Hashes a value's pickle. A clip stands for its files' state, and a dataclass for its fields alone."""

    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer)
        self.fast = True  # no memo, in which two equal objects differ from one that is used twice
        self._known: dict[int, tuple[object, str]] = {}  # the object is held, so that its id stays its own

    def __call__(self, *values: object) -> str | None:
        """None if the values cannot be pickled."""
        self._buffer.seek(0)
        self._buffer.truncate()
        try:
            self.dump((code_digest(), values))
        except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
            return None
        return sha256(self._buffer.getvalue()).hexdigest()[:24]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Source) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
            if id(value) not in self._known:
                self._known[id(value)] = value, _describe(value)
            return str, (self._known[id(value)][1],)
        if is_dataclass(value) and not isinstance(value, type):
            return type(value), tuple(getattr(value, field.name) for field in fields(value))
        return NotImplemented


def _describe(value: Source | np.ndarray) -> str:
    if isinstance(value, Source):
        return f"{value.fingerprint()} {value.layout} {value.orientation}"
    return f"{value.dtype} {value.shape} {sha256(value.tobytes()).hexdigest()}"
