"""The detectors' sensitivity: one level for all, or a table of levels by detector."""

import re
from collections.abc import Callable, Mapping, Sequence

from reelmend.settings import values

Sensitivity = float | dict[str, float]

DEFAULT_LEVEL = 0.5
OTHERS = "default"  # a table's key for the detectors that it does not name

_level = values.number(0, 1)


def level_of(sensitivity: Sensitivity, kind: str) -> float:
    if isinstance(sensitivity, dict):
        return sensitivity.get(kind, sensitivity.get(OTHERS, DEFAULT_LEVEL))
    return sensitivity


def sensitivity_parser(detectors: Sequence[str]) -> Callable[[object], Sensitivity]:
    """Takes 0.7, "dust=0.7", "0.4,dust=0.7", a table, or a list of these, in which the later win."""
    kind_of = values.choice(*detectors, OTHERS)

    def parse(value: object) -> Sensitivity:
        pairs = [pair for item in values.several(_pairs)(value) for pair in item]
        levels = {kind_of(kind): _level(level) for kind, level in pairs}
        return dict(sorted(levels.items())) if levels.keys() - {OTHERS} else levels.get(OTHERS, DEFAULT_LEVEL)

    return parse


def _pairs(value: object) -> list[tuple[object, object]]:
    if isinstance(value, Mapping):
        return list(value.items())
    if not isinstance(value, str):
        return [(OTHERS, value)]
    if re.search(r"[0-9],[0-9]+\s*(,|$)", value):
        raise ValueError(f"{value!r} has a decimal comma. Write a point, as in 0.7.")
    parts = (part.rpartition("=") for part in value.split(","))
    return [(kind if equals else OTHERS, level) for kind, equals, level in parts]
