"""The interface of an inpainting method: its input, its base class and its parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np


class Problem(NamedTuple):
    """One crop to fill. Arrays are contiguous, pictures are float32 (C, H, W), and the edges are the border."""

    image: np.ndarray  # filled in place; under the hole it holds the start values
    hole: np.ndarray  # bool (H, W), neither empty nor full
    warm: bool = False  # whether the start values are an earlier result, and not just a flat tone
    guide: np.ndarray | None = None  # intact channels, known inside the hole too
    prior: np.ndarray | None = None  # (C, H, W), the target of the data term weight · (u − prior)²
    weight: np.ndarray | None = None  # float32 (H, W), the data term's weight
    rgb: bool = False  # whether the channels are red, green and blue
    init: np.ndarray | None = None  # the warm start as it was given, outside the hole too; NaN where there is none


class Method(ABC):
    """A way to fill holes. Subclasses are dataclasses, and their `parameter` fields are what `--set` accepts.

    An instance serves one stream of frames, so it may keep set-up and warm state between calls.
    """

    summary: ClassVar[str]
    margin: ClassVar[int] = 8  # known pixels wanted around a hole

    @property
    def changes_known(self) -> bool:
        """Whether `fill` writes outside the hole too."""
        return False

    @abstractmethod
    def fill(self, problem: Problem) -> int:
        """Write the hole's pixels of `problem.image`, and return the number of iterations that took."""

    def reset(self) -> None:  # noqa: B027 (most methods have nothing to drop)
        """Drop the warm state."""


def has_converged(problem: Problem, before: np.ndarray, tolerance: float) -> bool:
    """Whether the RMS change of the hole's values from `before`, (C, N), is below the tolerance."""
    return bool(np.mean((problem.image[:, problem.hole] - before) ** 2) < tolerance**2)


@dataclass(frozen=True)
class Parameter:
    """A setting of a method. Its type is that of its default."""

    name: str
    default: int | float | str
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


def parameter(
    default: int | float | str,
    help: str,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a method as one that users may set."""
    return field(default=default, metadata={"help": help, "limits": limits, "choices": choices})


def tolerance(default: float) -> Any:
    """The parameter that every iterative method has."""
    return parameter(
        default,
        "stop once an iteration changes the fill by less than this, in the root mean square (1 is white)",
        (1e-9, 1),
    )


def iteration_limit(default: int) -> Any:
    """The parameter of methods whose iterations may never converge."""
    return parameter(default, "stop after this many iterations, converged or not", (1, 1_000_000))
