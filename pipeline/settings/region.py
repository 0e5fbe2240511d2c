"""One place that the user marks as damaged."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.settings import values
from reelmend.settings.table import entry, read_table
from reelmend.settings.times import Moment, Span


def mask_value(value: object) -> Any:
    """A path or, from Python, an array."""
    return value if hasattr(value, "__array_interface__") else values.file_name(value)


@dataclass(frozen=True)
class CleanPlate:
    """An image of the frame at `moment`, which the user has cleaned."""

    image: str
    moment: Moment

    @classmethod
    def parse(cls, value: object) -> "CleanPlate":
        image, _, moment = values.file_name(value).rpartition("@")
        if not image:
            raise ValueError(f"{value!r} does not say which frame it shows. Give IMAGE@TIME, as in clean.png@120.")
        return cls(image, Moment.parse(moment))

    def __str__(self) -> str:
        return f"{self.image}@{self.moment}"


@dataclass(frozen=True, eq=False)
class Region:
    mask: Any = entry(None, mask_value, "A mask, as for `--mask`.", "PATH", is_path=True)
    box: Box | None = entry(None, values.rectangle, "A rectangle, instead of a mask.", "X,Y,W,H")
    during: tuple[Span, ...] = entry((), values.several(Span.parse), "When it applies: a span or a list.", "START-END")
    times: str | None = entry(None, values.file_name, "Only at this subtitle file's times.", "FILE.srt", is_path=True)
    track: bool = entry(False, values.switch, "Follow the object under it.")
    track_from: Moment | None = entry(None, Moment.parse, "The frame at which it holds; default its first.", "TIME")
    invert_mask: bool = entry(False, values.switch, "Black is damage.")
    strokes: bool = entry(False, values.switch, "Remove only the strokes of the text or logo in the box.")
    plate: tuple[CleanPlate, ...] = entry(
        (),
        values.several(CleanPlate.parse),
        "A cleaned frame, as for `--plate`, or a list.",
        "IMAGE@TIME",
        is_path=True,
    )

    def __post_init__(self) -> None:
        if (self.mask is None) == (self.box is None):
            raise InputError("A region needs either a mask or a box, and not both.")
        if self.strokes and (self.track or not self.box):
            raise InputError("Strokes are sought in a box that holds still. Give a box, without tracking.")
        if self.track_from and not self.track:
            raise InputError("A frame to track from is given, but tracking is off. Add --track.")

    def __str__(self) -> str:
        if self.box:
            return f"box {self.box.left},{self.box.top},{self.box.width},{self.box.height}"
        return self.mask if isinstance(self.mask, str) else "the mask array"


def parse_region(value: object) -> Region:
    if not isinstance(value, Mapping):
        raise ValueError(f"{value!r} is not a table. In a job file, start each region with [[region]].")
    return read_table(Region, value)


def parse_boxes(value: object) -> tuple[Region, ...]:
    """One or several of X,Y,W,H[@START-END]."""
    is_one_box = isinstance(value, list | tuple) and value and isinstance(value[0], numbers.Number)
    return values.several(_parse_box)([value] if is_one_box else value)


def _parse_box(value: object) -> Region:
    if isinstance(value, str) and "@" in value:
        box, _, span = value.partition("@")
        return Region(box=values.rectangle(box), during=(Span.parse(span),))
    return Region(box=values.rectangle(value))
