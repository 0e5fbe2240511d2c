"""What the command prints. File names and tags in messages stay plain text."""

import threading
from collections import Counter
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, SpinnerColumn, Task, TextColumn, TimeRemainingColumn
from rich.text import Text

from reelmend.execution.observer import Observer
from reelmend.report import Report

_console = Console(stderr=True, highlight=False, soft_wrap=True)


def say(message: str, label: str = "", style: str = "") -> None:
    printable = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in message)
    _console.print(Text.assemble((f"{label}: " if label else "", style), printable))


class _PaceColumn(ProgressColumn):
    def render(self, task: Task) -> Text:
        if task.total is None:
            return Text()
        reused = task.fields["reused"]
        count = f"{min(task.completed, task.total) + reused:,.0f}/{task.total + reused:,.0f} {task.fields['unit']}"
        return Text(f"{count}  {task.speed:.1f} fps" if task.speed and task.fields["unit"] == "frames" else count)


class Display(Observer):
    """A progress bar on a terminal; in a log, only the messages."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._lock = threading.Lock()
        self._progress = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            _PaceColumn(),
            TimeRemainingColumn(),
            console=_console,
            transient=True,
            refresh_per_second=4,
            disable=quiet or not _console.is_terminal,
        )

    def __enter__(self) -> "Display":
        self._progress.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if not self._progress.disable:  # a disabled bar would print a blank line
            self._progress.stop()

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        with self._lock:
            for task in self._progress.task_ids:
                self._progress.remove_task(task)
            self._progress.add_task(stage, total=total, unit=unit, reused=0)

    def advance(self, steps: int, *, reused: bool = False) -> None:
        with self._lock:
            task = self._progress.tasks[0]
            if reused and task.total is not None:  # these took no time, so they must not sway the pace
                self._progress.update(task.id, total=task.total - steps, reused=task.fields["reused"] + steps)
            else:
                self._progress.advance(task.id, steps)

    def inform(self, message: str) -> None:
        if not self._quiet:
            say(message)

    def warn(self, message: str) -> None:
        say(message, "warning", "yellow")

    def summarise(self, report: Report, *, detectors: tuple[str, ...], filled: bool) -> None:
        seconds = report.seconds["total"]
        facts = [f"{report.frames:,} frame{'s' * (report.frames != 1)} in {seconds:.1f} s"]
        facts[0] += f" ({report.frames / seconds:.1f} fps)"
        if detectors:
            facts.append(_findings(report, detectors))
        facts.append(
            f"{report.pixels_filled:,} pixels filled" if filled else f"{report.frames_damaged:,} masks not empty"
        )
        if report.frames_copied:
            facts.append(f"{report.frames_copied:,} frames copied as they were")
        if report.frames_reused:
            facts.append(f"{report.frames_reused:,} frames reused from an earlier run")
        self.inform(f"Wrote {report.output}: {'; '.join(facts)}.")


def _findings(report: Report, detectors: tuple[str, ...]) -> str:
    frames = Counter(entry["kind"] for entry in report.found)
    if not frames:
        return f"found nothing (looked for {', '.join(detectors)})"
    kinds = (f"{kind} in {frames[kind]:,} frames" if frames[kind] else f"no {kind}" for kind in detectors)
    return f"found {', '.join(kinds)}"
