"""Give a command the flags of the options table, and help that is grouped as the table is."""

from collections.abc import Callable, Collection
from functools import wraps
from itertools import groupby
from typing import Any

import click

from reelmend.settings.options import Options
from reelmend.settings.table import Entry, entries, flag, read_table

Callback = Callable[..., None]


class Argument(click.Argument):
    def __init__(self, names: list[str], help: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.meaning = help


class TableFlag(click.Option):
    def __init__(self, names: list[str], entry: Entry, **settings: Any) -> None:
        help = entry.help + " Repeatable." * entry.repeatable
        super().__init__(
            names, help=help, metavar=entry.metavar, is_flag=not entry.metavar, multiple=entry.repeatable, **settings
        )
        self.group = entry.group


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = [
            ("Arguments", (param.make_metavar(ctx), param.meaning))
            if isinstance(param, Argument)
            else (param.group if isinstance(param, TableFlag) else "Options", param.get_help_record(ctx))
            for param in self.params
        ]
        for title, members in groupby((row for row in rows if row[1]), key=lambda row: row[0]):
            with formatter.section(title):
                formatter.write_dl([record for _, record in members if record])


def flag_for(name: str) -> str:
    """A switch that is on by default has only the flag that turns it off."""
    return flag(f"no_{name}" if getattr(Options(), name) is True else name)


def takes_options(
    *groups: str, also: Collection[str] = (), without: Collection[str] = (), and_hidden: bool = False
) -> Callable[[Callback], Callback]:
    """Add the flags of `groups`, and pass them on as one `options`. `and_hidden` accepts all others, unlisted."""
    table = {name: entry for name, entry in entries(Options).items() if entry.group}
    listed = {name for name, entry in table.items() if entry.group in groups or name in also} - set(without)
    accepted = {name: entry for name, entry in table.items() if name in listed or and_hidden}

    def decorate(callback: Callback) -> Callback:
        @wraps(callback)
        def command(**given: Any) -> None:
            values = {name: _value(name, entry, given.pop(name)) for name, entry in accepted.items()}
            callback(**given, options=read_table(Options, values, flag))

        for name, entry in reversed(accepted.items()):
            click.option(flag_for(name), name, cls=TableFlag, entry=entry, hidden=name not in listed)(command)
        return command

    return decorate


def _value(name: str, entry: Entry, given: Any) -> Any:
    if entry.metavar:
        return given
    return not getattr(Options(), name) if given else None
