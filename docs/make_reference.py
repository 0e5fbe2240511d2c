"""Write reference.md from the code. A test fails when the two differ."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import groupby
from pathlib import Path

import click

import reelmend
import reelmend.solvers
from reelmend.cli.commands import app
from reelmend.cli.flags import Argument, TableFlag, flag_for
from reelmend.settings.options import Options
from reelmend.settings.region import Region
from reelmend.settings.review import ReviewEntry
from reelmend.settings.table import entries
from reelmend.solvers.registry import describe, method_names

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
Look up a [command](#commands), an [option or job-file key](#options), a [solver's parameter](#solver-parameters), or a
[Python name or report field](#python). For recipes, see [usage.md](usage.md). `make reference` writes this page from
the code."""


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def listed(flags: Iterable[str]) -> str:
    return ", ".join(f"`{flag}`" for flag in flags)


def commands() -> Iterable[str]:
    yield "## Commands"
    yield "Exit status: 0 done, 1 failed while running, 2 bad input or usage, 130 interrupted."
    every = [flag_for(name) for name, entry in entries(Options).items() if entry.group]
    for name, command in app.commands.items():
        arguments = {p.human_readable_name: p.meaning for p in command.params if isinstance(p, Argument)}
        flags = [param for param in command.params if isinstance(param, click.Option)]
        own = {f"{p.opts[0]} {p.metavar or ''}".strip(): p.help for p in flags if not isinstance(p, TableFlag)}
        yield f"### `{' '.join(['reelmend', name, *arguments])}`"
        yield command.help
        if arguments:
            yield table(["Argument", "Meaning"], ((f"`{words}`", text) for words, text in (arguments | own).items()))
        if taken := [param.opts[0] for param in flags if isinstance(param, TableFlag)]:
            lacking = [flag for flag in every if flag not in taken]
            if len(lacking) < len(taken) / 2:
                yield f"Options: all of [those below](#options){f' but {listed(lacking)}' if lacking else ''}."
            else:
                yield f"Options: {listed(taken)}."


def options() -> Iterable[str]:
    yield "## Options"
    yield "The key is the keyword of `reelmend.restore` and the key in a job file. A repeatable option takes a list."
    flagged = [(name, entry) for name, entry in entries(Options).items() if entry.group]
    for group, members in groupby(flagged, key=lambda pair: pair[1].group):
        yield f"### {group}"
        rows = []
        for name, entry in members:
            key = name if entry.metavar else f"{name} = {str(not getattr(Options(), name)).lower()}"
            words = f"{flag_for(name)} {entry.metavar}".strip()
            rows.append((f"`{words}`", f"`{key}`", entry.help + " Repeatable." * entry.repeatable))
        yield table(["Flag", "Key", "Meaning"], rows)
    yield "### Regions"
    yield "Each `[[region]]` of a job file, or dictionary in `region=[...]`, takes these keys."
    yield table(["Key", "Meaning"], ((f"`{name}`", entry.help) for name, entry in entries(Region).items()))
    yield "### Review"
    yield "Each `[[review]]` of a job file, or dictionary in `review=[...]`, is one decision ([studio.md](studio.md))."
    yield table(["Key", "Meaning"], ((f"`{name}`", entry.help) for name, entry in entries(ReviewEntry).items()))


def solvers() -> Iterable[str]:
    yield "## Solver parameters"
    rows = (
        (f"`{method.name}`", f"`{parameter.name}`", str(parameter.default), parameter.help)
        for method in map(describe, method_names())
        for parameter in method.parameters
    )
    yield table(["Solver", "Key", "Default", "Meaning"], rows)


def python() -> Iterable[str]:
    yield "## Python"
    yield "These names are the whole public interface. Every other module is internal, and may change."
    for module in (reelmend, reelmend.solvers):
        for name in module.__all__:
            member = getattr(module, name)
            yield f"### `{module.__name__}.{name}`"
            if inspect.isfunction(member):
                bare = [p.replace(annotation=p.empty) for p in inspect.signature(member).parameters.values()]
                yield f"```text\n{name}{inspect.Signature(bare)}\n\n{inspect.getdoc(member)}\n```"
            else:
                yield str(inspect.getdoc(member))
            if member is reelmend.Report:
                yield table(
                    ["Field", "Meaning"], ((f"`{field.name}`", field.metadata["help"]) for field in fields(member))
                )


def render() -> str:
    head = ["# Reference", INTRODUCTION]
    return "\n\n".join([*head, *commands(), *options(), *solvers(), *python()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
