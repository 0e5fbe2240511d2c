"""A batch's console: failures as they happen, then a table of all files and a sum."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import click

from reelmend.cli.console import BAD_INPUT, FAILED, ConsoleObserver, counted, describe_work, print_message, printable
from reelmend.cli.sizes import size_advice
from reelmend.execution.batch.items import Item
from reelmend.execution.batch.run import Batch
from reelmend.execution.batch.task import FileOutcome
from reelmend.settings.options import Options

_HEADS = "Input", "Output", "Result", "Frames", "Seconds", "Notes"
_NUMBER_COLUMNS = 3, 4
_NOT_RUN = "not finished"


def run_batch(inputs: Sequence[str], into: str, options: Options, **choices: Any) -> int:
    """Returns the exit status."""
    console = ConsoleObserver(options.quiet)
    batch = Batch(inputs, into, options, console, lambda message: print_message(message, "error", "red"), **choices)
    try:
        with console:
            batch.run()
    except KeyboardInterrupt as stop:
        _sum_up(batch, into, options, console)
        stop.__notes__ = ["Run the same command again to go on."]
        raise
    _sum_up(batch, into, options, console)
    failures = [outcome for outcome in batch.outcomes.values() if outcome.state == "failed"]
    return min((BAD_INPUT if outcome.is_bad_input else FAILED for outcome in failures), default=0)


def _sum_up(batch: Batch, into: str, options: Options, console: ConsoleObserver) -> None:
    rows = [_row(item, batch.outcomes.get(item), options) for item in batch.items]
    if not options.quiet:
        click.echo(_table([_HEADS, *rows]))
    states = Counter(row[2] for row in rows)
    counts = (f"{states[state]:,} {state}" for state in ("written", "skipped", "failed", _NOT_RUN) if states[state])
    (print_message if states["failed"] else console.inform)(
        f"{counted(len(rows), 'file')} for {into}: {', '.join(counts)}."
    )
    if advice := size_advice([outcome.report for outcome in batch.outcomes.values() if outcome.report], options):
        console.inform(advice)


def _row(item: Item, outcome: FileOutcome | None, options: Options) -> tuple[str, ...]:
    names = printable(item.label), printable(item.name)
    if outcome is None:
        return *names, _NOT_RUN, "", "", ""
    if report := outcome.report:
        notes = describe_work(report, options.detect, filled=True)
        notes += [counted(len(report.warnings), "warning")] if report.warnings else []
        return *names, outcome.state, f"{report.frames:,}", f"{report.seconds['total']:.1f}", "; ".join(notes)
    cause = outcome.error.partition(": ")[2].partition(". ")[0]  # the file and the remedy were shown before
    return *names, outcome.state, "", "", "done by an earlier run" if outcome.state == "skipped" else printable(cause)


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        [(cell.rjust if at in _NUMBER_COLUMNS else cell.ljust)(widths[at]) for at, cell in enumerate(row)]
        for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
