"""Dataclasses whose fields carry their own parser and help, for flags, keywords and job files alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from reelmend.errors import InputError
from reelmend.settings.values import suggestion

Table = TypeVar("Table")


@dataclass(frozen=True)
class Entry:
    """How one field is read and explained. With no `metavar` it is a switch; with no `group` it has no flag."""

    parse: Callable[[Any], Any]
    help: str
    metavar: str = ""
    group: str = ""
    repeatable: bool = False
    is_path: bool = False


def entry(default: Any, parse: Callable[[Any], Any], help: str, metavar: str = "", **more: Any) -> Any:
    return field(default_factory=lambda: default, metadata={"entry": Entry(parse, help, metavar, **more)})


def entries(table: Any) -> dict[str, Entry]:
    return {column.name: column.metadata["entry"] for column in fields(table)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_table(table: type[Table], given: Mapping[str, Any], spell: Callable[[str], str] = str) -> Table:
    """Parse `given`, in which None means "not given". Messages name keys as `spell` writes them."""
    known = entries(table)
    parsed = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name not in known:
            raise InputError(f"There is no option {key!r}. {suggestion(name, known)}")
        if name in parsed:
            raise InputError(f"{spell(name)} is given twice. Keep one.")
        try:
            if value is not None:
                parsed[name] = known[name].parse(value)
        except ValueError as error:
            raise InputError(f"{spell(name)}: {error}") from None
    return table(**parsed)
