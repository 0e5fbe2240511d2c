"""Choose the plates that serve each stretch of a shot, from one key frame to the next.

One sweep runs forward along the chain of homographies, and one backward. Each carries a bounded pool of the nearest
plates that still show some of the hidden ground, however old they are. A greedy set cover then picks from the pools.
Only masks and geometry count here: whether a plate matches a frame is judged when that frame is filled.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reelmend.fill.plates.keys import NOVEL_PIXELS, displacement
from reelmend.fill.plates.plate import Origin, Plate
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.motion.planar import IDENTITY, is_plausible, transform

# All empirical.
_POINTS = 600  # at which a hole is sampled
_POOL = 32  # plates
_PROBATION = 4  # the newest plates stay in the pool, since the hole may not have moved off their own yet
_VIEWS = 3  # of each hidden point, which the pool keeps
_REPEAT_VALUE = 0.3  # of one more view of a point, relative to the last
_MIN_VALUE = 0.004  # of a plate, where showing all of the hole for the first time is 1
_HALF_VALUE_FRAMES = 50  # at this distance in time, a plate has lost half of the value that distance can take
_LOYALTY = 1.5  # on the value of a plate that served the last stretch, since a change of plates may show


class PlateView(NamedTuple):
    """A plate as seen from a key frame, whose pixels `homography` takes to the plate's."""

    number: int
    origin: Origin
    box: Box
    hidden: np.ndarray  # dilated by the interpolation's reach
    homography: np.ndarray = IDENTITY

    @classmethod
    def of(cls, number: int, origin: Origin, plate: Plate) -> "PlateView":
        return cls(number, origin, plate.box, dilate(plate.hidden, 1))

    def seen_from(self, to_key: np.ndarray) -> "PlateView":
        """From another frame, whose pixels `to_key` takes to the key's."""
        homography = self.homography @ to_key
        return self._replace(homography=homography / np.abs(homography).max())

    def shows(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.zeros(0, bool)
        x, y = np.rint(transform(self.homography, points) - (self.box.left, self.box.top)).T
        inside = (x >= 0) & (x < self.box.width) & (y >= 0) & (y < self.box.height)
        inside[inside] = ~self.hidden[y[inside].astype(int), x[inside].astype(int)]
        return inside


def hidden_points(plate: Plate) -> np.ndarray:
    """An even sample of the hidden pixels, as (n, 2) of (x, y)."""
    hidden = np.flatnonzero(plate.hidden)
    chosen = np.random.default_rng(0).choice(len(hidden), min(len(hidden), _POINTS), replace=False)
    rows, columns = np.divmod(hidden[chosen], plate.box.width)
    return np.stack([columns + plate.box.left, rows + plate.box.top], axis=1, dtype=np.float32)


def shown_by_any(views: Sequence[PlateView], points: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(len(points), bool), *(view.shows(points) for view in views)])


def sweep(
    numbers: Sequence[int], links: Sequence[np.ndarray], plate_at: Callable[[int], Plate], painted: dict[int, Plate]
) -> Iterator[list[PlateView]]:
    """The pool at each of the key frames `numbers`, nearest first. `links` take each key's pixels to the last one's."""
    pool: list[PlateView] = []
    for number, link in zip(numbers, links, strict=True):
        plate = plate_at(number)
        pool = [view.seen_from(link) for view in pool]
        pool = [view for view in pool if is_plausible(view.homography, plate.box)]
        if _is_novel(own := PlateView.of(number, Origin.FILMED, plate), pool):
            pool.insert(0, own)
        if number in painted:
            pool.insert(0, PlateView.of(number, Origin.PAINTED, painted[number]))
        pool = _pruned(pool, hidden_points(plate))
        yield pool


def choose(
    views: Sequence[PlateView], points: np.ndarray, number: int, count: int, last: Sequence[PlateView]
) -> list[PlateView]:
    """Up to `count` of the filmed `views` that together show most of the hidden `points` of frame `number`."""
    if not views or not len(points):
        return []
    shown, served = np.array([view.shows(points) for view in views], np.float32), {view.number for view in last}
    nearness = np.array([1 + 1 / (1 + abs(view.number - number) / _HALF_VALUE_FRAMES) for view in views]) / 2
    preference = nearness * [_LOYALTY if view.number in served else 1 for view in views]
    need, chosen = np.full(len(points), 1 / len(points)), []
    for _ in range(count):
        values = shown @ need * preference
        if values[best := int(values.argmax())] < _MIN_VALUE:
            break
        chosen.append(views[best])
        need[shown[best] > 0] *= _REPEAT_VALUE
        preference[best] = 0
    return chosen


def _is_novel(view: PlateView, pool: list[PlateView]) -> bool:
    newest = next((other for other in pool if other.origin is Origin.FILMED), None)
    if newest is None or not view.hidden.any() or not np.array_equal(view.hidden, newest.hidden):
        return True
    return displacement(newest.homography, view.box) >= NOVEL_PIXELS


def _pruned(pool: list[PlateView], points: np.ndarray) -> list[PlateView]:
    """Drop the plates that add no view of a hidden point, and beyond `_POOL` those that add least."""
    painted, filmed = ([view for view in pool if view.origin is origin] for origin in (Origin.PAINTED, Origin.FILMED))
    counts, kept = np.zeros(len(points), int), []
    for index, view in enumerate(filmed):
        shown = view.shows(points)
        if index < _PROBATION or (counts[shown] < _VIEWS).any():
            kept.append((view, shown))
            counts += shown
    if len(kept) > _POOL:
        values = [(_REPEAT_VALUE ** counts[shown]).sum() for _, shown in kept[_PROBATION:]]
        del kept[_PROBATION + int(np.argmin(values))]
    return [*painted[:1], *(view for view, _ in kept)]
