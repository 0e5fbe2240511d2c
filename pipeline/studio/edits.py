"""The schemas of the page's requests. No field is a path: a file is named within the job's folder."""

# ruff: noqa: RUF009  (entry() returns a dataclass field)

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from reelmend.geometry import Box
from reelmend.media.properties import MAX_SIDE
from reelmend.settings.options import DETECTORS, Options
from reelmend.settings.region import CleanPlate
from reelmend.settings.review import MAX_RADIUS, ON_DETECTIONS, ON_PIXELS
from reelmend.settings.table import Table, entry, read_table
from reelmend.settings.times import Moment, Span
from reelmend.settings.values import choice, file_name, rectangle, several, switch, whole_number
from reelmend.studio.controls import SETTINGS, label_of

# A request that leaves one of these out asks for its default, as in release 0.1.0. Any other is then left as it is.
_ALWAYS_GIVEN = (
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


class Settings(NamedTuple):
    options: Options = Options()
    given: frozenset[str] = frozenset(_ALWAYS_GIVEN)


def _settings(value: object) -> Settings:
    if not isinstance(value, Mapping):
        raise ValueError(f"{value!r} is not a table.")
    if others := set(value) - set(SETTINGS):
        raise ValueError(f"the page cannot set {', '.join(sorted(others))}. Edit the job file instead.")
    return Settings(read_table(Options, value, label_of), frozenset({*_ALWAYS_GIVEN, *value}))


_points = several(_pair(whole_number(-MAX_SIDE, 2 * MAX_SIDE)))
_span = _pair(whole_number(0))


@dataclass(frozen=True)
class Stroke:
    points: tuple[tuple[int, int], ...] = entry((), _points, "Its path.")
    radius: int = entry(0, whole_number(0, MAX_RADIUS), "It is twice this wide, and one pixel more.")
    erase: bool = entry(False, switch, "It takes away from the region.")


@dataclass(frozen=True)
class RegionEdit:
    """A box, a mask from the job file, or nothing; and the strokes over it."""

    origin: int | None = entry(None, whole_number(0), "Which region of the job file it began as.")
    box: Box | None = entry(None, rectangle, "Its rectangle.")
    strokes: tuple[Stroke, ...] = entry((), several(table_of(Stroke)), "In the order painted.")
    spans: tuple[tuple[int, int], ...] = entry((), several(_span), "First and last frames.")
    track: bool = entry(False, switch, "It follows its object.")
    anchor: int = entry(0, whole_number(0), "The frame on which it was drawn.")
    strokes_only: bool = entry(False, switch, "Only the strokes of the overlay in its box are removed.")


@dataclass(frozen=True)
class PlaceEdit:
    box: Box | None = entry(None, rectangle, "Where.")
    span: tuple[int, int] = entry((0, 0), _span, "The first and last frame.")


@dataclass(frozen=True)
class DecisionEdit:
    """One [[review]] table: a kind of detection at its places, or a stroke."""

    action: str = entry("", choice(*ON_DETECTIONS, *ON_PIXELS), "What was decided.")
    kind: str | None = entry(None, choice(*DETECTORS), "The detector.")
    places: tuple[PlaceEdit, ...] = entry((), several(table_of(PlaceEdit)), "The detection's, in order of time.")
    points: tuple[tuple[int, int], ...] = entry((), _points, "The stroke's path.")
    radius: int = entry(0, whole_number(0, MAX_RADIUS), "The stroke's.")
    span: tuple[int, int] | None = entry(None, _span, "The stroke's first and last frame.")


@dataclass(frozen=True, eq=False)
class Edit:
    regions: tuple[RegionEdit, ...] = entry((), several(table_of(RegionEdit)), "All that is marked by hand.")
    settings: Settings = entry(Settings(), _settings, "The options in SETTINGS.")
    review: tuple[DecisionEdit, ...] | None = entry(None, several(table_of(DecisionEdit)), "None leaves it as it is.")
    output_name: str | None = entry(None, file_name, "The output's name in the job's folder.")
    replace: bool = entry(False, switch, "This one run may replace an output that exists.")


@dataclass(frozen=True, eq=False)
class PreviewRequest:
    edit: Edit = entry(Edit(), table_of(Edit), "The job as it stands in the page.")
    first: int = entry(0, whole_number(0), "The first frame.")
    count: int = entry(1, whole_number(1), "How many frames.")
    fill: bool = entry(False, switch, "Restore them, besides finding their masks.")


@dataclass(frozen=True, eq=False)
class PlaceRequest:
    edit: Edit = entry(Edit(), table_of(Edit), "The job as it stands in the page.")
    frame: int = entry(0, whole_number(0), "The frame on screen.")
    box: Box = entry(Box(0, 0, 1, 1), rectangle, "A detection, or a box that was drawn.")
    kind: str = entry(DETECTORS[0], choice(*DETECTORS), "The detection's.")


@dataclass(frozen=True)
class MaskRequest:
    """A new region from a file, or a known one with its black and white swapped."""

    name: str | None = entry(None, file_name, "A file in the job's folder.")
    invert: int | None = entry(None, whole_number(0), "The origin of the known region.")


@dataclass(frozen=True)
class ClipRequest:
    name: str = entry("", file_name, "One of the folder's clips.")


def plain(value: Any) -> Any:
    """An option's value as JSON and TOML hold it."""
    if isinstance(value, Box):
        return [value.left, value.top, value.width, value.height]
    if isinstance(value, Span | Moment | Fraction | CleanPlate):
        return str(value)
    return list(map(plain, value)) if isinstance(value, tuple) else value
