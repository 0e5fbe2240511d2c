"""Choose how a job with a pipe runs: window by window if it can, and else from a stored copy of standard input."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from reelmend.errors import InputError, JobError
from reelmend.execution.job import encoding, explained_storage_errors, run_job
from reelmend.execution.observer import Observer
from reelmend.execution.pipes.sinks import FileSink, Sink, StreamSink
from reelmend.execution.pipes.streaming import StreamingRun
from reelmend.execution.pipes.windows import STANDARD_INPUT, needing_whole_clip
from reelmend.execution.precheck import check_options
from reelmend.execution.publishing.destination import Destination, remove_if_empty
from reelmend.execution.publishing.results import report_writer
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.media.bitstream.y4m import SIGNATURE
from reelmend.media.containers import ANIMATION_SUFFIXES, BY_SUFFIX
from reelmend.media.images.naming import FilePattern
from reelmend.media.output import check_folder_name
from reelmend.media.probe import open_clip
from reelmend.media.read.y4m import Y4MReader
from reelmend.media.source import as_source
from reelmend.report import Report
from reelmend.settings.options import Options
from reelmend.storage import PIPE, is_local, locate, remove_tree

# What the shell and FFmpeg call them
_INPUT_NAMES, _OUTPUT_NAMES = ("/dev/stdin", "pipe:", "pipe:0"), ("/dev/stdout", "pipe:", "pipe:1")


def run_job_or_pipe(
    source: str, target: str | None, options: Options, observer: Observer, client: Any = None
) -> Report:
    """`run_job`, where `-` stands for standard input or output."""
    source, target = PIPE if source in _INPUT_NAMES else source, PIPE if target in _OUTPUT_NAMES else target
    if PIPE not in (source, target):
        return run_job(source, target, options, observer, client)
    if client or options.scheduler or options.scheduler_file:
        raise InputError("A cluster's workers cannot reach a pipe. Give files, or run on this machine.")
    if target == PIPE and options.save_masks:
        raise InputError("--save-masks needs a file for the output. For the masks alone, run `reelmend detect`.")
    check_options(options)
    began = time.perf_counter()
    named = [locate(name) for name in (source, target, options.save_masks) if name and name != PIPE]
    with (
        single_threaded_libraries(),
        report_writer(options.report, [*named, *options.paths_read()], overwrite=options.overwrite) as write_report,
        _scratch_folder(target, options) as folder,
    ):
        report = _run(source, target, replace(options, report=None), observer, folder)
        report = replace(report, seconds=report.seconds | {"total": round(time.perf_counter() - began, 3)})
        write_report(report.to_json())
    return report


def _run(source: str, target: str | None, options: Options, observer: Observer, folder: Path) -> Report:
    observer.begin("Reading the input")
    sink: Sink | None = StreamSink(encoding(options)) if target == PIPE else None
    if source != PIPE:
        return _from_file(source, target, sink, options, observer, folder)
    needs = needing_whole_clip(options)
    stream = _standard_input()
    if not (start := stream.read(len(SIGNATURE))):
        raise InputError(f"{STANDARD_INPUT}: it is empty. Check the program that writes it.")
    if target and start == SIGNATURE and not needs:
        with ExitStack() as stack:
            inputs = options.paths_read()
            sink = sink or FileSink(target, encoding(options), inputs, stack, overwrite=options.overwrite)
            return StreamingRun(sink, options, observer, folder).restore_stream(Y4MReader(stream, STANDARD_INPUT))
    if target and not sink:
        _check_output(target, overwrite=options.overwrite)
    reason = "it is not Y4M" if start != SIGNATURE else f"{needs[0] if target else 'detect'} needs the whole clip"
    observer.inform(f"Storing standard input in {folder.parent} first, since {reason}.")
    spool = folder / STANDARD_INPUT
    with spool.open("wb") as file:
        file.write(start)
        shutil.copyfileobj(stream, file)
    renaming = _Renaming(observer, spool)
    with renaming.in_errors():
        options = replace(options, work_dir=str(folder / "work"), keep_work=False)
        report = _from_file(str(spool), target, sink, options, renaming, folder)
    return replace(report, input=str(STANDARD_INPUT), warnings=list(map(renaming.renamed, report.warnings)))


def _from_file(
    source: str, target: str | None, sink: Sink | None, options: Options, observer: Observer, folder: Path
) -> Report:
    if sink is None:
        return run_job(source, target, options, observer)
    clip = open_clip(locate(source), stream=options.stream, fps=options.fps)
    return StreamingRun(sink, options, observer, folder).restore_clip(as_source(clip))


def _check_output(target: str, *, overwrite: bool) -> None:
    """The job would find these faults only after the whole stream."""
    check_folder_name(target)
    path = locate(target)
    is_file = path.suffix.lower() in {*BY_SUFFIX, *ANIMATION_SUFFIXES} and not FilePattern.parse(path.name)
    destination = Destination.file(path) if is_file or path.is_file() else Destination(path, path, [])
    with destination.claimed():
        if not overwrite:
            destination.check_free()


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(f"{STANDARD_INPUT}: nothing is piped to it. Put a program and | before the command.")
    # Not sys.stdin.buffer: Python aborts at exit if another thread is waiting in that.
    return os.fdopen(sys.stdin.fileno(), "rb", closefd=False)


@contextmanager
def _scratch_folder(target: str | None, options: Options) -> Iterator[Path]:
    """In the work folder, beside the output, or else among the system's temporary files."""
    home = Path(tempfile.gettempdir())
    if options.work_dir and is_local(locate(options.work_dir)):
        home = locate(options.work_dir)
    elif (name := target or options.save_masks) and name != PIPE and is_local(locate(name)):
        home = next(parent for parent in locate(name).parents if parent.is_dir())
    with ExitStack() as stack:
        try:
            if not home.is_dir():
                home.mkdir(parents=True)
                stack.callback(remove_if_empty, home)
            folder = Path(tempfile.mkdtemp(prefix=".reelmend-pipe-", dir=home))
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{home}: cannot keep work there ({cause}). Choose a folder with --work-dir.") from None
        stack.callback(remove_tree, folder)
        try:
            with explained_storage_errors(home):
                yield folder
        except BaseException as error:
            error.__notes__ = ["A job with a pipe keeps no work, and starts over when it is run again."]
            raise


class _Renaming(Observer):
    """Has messages speak of standard input, and not of its stored copy."""

    def __init__(self, observer: Observer, spool: Path) -> None:
        self._observer, self._spool = observer, spool

    def renamed(self, message: str) -> str:
        return message.replace(str(self._spool), str(STANDARD_INPUT))

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, JobError) as error:
            error.args = (self.renamed(str(error)),)
            raise

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        self._observer.begin(stage, total, unit)

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self._observer.advance(steps, reused=reused)

    def inform(self, message: str) -> None:
        self._observer.inform(self.renamed(message))

    def warn(self, message: str) -> None:
        self._observer.warn(self.renamed(message))
