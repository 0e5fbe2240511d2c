"""Give a Typer command the flags of the options table."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Annotated, Any

import typer

from reelmend.settings.options import Options
from reelmend.settings.table import Entry, entries, flag, read_table


def flag_for(name: str) -> str:
    """A switch that is on by default has only the flag that turns it off."""
    return flag(f"no_{name}" if getattr(Options(), name) is True else name)


def takes_options(*groups: str, also: Collection[str] = (), without: Collection[str] = (), hidden: bool = False) -> Any:
    """Replace the command's `options` parameter by the flags of `groups`; with `hidden`, accept the rest unlisted."""
    listed = {name for name, entry in entries(Options).items() if entry.group in groups or name in also} - set(without)
    accepted = {name: entry for name, entry in entries(Options).items() if name in listed or (hidden and entry.group)}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_flags(**given: Any) -> None:
            values = {name: _value(name, entry, given.pop(name)) for name, entry in accepted.items()}
            command(**given, options=read_table(Options, values, flag))

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
        parameters = [*own, *(_parameter(name, entry, name not in listed) for name, entry in accepted.items())]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _parameter(name: str, entry: Entry, hidden: bool) -> inspect.Parameter:
    kind: Any = bool if not entry.metavar else list[str] | None if entry.repeatable else str | None
    option = typer.Option(
        flag_for(name),
        help=entry.help + " Repeatable." * entry.repeatable,
        metavar=entry.metavar,
        rich_help_panel=entry.group,
        show_default=False,
        hidden=hidden,
    )
    default = None if entry.metavar else False
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _value(name: str, entry: Entry, given: Any) -> Any:
    if entry.metavar:
        return given
    return not getattr(Options(), name) if given else None
