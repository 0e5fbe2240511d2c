"""Find methods by name, and check their parameters. Naming them loads none; describing one compiles nothing."""

import difflib
import importlib
import numbers
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from reelmend.solvers import methods
from reelmend.solvers.method import Method, Parameter


@dataclass(frozen=True)
class MethodDescription:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]


@cache
def method_names() -> tuple[str, ...]:
    """Every method, in alphabetical order."""
    return tuple(sorted(module.name for module in pkgutil.iter_modules(methods.__path__)))


def describe(name: str) -> MethodDescription:
    """What a method does, and what may be set."""
    _check_name(name)
    method = _load(name)
    settable = [Parameter(item.name, item.default, **item.metadata) for item in fields(method) if item.metadata]  # type: ignore[arg-type]
    return MethodDescription(name, method.summary, tuple(settable))


def check_parameters(name: str, given: Mapping[str, object]) -> dict[str, object]:
    """Return the given parameters in their proper types. Values may be text, as `--set KEY=VALUE` gives them."""
    _check_name(name)
    if not given:
        return {}
    known = {parameter.name: parameter for parameter in describe(name).parameters}
    for key in given:
        if key not in known:
            raise ValueError(f"solver {name} has no parameter {key!r}; {_suggestion(key, list(known))}")
    return {key: _checked(known[key], value, name) for key, value in given.items()}


def create(name: str, given: Mapping[str, object]) -> Method:
    """A fresh instance of a method."""
    parameters = check_parameters(name, given)
    return _load(name)(**parameters)


@cache
def _load(name: str) -> Any:
    return importlib.import_module(f"{methods.__name__}.{name}").METHOD


def _check_name(name: str) -> None:
    if name not in method_names():
        raise ValueError(f"there is no solver {name!r}; {_suggestion(name, method_names())}")


def _suggestion(word: object, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _checked(parameter: Parameter, value: object, method: str) -> object:
    result: object
    if isinstance(parameter.default, str):
        result, wanted = value if value in parameter.choices else None, " or ".join(parameter.choices)
    else:
        assert parameter.limits, "a numeric parameter declares its limits"
        whole, (low, high) = isinstance(parameter.default, int), parameter.limits
        number = _number(value, whole)
        result = number if number is not None and low <= number <= high else None
        wanted = f"a {'whole ' * whole}number from {low:.10g} to {high:.10g}"
    if result is None:
        raise ValueError(f"{parameter.name} of solver {method} must be {wanted}, not {value!r}")
    return result


def _number(value: object, whole: bool) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if whole:
        return int(number) if number.is_integer() else None
    return number
