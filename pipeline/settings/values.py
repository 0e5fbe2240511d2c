"""Parsers for the values of options. Each takes the command line's text or the natural Python or TOML value."""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, Literal, TypeVar

from reelmend.geometry import Box

Value = TypeVar("Value")

_BYTE_UNITS = {
    "": 1,
    "k": 10**3,
    "m": 10**6,
    "g": 10**9,
    "t": 10**12,
    "ki": 2**10,
    "mi": 2**20,
    "gi": 2**30,
    "ti": 2**40,
}
_BIT_RATE = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)\s*([kKmMgG]?)(?:b|bps|b/s|bits?(?:/s)?)?")
_LEAST_BIT_RATE, _MOST_BIT_RATE = 10**3, 2 * 10**9  # less is a forgotten unit, and FFmpeg's encoders count in 32 bits
_NTSC_RATES = {"23.976": 24, "23.98": 24, "29.97": 30, "47.952": 48, "59.94": 60, "119.88": 120}


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."


def switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{value!r} is neither true nor false.")
    return value


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{value!r} is not a name.")
    return value.strip()


def file_name(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise ValueError(f"{value!r} is not a path.")
    return str(value)


def whole_number(least: int, most: float = math.inf) -> Callable[[object], int]:
    def parse(value: object) -> int:
        is_whole = isinstance(value, str | numbers.Integral) and re.fullmatch(r"\s*[-+]?[0-9]+\s*", str(value))
        if not is_whole or not least <= int(str(value)) <= most:
            limits = f"from {least} to {most}" if most < math.inf else f"of {least} or more"
            raise ValueError(f"{value!r} is not a whole number {limits}.")
        return int(str(value))

    return parse


def number(least: float, most: float) -> Callable[[object], float]:
    def parse(value: object) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            parsed = math.nan
        if not least <= parsed <= most:
            raise ValueError(f"{value!r} is not a number from {least:g} to {most:g}.")
        return parsed

    return parse


def choice(*names: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        name = text(value).lower()
        if name not in names:
            raise ValueError(f"{value!r} is unknown. {suggestion(name, names)}")
        return name

    return parse


def several(parse: Callable[[Any], Value]) -> Callable[[object], tuple[Value, ...]]:
    """One value, or a list of them."""
    return lambda value: tuple(map(parse, value if isinstance(value, list | tuple) else [value]))


def names(parse: Callable[[object], str]) -> Callable[[object], tuple[str, ...]]:
    """Comma-separated names, or a list of them; their order and repeats mean nothing."""

    def parse_all(value: object) -> tuple[str, ...]:
        words = ",".join(several(text)(value)).split(",")
        return tuple(sorted({parse(word) for word in words if word.strip()}))

    return parse_all


def assignments(value: object) -> dict[str, Any]:
    """A table, or texts of the form KEY=VALUE."""
    if isinstance(value, Mapping):
        return {text(key): setting for key, setting in value.items()}
    pairs = [assignment.partition("=") for assignment in several(text)(value)]
    for key, equals, _ in pairs:
        if not equals or not key:
            raise ValueError(f"{key!r} is not of the form KEY=VALUE.")
    return {key.strip(): setting.strip() for key, _, setting in pairs}


def rectangle(value: object) -> Box:
    parts = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else ()
    try:
        x, y, width, height = map(whole_number(0), parts)
    except ValueError:
        width = height = 0
    if not width or not height:
        raise ValueError(f"{value!r} is not a box. Give X,Y,W,H in whole pixels from the top left, as in 20,10,200,80.")
    return Box.from_xywh(x, y, width, height)


def byte_count(value: object) -> int:
    match = re.fullmatch(r"([0-9]+\.?[0-9]*)\s*([kmgt]i?|)b?", str(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError(f"{value!r} is not a size. Write it as 8GB or 1500MB.")
    return int(float(match[1]) * _BYTE_UNITS[match[2]])


def bit_rate(value: object) -> int | Literal["source"]:
    """In bits a second."""
    written = str(value).strip()
    if written.lower() == "source":
        return "source"
    match = _BIT_RATE.fullmatch(written)
    rate = round(float(match[1]) * _BYTE_UNITS[match[2].lower()]) if match else 0
    if not _LEAST_BIT_RATE <= rate <= _MOST_BIT_RATE:
        raise ValueError(f"{value!r} is not a bit rate. Write it as 800k or 2.5M, in bits a second, or as source.")
    return rate


def frame_rate(value: object) -> Fraction:
    written = str(value).strip()
    if written in _NTSC_RATES:
        return Fraction(1000 * _NTSC_RATES[written], 1001)
    if not re.fullmatch(r"[0-9]+(\.[0-9]+|/0*[1-9][0-9]*)?", written) or not 0.01 <= Fraction(written) <= 1000:
        raise ValueError(f"{value!r} is not a frame rate. Write it as 24, 23.976 or 30000/1001.")
    return Fraction(written).limit_denominator(65535)
