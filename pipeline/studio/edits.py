"""The schemas of the page's requests. None of their fields is a path."""

# ruff: noqa: RUF009  (entry() returns a dataclass field)

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from reelmend.geometry import Box
from reelmend.media.properties import MAX_SIDE
from reelmend.settings.options import Options
from reelmend.settings.table import Table, entry, read_table
from reelmend.settings.values import rectangle, several, switch, whole_number

SETTINGS = (
    *("detect", "sensitivity", "within", "grow"),
    *("solver", "set", "quality", "temporal", "warm_start", "grain"),
    *("lossless", "overwrite"),
)


def table_of(table: type[Table]) -> Callable[[object], Table]:
    def parse(value: object) -> Table:
        if not isinstance(value, Mapping):
            raise ValueError(f"{value!r} is not a table.")
        return read_table(table, value)

    return parse


def _pair(parse: Callable[[object], int]) -> Callable[[object], tuple[int, int]]:
    def parse_both(value: object) -> tuple[int, int]:
        first, second = several(parse)(value)
        return first, second

    return parse_both


def _settings(value: object) -> Options:
    if isinstance(value, Mapping) and (others := set(value) - set(SETTINGS)):
        raise ValueError(f"the page cannot set {', '.join(sorted(others))}. Edit the job file instead.")
    return table_of(Options)(value)


@dataclass(frozen=True)
class Stroke:
    points: tuple[tuple[int, int], ...] = entry((), several(_pair(whole_number(-MAX_SIDE, 2 * MAX_SIDE))), "Its path.")
    radius: int = entry(0, whole_number(0, 1000), "It is twice this wide, and one pixel more.")
    erase: bool = entry(False, switch, "It takes away from the region.")


@dataclass(frozen=True)
class RegionEdit:
    """A box, a mask from the job file, or nothing; and the strokes over it."""

    origin: int | None = entry(None, whole_number(0), "Which region of the job file it began as.")
    box: Box | None = entry(None, rectangle, "Its rectangle.")
    strokes: tuple[Stroke, ...] = entry((), several(table_of(Stroke)), "In the order painted.")
    spans: tuple[tuple[int, int], ...] = entry((), several(_pair(whole_number(0))), "First and last frames.")
    track: bool = entry(False, switch, "It follows its object.")
    anchor: int = entry(0, whole_number(0), "The frame on which it was drawn.")


@dataclass(frozen=True, eq=False)
class Edit:
    regions: tuple[RegionEdit, ...] = entry((), several(table_of(RegionEdit)), "All that is marked by hand.")
    settings: Options = entry(Options(), _settings, "The options in SETTINGS.")


@dataclass(frozen=True, eq=False)
class PreviewRequest:
    edit: Edit = entry(Edit(), table_of(Edit), "The job as it stands in the page.")
    first: int = entry(0, whole_number(0), "The first frame.")
    count: int = entry(1, whole_number(1), "How many frames.")
    fill: bool = entry(False, switch, "Restore them, besides finding their masks.")


def plain(value: Any) -> Any:
    """An option's value as JSON and TOML hold it."""
    if isinstance(value, Box):
        return [value.left, value.top, value.width, value.height]
    return list(value) if isinstance(value, tuple) else value
