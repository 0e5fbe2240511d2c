"""Restore chunks in order and pass each to a sink, in bounded memory and with a bounded number of them on the disk."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from reelmend.errors import InputError, JobError
from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.chunk import ChunkTask
from reelmend.execution.observer import Observer
from reelmend.execution.overlaps import first_disagreement, unexpected_field_order
from reelmend.execution.pipes.ordered import in_order
from reelmend.execution.pipes.sinks import Sink
from reelmend.execution.pipes.windows import STANDARD_INPUT, Window, WindowCutter, frames_of, with_regions
from reelmend.execution.plan import Plan, plan_chunks
from reelmend.execution.preview import study_restorer
from reelmend.execution.reporting import compile_report
from reelmend.execution.restorer import Restorer
from reelmend.execution.runners.base import Cancelled
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import TYPICAL_WINDOW, count_workers, worker_bytes
from reelmend.execution.stopwatch import Stopwatch
from reelmend.execution.workfolder import Receipt, WorkFolder
from reelmend.masks.marking import excerpt_frames
from reelmend.masks.union import MaskUnion
from reelmend.media.clip import Output
from reelmend.media.excerpt import RenumberedOutput
from reelmend.media.read.y4m import PipedVideo, Y4MReader
from reelmend.media.source import Source
from reelmend.report import Report
from reelmend.settings.options import Options

_WINDOW_FRAMES = 150  # the shortest chunk that a file's plan aims for; longer ones would only delay the output


class _Finished(NamedTuple):
    chunk: range
    receipt: Receipt
    folder: Path
    findings: dict[str, list[dict[str, Any]]]


class StreamingRun:
    """One job. Its chunks and windows wait in `folder`."""

    def __init__(self, sink: Sink, options: Options, observer: Observer, folder: Path) -> None:
        self._sink, self._options, self._observer, self._folder = sink, options, observer, folder
        self._stopwatch, self._stop = Stopwatch(), threading.Event()
        self._warnings: list[str] = []
        self._done: list[_Finished] = []

    def restore_clip(self, clip: Source) -> Report:
        """As a job with a file for its output would: the whole clip is studied first, and the plan is the same."""
        options, frames = self._options, excerpt_frames(self._options, clip)
        output, workers = self._sink.open(clip, frames), self._count_workers(clip, TYPICAL_WINDOW)
        self._warn(*clip.warnings, *output.warnings)
        with self._stopwatch.stage("analysis"):
            runner = LocalRunner(workers, self._observer)
            survey = ParallelSurvey(clip, runner, self._observer, self._work("analysis").path / "analysis")
            restorer = study_restorer(survey, options, frames)
        self._warnings += survey.warnings
        plan = plan_chunks(
            clip.frame_count, clip.key_frames, lead_in=restorer.reach[0], length=options.chunk_frames, excerpt=frames
        )
        self._observer.begin("Restoring", len(frames))
        self._run((partial(self._restore, restorer, output, chunk) for chunk in plan.chunks), clip, workers)
        return replace(self._finish(clip), findings=survey.findings)

    def restore_stream(self, reader: Y4MReader) -> Report:
        """Each window is studied by itself."""
        options, cutter = self._options, WindowCutter(reader, self._folder)
        head = cutter.head.open(options)
        # Setting the job up for one frame refuses what is wrong with it now, and tells how far it looks around.
        untimed = with_regions(options, [replace(region, during=()) for region in options.regions()])
        reach = study_restorer(self._survey(head, lambda _: None), untimed, range(1)).reach
        wanted = frames_of(options.range, head.rate)
        if not wanted:
            raise InputError(f"{STANDARD_INPUT}: no frame begins within the range {options.range}. Give a longer one.")
        self._warn(*head.warnings, *self._sink.open(PipedVideo.like(head, wanted.start + 1), wanted[:1]).warnings)
        self._observer.begin("Restoring")
        windows = cutter.cut(wanted, options.chunk_frames or _WINDOW_FRAMES, reach)
        tasks = (partial(self._restore_window, window, wanted.start) for window in windows)
        self._run(tasks, head, self._count_workers(head, 1 + sum(reach)))
        length = f"Its frames run from 0 to {reader.count - 1}."
        if not self._done:
            raise InputError(f"{STANDARD_INPUT}: no frame begins within the range {options.range}. {length}")
        if reader.is_cut_short:
            self._warn(f"{STANDARD_INPUT}: it is cut short inside frame {reader.count}, which is left out.")
        for region in options.regions():
            runs = [frames_of(span, head.rate) for span in region.during]
            if runs and not any(run and run.start < self._done[-1].chunk.stop for run in runs):
                self._warn(f"{STANDARD_INPUT}: no frame lay within the times of {region}. {length}")
        return self._finish(PipedVideo.like(head, self._done[-1].chunk.stop))

    def _count_workers(self, clip: Source, window: int) -> int:
        need = worker_bytes(clip.layout, window, encodes_video=True)
        return count_workers(self._options.workers, self._options.memory, need, self._observer)

    def _run(self, tasks: Iterator[Callable[[], _Finished]], clip: Source, workers: int) -> None:
        with self._stopwatch.stage("chunks"), closing(in_order(tasks, workers, self._stop)) as results:
            for finished in results:
                self._done.append(finished)
                self._check_decoding(clip, [done.receipt.outcome for done in self._done[-2:]])
                self._sink.add(finished.chunk, finished.folder)

    def _check_decoding(self, clip: Source, outcomes: list[dict[str, Any]]) -> None:
        """A job with a file for its output would start again in a safer way. What has been sent cannot come back."""
        if (frame := first_disagreement(outcomes)) is not None:
            raise JobError(
                f"{clip.path}: frame {frame} decodes differently after a seek. "
                "Write a file, or decode with ffmpeg and send its Y4M to standard input."
            )
        if unexpected_field_order(outcomes):
            self._warn(f"{clip.path}: it is partly interlaced, and is restored and sent as progressive throughout.")

    def _restore_window(self, window: Window, output_start: int) -> _Finished:
        clip, chunk = window.open(self._options), window.chunk
        options, survey = window.options(self._options, clip), self._survey(clip, self._warn)
        wanted = range(chunk.start - window.first, chunk.stop - window.first)
        if options.region or options.detect:
            restorer = study_restorer(survey, options, wanted)
        else:
            restorer = Restorer(clip, MaskUnion(clip.layout, ()), None)
        output = self._sink.plan(PipedVideo.like(clip, chunk.stop), range(output_start, chunk.stop))
        finished = self._restore(restorer, RenumberedOutput(output, wanted, chunk.start), wanted, window.first)
        window.file.unlink()
        return finished._replace(findings=survey.findings)

    def _restore(self, restorer: Restorer, output: Output, frames: range, offset: int = 0) -> _Finished:
        """`offset` turns the restorer's frame numbers into the input's."""
        chunk = range(frames.start + offset, frames.stop + offset)
        work = self._work(f"frames-{chunk.start}")
        runner = LocalRunner(1, _TaskObserver(self._stop, self._warn, self._observer.advance))
        task = ChunkTask(restorer, work, output, None)
        [(receipt, _)] = runner.map("restore", task, {f"frames {chunk[0]}-{chunk[-1]}": frames})
        outcome = receipt.outcome
        for entry in (*outcome["found"], *outcome["most_changed"]):
            entry["frame"] += offset
        checksums = outcome.get("overlap_checksums", {})
        outcome["overlap_checksums"] = {str(int(number) + offset): value for number, value in checksums.items()}
        return _Finished(chunk, receipt, work.fetch(receipt, self._folder), {})

    def _finish(self, clip: Source) -> Report:
        chunks = [done.chunk for done in self._done]
        with self._stopwatch.stage("join"):
            self._observer.begin("Joining")
            self._warn(*self._sink.finish(clip, range(chunks[0].start, chunks[-1].stop)))
        findings: dict[str, list[dict[str, Any]]] = {}
        for done in self._done:
            for topic, notes in done.findings.items():
                known = findings.setdefault(topic, [])
                known += [note for note in notes if note not in known]
        return compile_report(
            str(clip.path),
            str(self._sink.path),
            Plan(chunks, []),
            [(done.receipt, False) for done in self._done],
            seconds=dict.fromkeys(("probe", "analysis"), 0.0) | self._stopwatch.seconds,
            findings=findings,
            warnings=self._warnings,
        )

    def _work(self, name: str) -> WorkFolder:
        if self._stop.is_set():  # a straggler must not bring the folder back
            raise Cancelled
        work = WorkFolder(self._folder / name)
        work.open()
        return work

    def _survey(self, clip: Source, warn: Callable[[str], None]) -> ParallelSurvey:
        observer = _TaskObserver(self._stop, warn, lambda _: None)
        return ParallelSurvey(clip, LocalRunner(1, observer), observer)

    def _warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self._warnings:  # every window has the same to say
                self._warnings.append(message)
                self._observer.warn(message)


class _TaskObserver(Observer):
    """Ends its task once the job has stopped, and leaves the progress bar's stage alone."""

    def __init__(self, stop: threading.Event, warn: Callable[[str], None], advance: Callable[[int], None]) -> None:
        self._stop, self._warn, self._advance = stop, warn, advance

    def advance(self, steps: int, *, reused: bool = False) -> None:
        if self._stop.is_set():
            raise Cancelled
        self._advance(steps)

    def warn(self, message: str) -> None:
        self._warn(message)
