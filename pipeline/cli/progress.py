"""The progress bar."""

import threading

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, SpinnerColumn, Task, TextColumn, TimeRemainingColumn
from rich.text import Text


class _RateColumn(ProgressColumn):
    def render(self, task: Task) -> Text:
        if task.total is None and not task.completed:
            return Text()
        reused = task.fields["reused"]
        count = f"{task.completed:,.0f} {task.fields['unit']}"  # of a pipe, whose length is unknown
        if task.total is not None:
            count = f"{min(task.completed, task.total) + reused:,.0f}/{task.total + reused:,.0f} {task.fields['unit']}"
        return Text(f"{count}  {task.speed:.1f} fps" if task.speed and task.fields["unit"] == "frames" else count)


class ProgressBar:
    """One stage at a time, on standard error. Whatever is printed meanwhile appears above it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._progress = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            _RateColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,  # which may carry video
            refresh_per_second=4,
        )
        self._progress.start()

    def close(self) -> None:
        self._progress.stop()

    def begin(self, stage: str, total: int | None, unit: str) -> None:
        with self._lock:
            for task in self._progress.task_ids:
                self._progress.remove_task(task)
            self._progress.add_task(stage, total=total, unit=unit, reused=0)

    def advance(self, steps: int, reused: bool) -> None:
        with self._lock:
            task = self._progress.tasks[0]
            if reused and task.total is not None:  # these took no time, so they must not count towards the rate
                self._progress.update(task.id, total=task.total - steps, reused=task.fields["reused"] + steps)
            else:
                self._progress.advance(task.id, steps)
