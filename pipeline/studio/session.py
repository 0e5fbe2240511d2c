"""One open studio: the job, its latest preview and its full run."""

import threading
from functools import partial
from typing import Any

from reelmend.errors import InputError
from reelmend.execution.job import run_job
from reelmend.report import Report
from reelmend.studio.command import restore_command, run_command
from reelmend.studio.document import JobDocument
from reelmend.studio.edits import Edit, PreviewRequest
from reelmend.studio.frames import CachedClip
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
        self.run: BackgroundTask[Report] | None = None
        self._lock = threading.Lock()

    def reopen(self) -> dict[str, Any]:
        with self._lock:
            document = self.document
            edit = document.reopen()
            paths = {"job": str(document.paths.job), "output": document.job.output}
            return {"edit": edit, "isSaved": document.is_saved, "paths": paths}

    def save(self, edit: Edit) -> None:
        with self._lock:
            self.document.save(edit)

    def command(self, edit: Edit) -> dict[str, Any]:
        with self._lock:
            draft = self.document.draft(edit)
        flags = restore_command(draft.job)
        return {"text": flags or run_command(self.document.paths.job), "needsSave": not flags or bool(draft.painted)}

    def start_preview(self, request: PreviewRequest) -> Preview:
        with self._lock:
            options = self.document.draft(request.edit).unsaved_options()
            return self.previewer.start(options, range(request.first, request.first + request.count), fill=request.fill)

    def start_run(self, edit: Edit) -> None:
        """Save the job and run it, so that `reelmend run` can go on from wherever this stops."""
        with self._lock:
            if self.run and self.run.state == "working":
                raise InputError("The job is already running. Wait for it, or cancel it.")
            job = self.document.save(edit)
            self.run = BackgroundTask(partial(run_job, job.input, job.output, job.options))

    def close(self) -> None:
        self.previewer.close()
        if self.run:
            self.run.cancel()
            self.run.wait(_CLOSING_SECONDS)
