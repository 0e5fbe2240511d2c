"""One open clip: its job, its latest preview, its full run and that run's output."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

from reelmend.errors import InputError
from reelmend.execution.job import run_job
from reelmend.geometry import Box
from reelmend.masks.review.places import Place
from reelmend.report import Report
from reelmend.settings.jobfile import Job
from reelmend.studio.command import restore_command, run_command
from reelmend.studio.document import JobDocument
from reelmend.studio.edits import Edit, MaskRequest, PlaceRequest, PreviewRequest
from reelmend.studio.findings import holds_overlay
from reelmend.studio.frames import CachedClip
from reelmend.studio.outcome import Outcome
from reelmend.studio.paths import StudioPaths
from reelmend.studio.previews import Preview, Previewer
from reelmend.studio.tasks import BackgroundTask

_CLOSING_SECONDS = 10  # the longest that Ctrl-C waits for a running job to stop


class Session:
    def __init__(self, paths: StudioPaths) -> None:
        self.document = JobDocument(paths)
        self.clip = self.document.clip
        self.frames = CachedClip(self.clip)
        self.previewer = Previewer(self.clip)
        self.outcome = Outcome(self.clip, paths.last_run)
        self.run: BackgroundTask[Report] | None = None
        self.life: BackgroundTask[list[Place]] | None = None
        self._lock = threading.Lock()

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run.state == "working"

    def reopen(self) -> dict[str, Any]:
        with self._lock:
            document = self.document
            edit = document.reopen()
            paths = {"job": str(document.paths.job), "output": document.job.output}
            return {"edit": edit, "isSaved": document.is_saved, "paths": paths}

    def save(self, edit: Edit) -> None:
        with self._lock:
            self.document.save(edit)

    def check(self, edit: Edit) -> None:
        self.document.check_reading(self._unsaved(edit).options)

    def command(self, edit: Edit) -> dict[str, Any]:
        with self._lock:
            draft = self.document.draft(edit)
        flags = restore_command(draft.job)
        return {"text": flags or run_command(self.document.paths.job), "needsSave": not flags or bool(draft.painted)}

    def open_mask(self, request: MaskRequest) -> dict[str, Any]:
        with self._lock:
            regions, excerpt = self.document.regions, self.document.excerpt(self.document.job.options)
            if request.invert is None:
                return regions.adopt_file(request.name or "", excerpt)
            return regions.adopt_inverted(request.invert, excerpt)

    def start_preview(self, request: PreviewRequest) -> Preview:
        with self._lock:
            options = self.document.unsaved(request.edit).options
            return self.previewer.start(options, range(request.first, request.first + request.count), fill=request.fill)

    def holds_overlay(self, request: PlaceRequest) -> bool:
        place = self._place(request)
        return holds_overlay(self.clip, self.frames.frame(request.frame), place.box)

    def start_following(self, request: PlaceRequest) -> None:
        work = partial(self.previewer.follow, self._unsaved(request.edit).options, self._place(request))
        self.stop_following()
        self.life = BackgroundTask(work)

    def stop_following(self) -> None:
        if self.life:
            self.life.cancel()

    def describe_output(self, edit: Edit) -> dict[str, Any]:
        job = self._unsaved(edit)
        with self._lock:
            return self.outcome.describe(job)

    def discard_chunks(self, edit: Edit) -> None:
        job = self._unsaved(edit)
        with self._lock:
            self._check_idle()
            self.outcome.discard_chunks(job)

    def start_run(self, edit: Edit) -> None:
        """Save the job and run it, so that `reelmend run` can go on from wherever this stops."""
        with self._lock:
            self._check_idle()
            job = self.document.save(edit)
            self.outcome.release()
            self.run = BackgroundTask(partial(self._run, job, edit.replace))

    def close(self) -> None:
        self.previewer.close()
        self.stop_following()
        if self.run:
            self.run.cancel()
            self.run.wait(_CLOSING_SECONDS)

    def _run(self, job: Job, may_replace: bool, task: BackgroundTask) -> Report:
        options = replace(job.options, keep_work=True, overwrite=job.options.overwrite or may_replace)
        digest = self.outcome.digest(job.options)
        report = run_job(job.input, job.output, options, task)
        with self._lock:
            self.outcome.record(job, digest, report)
        return report

    def _check_idle(self) -> None:
        if self.is_running:
            raise InputError("The job is already running. Wait for it, or cancel it.")

    def _unsaved(self, edit: Edit) -> Job:
        with self._lock:
            return self.document.unsaved(edit)

    def _place(self, request: PlaceRequest) -> Place:
        picture = Box(0, 0, *self.clip.orientation.shown_shape(self.clip.layout))
        if request.frame >= self.clip.frame_count or request.box & picture != request.box:
            raise InputError("That place lies outside the clip.")
        return Place(request.kind, request.box, range(request.frame, request.frame + 1))
