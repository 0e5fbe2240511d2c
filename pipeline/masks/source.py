"""The interface of mask sources, and what they may ask for before the chunks run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from reelmend.damage import Damage
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

Item = TypeVar("Item")
Arrays = dict[str, np.ndarray]


class MaskSource(Protocol):
    """Says where each frame is damaged. It is pickled and shared by chunks, so `stream` keeps its state to itself."""

    @property
    def reach(self) -> int:
        """How many frames before and after a frame its answer depends on."""

    def may_mark(self, frame_count: int) -> np.ndarray:
        """One boolean a frame: false where the source is sure to find nothing, so that the frame can be copied."""

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        """Yield the damage of each of the consecutive `frames`, reading at most `reach` frames ahead."""


@runtime_checkable
class HasFootprints(Protocol):
    """A mask source that knows where its holes lie without seeing the frames. Only such holes get clean plates."""

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        """For each of the ascending frame `numbers`, holes that cover what `stream` may yield, with no estimates."""


@runtime_checkable
class HasFillReach(Protocol):
    """A mask source whose holes are always uncovered in near frames, so that the fill need not hold the far ones."""

    @property
    def fill_reach(self) -> int:
        """In frames, either way."""


class Survey(Protocol):
    """Access to the whole clip, for sources that study it first."""

    clip: Clip
    frames: range  # those whose damage will be asked for: all in a job, and a few in a preview

    def spread(self, name: str, task: Callable[[Clip, Item], Arrays], items: Sequence[Item]) -> list[Arrays]:
        """Run `task` on each item, on the workers, and return the results in order.

        `task` is a module-level function, or a partial of one, that depends on its arguments alone. Results are kept
        in the work folder for a stopped job. `name` labels the tasks on Dask's dashboard.
        """

    def warn(self, message: str) -> None:
        """Tell the user, now and in the report."""

    def note(self, topic: str, finding: dict[str, Any]) -> None:
        """Add plain JSON data to the report, under `findings[topic]`."""
