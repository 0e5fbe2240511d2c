"""One job from start to end: probe, analyse, run the chunks, join."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from reelmend.correct.analysis import study
from reelmend.correct.settings import correction_settings
from reelmend.correct.window import window_bytes
from reelmend.errors import InputError, JobError
from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.chunk import ChunkTask
from reelmend.execution.fallbacks import Fallbacks
from reelmend.execution.observer import Observer
from reelmend.execution.overlaps import first_disagreement, unexpected_field_order
from reelmend.execution.plan import Plan, plan_chunks
from reelmend.execution.plates import Plating
from reelmend.execution.precompile import precompiling
from reelmend.execution.publishing.destination import Destination, remove_if_empty
from reelmend.execution.publishing.results import Results
from reelmend.execution.reporting import compile_report
from reelmend.execution.restorer import Restorer, fill_settings
from reelmend.execution.reuse import reuse_chunks
from reelmend.execution.runners.base import Runner, is_disk_full
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import count_workers, max_threads, worker_bytes
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.execution.stopwatch import Stopwatch
from reelmend.execution.workfolder import Receipt, WorkFolder, work_root
from reelmend.fill.stream import fill_reach
from reelmend.masks.marking import Marking, excerpt_frames
from reelmend.media.clip import Encoding, Part, SpliceError
from reelmend.media.output import check_folder_name, plan_output
from reelmend.media.probe import open_clip
from reelmend.report import Report
from reelmend.settings.options import Options
from reelmend.storage import as_os_errors, is_local, locate, remove_tree


def run_job(source: str, target: str | None, options: Options, observer: Observer, client: Any = None) -> Report:
    """Restore `source` into `target`; with no target, only save the masks."""
    stopwatch = Stopwatch()
    with ExitStack() as stack:
        stack.enter_context(single_threaded_libraries())
        with stopwatch.stage("probe"):
            observer.begin("Reading the input")
            job = _JobRun(source, target, options, observer)
            job.results.claim(job.inputs, stack)
            work = stack.enter_context(job.work_folder())
            runner = job.runner(work, client, stack)
        fallbacks = Fallbacks.load(work.path)
        while isinstance(result := job.attempt(fallbacks, work, runner, stopwatch), Fallbacks):
            result.store(work.path)
            remove_tree(work.path / fallbacks.label / "chunks")
            fallbacks = result
        job.results.publish_report(result)
    return result


def encoding(options: Options) -> Encoding:
    extra = {
        key: str(int(value) if isinstance(value, bool) else value) for key, value in options.encoder_option.items()
    }
    return Encoding(options.codec, options.crf, options.preset, options.lossless, extra, options.bitrate)


class _JobRun:
    """Making one runs every check that needs no lock and no worker."""

    def __init__(self, source: str, target: str | None, options: Options, observer: Observer) -> None:
        self._options, self._observer = options, observer
        self._began = time.perf_counter()
        self._warned: set[str] = set()
        self.clip = self._probed = clip = open_clip(locate(source), stream=options.stream, fps=options.fps)
        self.fill = fill_settings(options, clip.layout) if target else None
        self.correction = correction_settings(options, clip) if target else None
        self.marking = Marking(options, clip)
        self.plating = Plating(options, clip, self.fill)
        self.frames = excerpt_frames(options, clip)
        picture = None
        if target:
            check_folder_name(target)
            picture = locate(target), plan_output(clip, locate(target), encoding(options), self.frames)
        masks, report = (locate(name) if name else None for name in (options.save_masks, options.report))
        self.results = Results(clip, picture, masks, report, self.frames)
        self.inputs = [clip.path, *options.paths_read()]

    def attempt(
        self, fallbacks: Fallbacks, root: WorkFolder, runner: Runner, stopwatch: Stopwatch
    ) -> Report | Fallbacks:
        """Publish the results and return the report, or return the fallbacks with which to start again."""
        work = self._fall_back(fallbacks, root) if fallbacks.label else root
        observer, output = self._observer, self.results.output
        with stopwatch.stage("analysis"):
            has_same_frames = fallbacks.field_order is None and fallbacks.seek_mismatch is None
            folders = [folder.path / "analysis" for folder in ([root, *root.others()] if has_same_frames else [work])]
            survey = ParallelSurvey(self.clip, runner, observer, folders[0], folders[1:])
            survey.limit_to(self.frames, *self.plating.painted)
            self._pass_on_warnings(survey)
            masks = self.marking.study(survey)
            corrector = study(survey, self.correction, self.frames) if self.correction else None
            restorer = Restorer(self.clip, masks, self.fill, corrector, self.plating.study(survey, masks))
            may_copy = fallbacks.splice_failure is None and self.correction is None
            plan = work.load_or_store_plan(self.plan(restorer, may_copy=may_copy))
            self._pass_on_warnings(survey)  # the output has now said why it copies less than it might
        with stopwatch.stage("chunks"):
            observer.begin("Restoring" if output else "Detecting", sum(map(len, plan.chunks)))
            task = ChunkTask(restorer, work, output, self.results.mask_names)
            reuse_chunks(task, plan, root.others(fallbacks.label), keep=self._options.keep_work)
            done = runner.map("restore", task, {f"frames {chunk[0]}-{chunk[-1]}": chunk for chunk in plan.chunks})
        receipts = [receipt for receipt, _ in done]
        if (needed := self._check_chunks(receipts, fallbacks)) != fallbacks:
            return needed
        with stopwatch.stage("join"):
            observer.begin("Joining")
            try:
                built = self.join(plan, receipts, work)
            except SpliceError as error:
                return replace(fallbacks, splice_failure=str(error))
            self._pass_on_warnings(survey)
            self.publish(built, root)
        return self.report(plan, done, survey, stopwatch)

    def _fall_back(self, fallbacks: Fallbacks, root: WorkFolder) -> WorkFolder:
        """Set the job up anew, and return the folder for this attempt's work."""
        self.clip = fallbacks.apply(self._probed)
        self.marking = Marking(self._options, self.clip)
        self.plating = Plating(self._options, self.clip, self.fill)
        if self.results.output:
            self.results.output = plan_output(self.clip, self.results.main.path, encoding(self._options), self.frames)
        work = WorkFolder(root.path / fallbacks.label)
        work.open()
        return work

    def _check_chunks(self, receipts: Sequence[Receipt], fallbacks: Fallbacks) -> Fallbacks:
        """`fallbacks`, with any more that the chunks' receipts call for."""
        outcomes = [receipt.outcome for receipt in receipts]
        if (frame := first_disagreement(outcomes)) is not None:
            if fallbacks.seek_mismatch is not None:
                raise JobError(
                    f"{self.clip.path}: frame {frame} decodes differently each time. "
                    "Give every worker the same version of PyAV, or convert the file to FFV1 first."
                )
            fallbacks = replace(fallbacks, seek_mismatch=frame)
        return replace(fallbacks, field_order=fallbacks.field_order or unexpected_field_order(outcomes))

    def _pass_on_warnings(self, survey: ParallelSurvey) -> None:
        for message in (*self.clip.warnings, *(self.results.output.warnings if self.results.output else ())):
            if message not in self._warned:  # an earlier attempt may have shown it
                self._warned.add(message)
                survey.warn(message)
            elif message not in survey.warnings:
                survey.warnings.append(message)

    @contextmanager
    def work_folder(self) -> Iterator[WorkFolder]:
        """Open the job's work folder. It goes after success, and stays after a failure if it holds finished work."""
        main = self.results.main
        root = work_root(main, self._options.work_dir)
        work = WorkFolder(root / self._fingerprint())
        if not self._options.overwrite and not work.is_publishing:
            self.results.check_free()
        try:
            work.open()
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{root}: cannot keep work there ({cause}). Choose a folder with --work-dir.") from None
        try:
            with explained_storage_errors(root):
                yield work
        except BaseException as error:
            if work.holds_work or Fallbacks.load(work.path).label:
                error.add_note(f"Finished work is kept in {root}. Run the same command again to go on.")
            else:
                work.remove()
            raise
        else:
            work.finish(keep=self._options.keep_work)
        finally:
            remove_if_empty(root)
            if self._options.work_dir:
                remove_if_empty(root.parent)

    def runner(self, work: WorkFolder, client: Any, stack: ExitStack) -> Runner:
        options = self._options
        if sum(map(bool, (client, options.scheduler, options.scheduler_file))) > 1:
            raise InputError("More than one cluster is named. Give one of --scheduler, --scheduler-file and client.")
        if client or options.scheduler or options.scheduler_file:
            from reelmend.execution.runners.cluster import ClusterRunner, connect

            self._observer.begin("Checking the workers")
            client = client or stack.enter_context(connect(options.scheduler, options.scheduler_file))
            runner = ClusterRunner(client, work.path / "parcels", self._observer)
            runner.check_workers([self.clip.path, *self.marking.streamed_paths])
            return runner
        if self.fill and options.workers != 1:
            stack.enter_context(precompiling(self.clip.layout, self.fill))
        if self.clip.frame_count == 1:  # nothing to share out, and importing Dask would be a tenth of the job
            return LocalRunner(1, self._observer)
        layout, output = self.clip.layout, self.results.output
        window = 1 + sum(fill_reach(self.fill, layout)) if self.fill else 0
        need = worker_bytes(layout, window, encodes_video=output is not None and not output.is_sequence)
        need += window_bytes(layout) if self.correction else 0
        # What fsspec was told in this process, another would not know.
        threads = max_threads(self.clip) if all(map(is_local, [*self.inputs, work.path])) else None
        workers = count_workers(options.workers, options.memory, need, self._observer, threads)
        return stack.enter_context(closing(LocalRunner(workers, self._observer, threads)))

    def plan(self, restorer: Restorer, *, may_copy: bool) -> Plan:
        clip, output = self.clip, self.results.output
        copies = output.copyable(restorer.masks.may_mark(clip.frame_count)) if output and may_copy else []
        if len(clip.key_frames) == clip.frame_count:
            # Chunks copy such frames too, and ending a chunk for a short run would only add a lead-in.
            copies = [run for run in copies if len(run) > sum(restorer.reach)]
        length = self._options.chunk_frames
        return plan_chunks(
            clip.frame_count,
            clip.key_frames,
            lead_in=restorer.reach[0],
            copies=copies,
            length=length,
            excerpt=self.frames,
        )

    def join(self, plan: Plan, receipts: Sequence[Receipt], work: WorkFolder) -> list[tuple[Destination, Path]]:
        folders = [work.fetch(receipt, self.results.scratch) for receipt in receipts]
        parts = [*map(Part, plan.chunks, folders), *(Part(frames, None) for frames in plan.copies)]
        return self.results.build(sorted(parts, key=lambda part: part.frames.start))

    def publish(self, built: Sequence[tuple[Destination, Path]], work: WorkFolder) -> None:
        if not self._options.overwrite and not work.is_publishing:
            self.results.check_free()  # hours may have passed
        work.begin_publishing()
        for destination, path in built:
            destination.publish(path)

    def report(
        self, plan: Plan, done: Sequence[tuple[Receipt, bool]], survey: ParallelSurvey, stopwatch: Stopwatch
    ) -> Report:
        seconds = stopwatch.seconds | {"total": time.perf_counter() - self._began}
        source, target = str(self.clip.path), str(self.results.main.path)
        return compile_report(
            source, target, plan, done, seconds=seconds, findings=survey.findings, warnings=survey.warnings
        )

    def _fingerprint(self) -> str:
        """Covers all that decides a chunk's bytes, except the release: an upgrade must not cost finished work."""
        output = self.results.output
        facts = {
            "input": self.clip.fingerprint(),
            "marking": self.marking.fingerprint(),
            "fill": self.fill and asdict(self.fill),
            "output": output and output.fingerprint(),
            "saves masks": self.results.mask_names is not None,
            "chunk frames": self._options.chunk_frames,
            **({"correction": asdict(self.correction)} if self.correction else {}),
            **self.plating.facts(),
        }
        if self._options.range:
            facts["range"] = str(self.frames)
        return sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:16]


@contextmanager
def explained_storage_errors(root: Path) -> Iterator[None]:
    try:
        with as_os_errors(root):
            yield
    except OSError as error:
        if is_disk_full(error):
            raise JobError(f"The disk is full, under {root} or the output. Free some space.") from error
        raise JobError(f"{error.filename or root}: {error.strerror or error}.") from error
