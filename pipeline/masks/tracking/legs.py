"""Rigid tracking in *legs*, runs of frames that the workers track side by side.

The first leg each way begins at the marked frame, and learns which edges are the object's. All later legs begin at once
from that state, a few frames early, by re-detection. One that does not agree with the leg before it, where the two
overlap, is tracked again from where that one ended. The legs depend on the clip alone, and so does the track.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from reelmend.damage import Hole
from reelmend.masks.source import Arrays, Survey
from reelmend.masks.tracking.rigid import as_lost, is_rigid, last_pose, track_rigid
from reelmend.media.clip import Clip

_LEG_FRAMES = 240  # about a chunk's
_LEGS_PER_KEY_FRAME = 4  # each decodes from that key frame on, so more would waste more than they share out
_OVERLAP = 13  # frames: three searches of the whole picture
_MAX_DISAGREEMENT = 1.0  # pixels at the object's rim; two fits of the same edges differ by far less
_MAX_SEARCH_ERROR = 0.1  # relative, in scale and rotation, that re-detection bridges; empirical
_REVERSED_BYTES = 150_000_000  # going backward, this much luma is decoded at a time


class _Start(NamedTuple):
    """A leg's task. With an `overlap`, the `state` is from some earlier time, and the object must be found first."""

    numbers: range
    state: Arrays | None = None
    overlap: int = 0
    may_give_up: bool = False


class _Leg(NamedTuple):
    start: _Start
    rows: np.ndarray  # the overlap's first
    state: Arrays  # at its end


def track_in_legs(survey: Survey, first: np.ndarray, hole: Hole, directions: list[range]) -> list[np.ndarray]:
    """The table of `track_rigid` for each of the `directions`, which lead away from the frame whose luma is `first`."""
    clip = survey.clip
    length = max(_LEG_FRAMES, clip.frame_count // (_LEGS_PER_KEY_FRAME * len(clip.key_frames)))
    chains = [_Chain(numbers, length, max(hole.box.shape) / 2, {}) for numbers in directions]
    due = [(chain, 0, _Start(chain.numbers[:length], may_give_up=True)) for chain in chains]
    rounds = 0
    while due:
        results = survey.spread("track", partial(_track_leg, first, hole), [start for *_, start in due])
        for (chain, index, start), result in zip(due, results, strict=True):
            chain.legs[index] = _Leg(start, result.pop("rows"), result)
        rounds += 1
        # A repair can upset the next leg. Mending those in order keeps the cost in proportion to the length.
        starts = (
            chain.later_legs() if rounds == 1 else chain.repairs()[: None if rounds == 2 else 1] for chain in chains
        )
        due = [(chain, *start) for chain, each in zip(chains, starts, strict=True) for start in each]
    return [chain.table() for chain in chains]


def read_luma(clip: Clip, numbers: range) -> Iterator[np.ndarray]:
    """The luma of the frames in the order of `numbers`, which may run backward."""
    if numbers.step > 0 and numbers:
        yield from (np.ascontiguousarray(frame.luma8) for frame in clip.read(numbers))
        return
    count = max(1, _REVERSED_BYTES // (clip.layout.width * clip.layout.height))
    for start in range(0, len(numbers), count):
        yield from reversed([frame.luma8.copy() for frame in clip.read(numbers[start : start + count][::-1])])


def _track_leg(first: np.ndarray, hole: Hole, clip: Clip, start: _Start) -> Arrays:
    state = as_lost(start.state) if start.state and start.overlap else start.state
    rows, state = track_rigid(first, read_luma(clip, start.numbers), hole, state, may_give_up=start.may_give_up)
    return state | {"rows": rows}


@dataclass
class _Chain:
    """The legs of one direction, by their place in it."""

    numbers: range
    length: int
    radius: float  # the object's, in pixels
    legs: dict[int, _Leg]

    def later_legs(self) -> list[tuple[int, _Start]]:
        first, numbers, length = self.legs[0], self.numbers, self.length
        if len(first.rows) < length or len(numbers) == length:
            return []
        if not is_rigid(first.rows, length):
            return [(1, _Start(numbers[length:], first.state, may_give_up=True))]  # which it will likely do soon
        borders = range(length, len(numbers), length)
        return [(at // length, _Start(numbers[at - _OVERLAP : at + length], first.state, _OVERLAP)) for at in borders]

    def repairs(self) -> list[tuple[int, _Start]]:
        pairs = ((index, self.legs[index - 1], self.legs[index]) for index in range(1, len(self.legs)))
        return [
            (index, _Start(leg.start.numbers[leg.start.overlap :], before.state))
            for index, before, leg in pairs
            if not self._continues(before, leg)
        ]

    def table(self) -> np.ndarray:
        tables = [self.legs[0].rows.copy()]
        for start, rows, _ in list(self.legs.values())[1:]:
            if start.overlap and np.isnan(tables[-1][-1, 0]):  # a re-detection also finds the frames just before it
                shared = tables[-1][-start.overlap :]
                np.copyto(shared, rows[: start.overlap], where=np.isnan(shared[:, :1]))
            tables.append(rows[start.overlap :].copy())
        return np.concatenate(tables)

    def _continues(self, before: _Leg, leg: _Leg) -> bool:
        start = leg.start
        assert start.state is not None
        expected, assumed = last_pose(before.state), last_pose(start.state)
        pose = np.array(leg.rows[start.overlap - 1, :2] if start.overlap else assumed)
        if np.isnan(before.rows[-1, 0]):
            is_found = start.overlap > 0 and not np.isnan(pose[0])
            return is_found or abs(assumed.scale_rotation / expected.scale_rotation - 1) < _MAX_SEARCH_ERROR
        return bool(np.abs(pose - expected) @ (1, self.radius) < _MAX_DISAGREEMENT)
