"""What each `--quality` stands for."""

from typing import NamedTuple

from reelmend.fill.settings import Quality


class Effort(NamedTuple):
    distances: tuple[int, ...]  # of the frames that are visited, either way
    searched: int  # up to this distance motion is sought at all scales, and further off only at the fine ones
    views: int  # after this many, a damaged sample needs no more
    chroma_views: int
    settled: float  # where other frames outweigh the solver by this much, it is not run
    memory: float  # relative to the standard window's
    is_hasty: bool = False  # a still mask gets the solver alone, `auto` means `biharmonic`, and ringing is repainted


EFFORTS: dict[Quality, Effort] = {
    "draft": Effort((1, 2), 1, 1, 1, 0.5, 1, is_hasty=True),
    "standard": Effort((1, 2, 3, 5, 8, 12, 16), 5, 3, 2, 4, 1),
    "best": Effort((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 31, 36, 42, 48), 48, 6, 4, 30, 3),
}
