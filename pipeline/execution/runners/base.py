"""The interface of runners, which map a task over labelled items, and how their failures are reported."""

import errno
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar, cast

from reelmend.errors import InputError, JobError
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cancelled(Exception):
    """Ends a task whose job has been stopped or has failed."""


class TaskContext(Protocol):
    """A running task's thread budget, cancellation and progress reporting."""

    @property
    def threads(self) -> int:
        """How many threads its codecs may use."""

    def check(self) -> None:
        """Raise Cancelled if the job has been stopped or has failed."""

    def advance(self, steps: int, *, reused: bool = False) -> None: ...


class Runner(Protocol):
    def map(self, name: str, task: Callable[[Item, TaskContext], Result], items: dict[str, Item]) -> list[Result]:
        """The results of `task` on `items`, in order. The keys name them in errors and on Dask's dashboard."""


class CancellableClip:
    """A clip that counts the frames read from it, and checks for cancellation at each."""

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
    if isinstance(error, OSError) and error.errno is None and error.strerror:  # an object store's, which has no number
        return error.strerror
    return str(error) if isinstance(error, JobError) else f"{type(error).__name__}: {error}"


def task_failure(name: str, label: str, error: BaseException, tries: int = 1) -> BaseException:
    """The error to raise for a failed task: a JobError that names it, unless the input or the disk is at fault."""
    if not is_retryable(error):
        return error
    failure = JobError(f"{name} {label} failed{f' {tries} times' if tries > 1 else ''}: {describe_error(error)}")
    failure.__cause__ = error
    return failure
