"""What local threads and a cluster have in common: they run a task on each of some items."""

import errno
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar, cast

from reelmend.errors import InputError, JobError
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cancelled(Exception):
    """Ends a task whose result nobody is waiting for."""


class TaskContext(Protocol):
    """A running task's link to its runner."""

    @property
    def threads(self) -> int:
        """Its share of the cores."""

    def check(self) -> None:
        """Raise Stopped if the job was given up."""

    def advance(self, steps: int, *, reused: bool = False) -> None: ...


class Runner(Protocol):
    def map(self, name: str, task: Callable[[Item, TaskContext], Result], items: dict[str, Item]) -> list[Result]:
        """The results of `task` on `items`, in order. The keys name them in errors and on Dask's dashboard."""


class CancellableClip:
    """A clip that counts the frames read from it, and stops its reader when the job is given up."""

    def __init__(self, clip: Clip, context: TaskContext) -> None:
        self._clip, self._context = clip, context
        self.frames_read = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._clip, name)

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        for frame in self._clip.read(numbers):
            self._context.check()
            self.frames_read += 1
            yield frame

    def as_clip(self) -> Clip:
        return cast(Clip, self)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_retryable(error: BaseException) -> bool:
    return not isinstance(error, InputError) and not is_disk_full(error)


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, JobError) else f"{type(error).__name__}: {error}"


def task_failure(name: str, label: str, error: BaseException, tries: int = 1) -> BaseException:
    """`error` as the user should hear of it."""
    if not is_retryable(error):
        return error
    failure = JobError(f"{name} {label} failed{f' {tries} times' if tries > 1 else ''}: {describe_error(error)}")
    failure.__cause__ = error
    return failure
