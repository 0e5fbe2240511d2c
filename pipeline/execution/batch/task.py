"""Restore one file of a batch. Its failure is a result, so that the other files go on."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from reelmend.errors import InputError
from reelmend.execution.batch.items import Item
from reelmend.execution.batch.records import Records
from reelmend.execution.job import run_job
from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import TaskContext, describe_error
from reelmend.report import Report
from reelmend.settings.options import Options
from reelmend.storage import locate


@dataclass(frozen=True)
class FileOutcome:
    state: Literal["written", "skipped", "failed"]
    report: Report | None = None  # if this run wrote it, and was not stopped meanwhile
    error: str = ""
    is_bad_input: bool = False

    @classmethod
    def of_error(cls, item: Item, error: Exception) -> "FileOutcome":
        is_bad_input = isinstance(error, InputError)
        cause = str(error) if is_bad_input else describe_error(error)
        return cls("failed", error=item.named_in(cause), is_bad_input=is_bad_input)


@dataclass(frozen=True, eq=False)
class FileTask:
    """All its paths are absolute, for workers in other folders. `reports` and `masks` are folders."""

    options: Options
    records: Records
    reports: str | None
    masks: str | None

    def __call__(self, item: Item, context: TaskContext) -> FileOutcome:
        """On one worker, beside other files."""
        alone = replace(self.options, workers=context.threads, memory=None)
        outcome = replace(self, options=alone).restore(item, _Cancelling(context))
        context.check()  # or the stop would pass for this file's failure
        context.advance(1)
        return outcome

    def check(self, item: Item) -> FileOutcome | None:
        """The outcome, if that is known without any work."""
        try:
            is_done = self.records.is_done(item, overwrite=self.options.overwrite)
        except (InputError, OSError) as error:
            return FileOutcome.of_error(item, error)
        return FileOutcome("skipped") if is_done else None

    def is_finished(self, item: Item) -> bool:
        with suppress(InputError, OSError):
            self.records.complete(item, self.options.work_dir)
            return self.records.is_done(item, overwrite=True)
        return False

    def restore(self, item: Item, observer: Observer, client: Any = None) -> FileOutcome:
        if self.is_finished(item):  # by a worker that died before it could say so
            return FileOutcome("written")
        options = replace(
            self.options,
            report=self.reports and _within(self.reports, f"{item.name}.json"),
            save_masks=self.masks and _within(self.masks, f"{item.name}.masks"),
        )
        target = str(self.records.output(item)) + "/" * item.is_sequence
        try:
            with self.records.recording(item):
                report = run_job(item.source, target, options, observer, client)
        except Exception as error:
            return FileOutcome.of_error(item, error)
        return FileOutcome("written", report)


class _Cancelling(Observer):
    """Ends a job whose batch has stopped. Its warnings travel in its report."""

    def __init__(self, context: TaskContext) -> None:
        self._context = context

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self._context.check()

    def warn(self, message: str) -> None:
        pass


def _within(folder: str, name: str) -> str:
    return str(locate(folder, check=False) / name)
