"""A batch from start to end: check what all files share, skip what is done, and run the rest."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from reelmend.correct.window import window_bytes
from reelmend.errors import InputError, JobError
from reelmend.execution.batch.items import Item, list_items, name_clashes, output_suffix
from reelmend.execution.batch.records import RECORDS, Records, settings_digest
from reelmend.execution.batch.sharing import Size, measure, side_by_side
from reelmend.execution.batch.task import FileOutcome, FileTask
from reelmend.execution.observer import Observer
from reelmend.execution.precheck import check_options
from reelmend.execution.publishing.destination import remove_if_empty
from reelmend.execution.runners.base import Runner
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import TYPICAL_WINDOW, count_workers, threads_for, worker_bytes
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.settings.options import Options
from reelmend.settings.region import CleanPlate
from reelmend.settings.table import entries
from reelmend.storage import is_local, locate, make_folder, remove_tree

_FILES_PER_WORKER = 16  # in a round, after which failures are shown; workers idle for about half a file in each
_JOB_FRAMES = 10  # a job's set-up counts as so many frames, in the choice between threads and processes


class Batch:
    """Making one refuses whatever is wrong for all files alike. `outcomes` grows as it runs, and outlasts a stop."""

    def __init__(
        self,
        inputs: Sequence[str],
        into: str,
        options: Options,
        observer: Observer,
        on_failure: Callable[[str], None],
        *,
        format: str | None = None,
        sequences: bool = False,
        reports: str | None = None,
    ) -> None:
        self._options, self._observer, self._on_failure = _checked(options), observer, on_failure
        self._into = locate(into)
        self._read = options.paths_read()
        suffix = None if format is None else output_suffix(format)
        self.items = list_items(inputs, self._into, self._read, observer, suffix=suffix, sequences=sequences)
        self.outcomes: dict[Item, FileOutcome] = {}
        reports, masks = (name and str(locate(name)) for name in (reports, options.save_masks))
        self._folders = [self._into, *(locate(name) for name in (reports, masks) if name)]
        records = Records(str(self._into), settings_digest(self._options, self._read, [reports, masks]))
        self._task = FileTask(replace(self._options, scheduler=None, scheduler_file=None), records, reports, masks)

    def run(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(single_threaded_libraries())
            for folder in (*self._folders, self._into / RECORDS):
                _make_folder(folder, stack)
            self._observer.begin("Reading the inputs")
            clashes = name_clashes(self.items)
            for item in self.items:
                known = (
                    FileOutcome.of_error(item, InputError(clashes[item])) if item in clashes else self._task.check(item)
                )
                if known:
                    self._finish(item, known)
            if not self._waiting():
                return
            client = self._connect(stack)
            self._run_side_by_side(client)
            for item in self._waiting():
                named = _Named(self._observer, item, f"{len(self.outcomes) + 1}/{len(self.items)} ")
                self._finish(item, self._task.restore(item, named, client))

    def _waiting(self) -> list[Item]:
        return [item for item in self.items if item not in self.outcomes]

    def _finish(self, item: Item, outcome: FileOutcome) -> None:
        self.outcomes[item] = outcome
        if outcome.error:
            self._on_failure(outcome.error)

    def _connect(self, stack: ExitStack) -> Any:
        if not (self._options.scheduler or self._options.scheduler_file):
            return None
        from reelmend.execution.runners.cluster import connect

        return stack.enter_context(connect(self._options.scheduler, self._options.scheduler_file))

    def _run_side_by_side(self, client: Any) -> None:
        if len(self._waiting()) < 2 or (self._options.workers == 1 and not client):
            return
        if not (sizes := measure(self._waiting(), self._options)):
            return
        with ExitStack() as stack:
            runner, workers = self._cluster(client, sizes, stack) if client else self._local(sizes, stack)
            small, step = side_by_side(sizes, workers), _FILES_PER_WORKER * workers
            if small:
                self._observer.begin("Restoring", len(small), "files")
            for items in (small[at : at + step] for at in range(0, len(small), step)):
                try:
                    outcomes = runner.map("batch", self._task, {item.name: item for item in items})
                except BaseException as error:
                    self.outcomes |= {item: FileOutcome("written") for item in items if self._task.is_finished(item)}
                    if not isinstance(error, JobError):
                        raise
                    self._observer.warn(f"{error}. The other files are restored one at a time.")
                    return
                for item, outcome in zip(items, outcomes, strict=True):
                    for warning in outcome.report.warnings if outcome.report else ():
                        _Named(self._observer, item).warn(warning)
                    self._finish(item, outcome)

    def _local(self, sizes: dict[Item, Size], stack: ExitStack) -> tuple[Runner, int]:
        options = self._options
        layout = max((size.layout for size in sizes.values()), key=lambda layout: layout.frame_bytes)
        frames = sum(size.frames + _JOB_FRAMES for size in sizes.values())
        paths = [*self._folders, *self._read, *(locate(item.source, check=False) for item in sizes)]
        # What fsspec was told in this process, another would not know.
        is_all_local = all(map(is_local, paths)) and is_local(locate(options.work_dir or "."))
        threads = threads_for(frames, layout) if is_all_local else None
        need = max(_worker_bytes(size, options) for size in sizes.values())
        workers = count_workers(options.workers, options.memory, need, self._observer, threads)
        return stack.enter_context(closing(LocalRunner(workers, self._observer, threads))), workers

    def _cluster(self, client: Any, sizes: dict[Item, Size], stack: ExitStack) -> tuple[Runner, int]:
        from reelmend.execution.runners.cluster import ClusterRunner

        parcels = self._into / RECORDS / f"parcels-{os.urandom(6).hex()}"
        make_folder(parcels)
        stack.callback(remove_tree, parcels)
        runner = ClusterRunner(client, parcels, self._observer)
        folders = {locate(item.source, check=False).parent for item in sizes}
        try:
            runner.check_workers([*folders, *self._read, *filter(is_local, self._folders)])
        except InputError:
            if not self._options.work_dir:
                raise
            return runner, 1  # chunks need only the inputs and the work folder, which each job checks
        return runner, sum(client.nthreads().values())


class _Named(Observer):
    """Says which file a stage or a warning belongs to."""

    def __init__(self, observer: Observer, item: Item, position: str = "") -> None:
        self._observer, self._item, self._position = observer, item, position

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        self._observer.begin(f"{self._position}{self._item.name}: {stage}", total, unit)

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self._observer.advance(steps, reused=reused)

    def inform(self, message: str) -> None:
        self._observer.inform(message)

    def warn(self, message: str) -> None:
        self._observer.warn(self._item.named_in(message))


def _checked(options: Options) -> Options:
    """With absolute paths, since workers have other working folders."""
    check_options(options)
    if options.scheduler and options.scheduler_file:
        raise InputError("More than one cluster is named. Give one of --scheduler and --scheduler-file.")
    paths = (name for name, entry in entries(Options).items() if entry.is_path)
    return replace(options, **{name: _absolute(getattr(options, name)) for name in paths})


def _absolute(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_absolute, value))
    if isinstance(value, CleanPlate):
        return replace(value, image=_absolute(value.image))
    return str(locate(value)) if isinstance(value, str) else value


def _worker_bytes(size: Size, options: Options) -> int:
    need = worker_bytes(size.layout, min(size.frames, TYPICAL_WINDOW), encodes_video=size.frames > 1)
    return need + window_bytes(size.layout) * options.corrects


def _make_folder(folder: Path, stack: ExitStack) -> None:
    """It goes again if nothing is written to it."""
    if not is_local(folder):
        return
    try:
        for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
            missing.mkdir(exist_ok=True)
            stack.callback(remove_if_empty, missing)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror or error}). Choose another.") from None
