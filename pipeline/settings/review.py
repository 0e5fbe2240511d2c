"""One decision from a review of what the detectors found.

A decision names a place and a time, and never a detection, so it holds at any sensitivity.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from reelmend.errors import InputError
from reelmend.settings import values
from reelmend.settings.region import Region, parse_boxes
from reelmend.settings.table import entry, read_table
from reelmend.settings.times import Span

ON_DETECTIONS, ON_PIXELS = ("reject", "accept"), ("paint", "protect")
FILM_KINDS, OVERLAY_KINDS = ("dust", "scratches"), ("logo", "text")
MAX_RADIUS = 1000  # pixels

Point = tuple[int, int]


def parse_points(value: object) -> tuple[Point, ...]:
    """Text such as "10,20 12,22", or a list of pairs."""
    pairs = [pair.split(",") for pair in value.split()] if isinstance(value, str) else value
    coordinate = values.whole_number(-MAX_RADIUS - 1, 2**20)  # a stroke may begin just outside the picture
    try:
        return tuple((coordinate(x), coordinate(y)) for x, y in values.several(lambda pair: pair)(pairs))
    except (TypeError, ValueError):
        raise ValueError(f'{value!r} is not a path. Give pixels as X,Y with spaces between: "10,20 12,22".') from None


@dataclass(frozen=True, eq=False)
class ReviewEntry:
    action: str = entry(
        "",
        values.choice(*ON_DETECTIONS, *ON_PIXELS),
        "`reject` a detection, `accept` a doubtful overlay, `paint` a missed flaw, or `protect` the picture.",
        "NAME",
    )
    kind: str | None = entry(
        None, values.choice(*FILM_KINDS, *OVERLAY_KINDS), "The detector whose find is rejected or accepted.", "KIND"
    )
    box: tuple[Region, ...] = entry(
        (), parse_boxes, "Where that find lies. For one that moves, a list, each with @START-END.", "X,Y,W,H"
    )
    points: tuple[Point, ...] = entry((), parse_points, "The path of a stroke that paints or protects.", "X,Y X,Y")
    radius: int = entry(
        0, values.whole_number(0, MAX_RADIUS), "The stroke's radius in pixels. Its width is 2N + 1.", "N"
    )
    during: Span | None = entry(None, Span.parse, "When it applies; default always.", "START-END")

    def __post_init__(self) -> None:
        if not self.action:
            raise InputError('A decision needs an action, as in action = "reject".')
        if self.action in ON_PIXELS and (not self.points or self.box or self.kind):
            raise InputError(f"To {self.action}, give points, and no box or kind.")
        if self.action in ON_DETECTIONS and (self.points or not self.box or not self.kind):
            raise InputError(f"To {self.action}, give a kind and a box, and no points.")
        if self.action == "accept" and self.kind not in OVERLAY_KINDS:
            raise InputError(f"Only text and logos are ever doubtful. Paint the {self.kind} instead.")
        if self.during and any(place.during for place in self.box):
            raise InputError("A decision has its times twice. Give either during, or @START-END after each box.")


def parse_review_entry(value: object) -> ReviewEntry:
    if not isinstance(value, Mapping):
        raise ValueError(f"{value!r} is not a table. In a job file, start each decision with [[review]].")
    try:
        return read_table(ReviewEntry, value)
    except InputError as error:  # a job may hold thousands, so say which
        if not (place := value.get("box") or value.get("points")):
            raise
        raise InputError(f"{error} This is the decision at {place!s:.60}.") from None
