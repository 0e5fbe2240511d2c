"""Follow an object that shifts, scales and turns. It is always compared with its first look, so it cannot drift."""

from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.tracking.outline import Outline, Sighting
from reelmend.masks.tracking.pose import Pose, box_around, centre_of, corner_of, lie_in

_FEWEST_POINTS = 10
_SURE = 0.8  # the agreement at which no better place is looked for
_FOUND = 0.42
_FOUND_AGAIN = 0.55  # among the many places of a whole frame, chance does better
_SCENERY_PENALTY = 0.6
_LEARNING_RATE = 0.15
_MEMORY = 0.995
_SLIVER = 0.25  # with less than this in the frame, the object is taken to keep its pace
_LONGEST_COAST = 25
_SEARCH_INTERVAL = 6
_SURROUND = 24
_FASTEST_TURN = 0.2
_RIGID_SCATTER = 0.2  # pixels
PATIENCE = 60  # frames for which a lost object that is not rigid is looked for
SHARE, _SCATTER = 2, 3  # columns, after those of the pose
_LOST = (np.nan, np.nan, 0, np.nan)


class _Match(NamedTuple):
    pose: Pose
    sighting: Sighting
    agreement: float

    @property
    def row(self) -> tuple[complex, ...]:
        offsets = self.sighting.offsets[self.sighting.on_edge]
        scatter = np.median(np.abs(offsets)) if self.agreement else np.nan
        return *self.pose, self.sighting.on_edge.mean(), scatter


def follow_rigid(first: np.ndarray, pictures: Iterator[np.ndarray], hole: Hole) -> np.ndarray:
    """A row for each of `pictures`, up to where what `hole` marks in `first` proves not to be rigid.

    It holds the pose, NaN where the object is lost; the share of its edges that show; and how far those scatter.
    """
    follower = _Follower(first, hole)
    rows: list[tuple[complex, ...]] = []
    recent: deque[np.ndarray] = deque(maxlen=2 * _SEARCH_INTERVAL)
    run = 2  # of frames in which the object was found
    for picture in pictures:
        match = follower.advance(picture)
        rows.append(match.row if match else _LOST)
        recent.append(picture)
        run = run + 1 if match else 0
        if run == 2:  # found again, and its pace is known
            for back, earlier in enumerate(follower.retrace(list(recent)[-3::-1]), start=3):
                if rows[-back] is not _LOST:
                    break
                rows[-back] = earlier.row
        if follower.misses == PATIENCE and not is_rigid(np.array(rows), len(rows)):
            break
    return np.array(rows, np.complex64).reshape(-1, len(_LOST))


def is_rigid(rows: np.ndarray, tried: int) -> bool:
    """What shows of a rigid object fits exactly. In one that deforms, some edges still fit, but by chance."""
    scatter = rows[:, _SCATTER].real
    measured = scatter[~np.isnan(scatter)]
    return len(measured) >= min(3, tried) and bool(np.percentile(measured, 80) < _RIGID_SCATTER)


class _Follower:
    def __init__(self, first: np.ndarray, hole: Hole) -> None:
        self._frame = Box(0, 0, *first.shape)
        box, centre = hole.box.padded(_SURROUND) & self._frame, centre_of(hole.box)
        mask = paint([hole], box)
        self._outline = Outline(first, dilate(mask, 1), box, centre)
        self._outline.favour_rim(mask, centre - corner_of(box))
        self._surround = Outline(first, ~dilate(mask, 4), box, centre)
        self._last = self._before = Pose(centre)
        self.misses = self._coasted = 0
        self._proven = np.zeros_like(self._outline.trust)
        # Where the surroundings are, for as long as the object has not been seen to part from them.
        self._scene = Pose(centre) if len(self._surround.points) >= _FEWEST_POINTS else None

    def advance(self, picture: np.ndarray) -> _Match | None:
        if len(self._outline.points) < _FEWEST_POINTS:
            return None
        if self._scene:
            self._watch_for_parting(picture, self._scene)
        expected = self._last.after(self._before)
        match = self._near(picture, expected, _FOUND_AGAIN if self.misses else _FOUND)
        if match is None and not self.misses and self._coasted < _LONGEST_COAST:
            match = self._coast(picture, expected)
        if match is None and self.misses % _SEARCH_INTERVAL == 0:
            match = self._best(picture, self._outline.search(picture, expected.turn, self._frame, 6), _FOUND_AGAIN)
        if match is None:
            # What was hidden last may be the first to come back.
            self._outline.trust = np.maximum(self._outline.trust, self._proven)
            self.misses, self._before = self.misses + 1, self._last
            return None
        has_jumped = self.misses or abs(match.pose.centre - expected.centre) > 2 * self._outline.radius
        self._before, self._last = match.pose if has_jumped else self._last, match.pose
        self.misses, self._coasted = 0, 0 if match.agreement else self._coasted + 1
        self._learn(picture, match)
        return match

    def retrace(self, pictures: list[np.ndarray]) -> Iterator[_Match]:
        """Go back from where the object was found again, through the pictures in which it was missed."""
        before, pose = self._last, self._before
        for picture in pictures:
            expected = pose.after(before)
            match = self._near(picture, expected, _FOUND) or self._coast(picture, expected)
            if match is None:
                return
            before, pose = pose, match.pose
            yield match

    def _near(self, picture: np.ndarray, expected: Pose, least: float) -> _Match | None:
        match = self._best(picture, [expected], least)
        if match and match.agreement >= _SURE:
            return match
        return self._best(picture, self._guesses(self._outline, picture, expected), least)

    def _guesses(self, outline: Outline, picture: np.ndarray, expected: Pose) -> list[Pose]:
        reach = int(max(self._outline.radius * abs(expected.turn), 0.03 * self._frame.width))
        centres = box_around(np.array([expected.centre])).padded(reach)
        return [expected, *outline.search(picture, expected.turn, centres, 3)]

    def _watch_for_parting(self, picture: np.ndarray, scene: Pose) -> None:
        """Scenery may outnumber the object in a loose box. Once the rest moves off as one, trust only the rest."""
        self._scene, sighting = self._surround.best_lock(picture, self._guesses(self._surround, picture, scene))
        if self._surround.agreement(sighting) < _FOUND:
            self._scene = None
            return
        sighting = self._outline.sight(picture, self._scene, 1.5)
        parted = sighting.visible & ~sighting.on_edge
        if parted.sum() < max(2 * _FEWEST_POINTS, 0.15 * len(parted)):
            return
        rest = copy(self._outline)
        rest.trust = np.where(parted, 0.5, 0.05)
        pose, sighting = rest.best_lock(picture, self._guesses(rest, picture, self._last))
        if rest.agreement(sighting) >= _FOUND_AGAIN and abs(pose.centre - self._scene.centre) > 1:
            self._outline.trust = np.where(sighting.on_edge, np.where(parted, 0.7, 0.35), 0.2)
            self._scene = None

    def _best(self, picture: np.ndarray, guesses: list[Pose], least: float) -> _Match | None:
        """A loose box holds scenery too. A place where the surroundings fit as well is likely to be that."""
        locks = [self._outline.lock(picture, guess) for guess in guesses]
        tried = [_Match(pose, sighting, self._outline.agreement(sighting)) for pose, sighting in locks]
        matches = [
            match
            for guess, match in zip(guesses, tried, strict=True)
            if abs(match.pose.turn / guess.turn - 1) < _FASTEST_TURN and _is_good(match, tried, least)
        ]
        if len(matches) < 2:
            return matches[0] if matches else None
        return max(matches, key=lambda match: match.agreement * (1 - _SCENERY_PENALTY * self._scenery(picture, match)))

    def _coast(self, picture: np.ndarray, expected: Pose) -> _Match | None:
        """Where only a sliver is left in the frame, there is too little to measure, but still something to hide."""
        points = expected.place(self._outline.points)
        if (
            lie_in(points, self._frame.padded(-2)).mean() < 1.5 * _SLIVER
            and lie_in(points, self._frame.padded(2)).any()
        ):
            return _Match(expected, self._outline.sight(picture, expected, 1.5), 0)
        return None

    def _scenery(self, picture: np.ndarray, match: _Match) -> float:
        return self._surround.agreement(self._surround.sight(picture, match.pose, 1.5))

    def _learn(self, picture: np.ndarray, match: _Match) -> None:
        """Trust the points that move with the object, as far as it moves differently from the scene."""
        if match.agreement:
            rate = _LEARNING_RATE * max(1 - 2 * self._scenery(picture, match), 0) * match.sighting.visible
            self._outline.trust += rate * (match.sighting.on_edge - self._outline.trust)
            self._proven = np.maximum(_MEMORY * self._proven, self._outline.trust**2)


def _is_good(match: _Match, tried: list[_Match], least: float) -> bool:
    """A poor fit will do if no other place comes near it. A sliver at the frame's border must be where expected."""
    count = match.sighting.on_edge.sum()
    if count < _FEWEST_POINTS:
        return False
    if match.sighting.visible.mean() < _SLIVER:
        return least < _FOUND_AGAIN and match is tried[0] and match.agreement >= _SURE
    rivals = [other.agreement for other in tried if abs(other.pose.centre - match.pose.centre) > 4]
    stands_out = count >= 3 * _FEWEST_POINTS and match.agreement >= 2 * max(rivals, default=1)
    return match.agreement >= (least / 1.7 if stands_out else least)
