"""What the user may choose about the fill."""

from dataclasses import dataclass, field
from typing import Any, Literal

Quality = Literal["draft", "standard", "best"]


@dataclass(frozen=True)
class FillSettings:
    """The names of the fields feed the job's fingerprint, and must not change."""

    solver: str = "auto"
    parameters: dict[str, Any] = field(default_factory=dict)
    quality: Quality = "standard"
    temporal: bool = True
    warm_start: bool = True
    grain: bool = True
    planes: tuple[int, ...] | None = None  # the damaged planes; None for all
