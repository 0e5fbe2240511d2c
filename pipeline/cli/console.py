"""The command's output: progress, warnings, the summary, and errors with their exit status."""

import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

import click

from reelmend.errors import InputError, JobError
from reelmend.execution.observer import Observer
from reelmend.report import Report

if TYPE_CHECKING:
    from reelmend.cli.progress import ProgressBar

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

Wording = Callable[[str], str]  # puts a message in the user's terms


def print_message(message: str, label: str = "", colour: str | None = None) -> None:
    """File names and tags in `message` stay text: nothing in them can steer the terminal."""
    text = "\n".join(map(printable, message.split("\n")))
    click.echo(click.style(f"{label}: ", fg=colour) + text if label else text, file=sys.stderr)


def printable(text: str) -> str:
    """Python counts no space but ASCII's as printable, and file names hold many others."""
    return "".join(letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else "?" for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def wants_tracebacks() -> bool:
    return bool(os.environ.get("REELMEND_TRACEBACK"))


def report_error(error: BaseException, prefix: str = "", worded: Wording = str) -> int:
    """Tell the user what went wrong, and return the exit status."""
    if wants_tracebacks():
        sys.excepthook(type(error), error, error.__traceback__)
    advice = getattr(error, "__notes__", [])
    if isinstance(error, KeyboardInterrupt):
        print_message(
            " ".join(["Stopped.", *(advice or ["Nothing was written. Run the same command again to start over."])])
        )
        return INTERRUPTED
    if isinstance(error, InputError):  # running it again would not help
        print_message(prefix + worded(str(error)), "error", "red")
        return BAD_INPUT
    cause = str(error) if isinstance(error, JobError | OSError) else f"{error!r}. REELMEND_TRACEBACK=1 shows where."
    print_message("\n".join([prefix + worded(cause), *advice]), "error", "red")
    return FAILED


class ConsoleObserver(Observer):
    """A progress bar on a terminal; in a log, only the messages."""

    def __init__(self, quiet: bool, worded: Wording = str) -> None:
        self._quiet, self._worded = quiet, worded
        self._bar: ProgressBar | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        from reelmend.solvers.jit import on_first_compilation

        notice = "Compiling the kernels that this job uses. They are kept for later runs."
        self._stack.enter_context(on_first_compilation(lambda: self.inform(notice)))
        if sys.stderr.isatty() and not self._quiet:
            from reelmend.cli.progress import ProgressBar

            self._bar = ProgressBar()
            self._stack.callback(self._bar.close)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        if self._bar:
            self._bar.begin(printable(stage), total, unit)

    def advance(self, steps: int, *, reused: bool = False) -> None:
        if self._bar:
            self._bar.advance(steps, reused)

    def inform(self, message: str) -> None:
        if not self._quiet:
            print_message(self._worded(message))

    def warn(self, message: str) -> None:
        print_message(self._worded(message), "warning", "yellow")

    def summarise(self, report: Report, *, detectors: tuple[str, ...], filled: bool) -> None:
        seconds = report.seconds["total"]
        speed = f"{counted(report.frames, 'frame')} in {seconds:.1f} s ({report.frames / seconds:.1f} fps)"
        self.inform(f"Wrote {report.output}: {'; '.join([speed, *describe_work(report, detectors, filled=filled)])}.")


def describe_work(report: Report, detectors: tuple[str, ...], *, filled: bool) -> list[str]:
    facts = []
    if detectors:
        facts.append(_findings(report, detectors))
    if filled and (report.pixels_filled or not report.corrections):
        facts.append(f"{counted(report.pixels_filled, 'pixel')} filled")
    for fault, figures in report.corrections.items():
        unit = "pixels" if fault == "weave" else "codes"
        facts.append(f"{fault} {' to '.join(f'{figure:.2f}' for figure in figures.values())} {unit}")
    if report.frames_copied and filled:
        facts.append(f"{counted(report.frames_copied, 'frame')} copied as they were")
    if report.frames_reused:
        facts.append(f"{counted(report.frames_reused, 'frame')} reused from an earlier run")
    return facts


def _findings(report: Report, detectors: tuple[str, ...]) -> str:
    frames = Counter(entry["kind"] for entry in report.found)
    if not frames:
        return f"found nothing (looked for {', '.join(detectors)})"
    kinds = (f"{kind} in {counted(frames[kind], 'frame')}" if frames[kind] else f"no {kind}" for kind in detectors)
    return f"found {', '.join(kinds)}"
