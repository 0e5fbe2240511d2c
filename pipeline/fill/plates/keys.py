"""Follow the ground at each extent through a run of frames, and keep crops of its key frames as plates.

Every frame is aligned straight to the last key frame, so error adds up only from key to key. A run's first and last
frames are keys, and the next run starts on this one's last frame, which joins their chains.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reelmend.damage import Damage, paint
from reelmend.fill.plates.extents import Extent
from reelmend.fill.plates.plate import Plate
from reelmend.geometry import Box
from reelmend.media.frame import Frame
from reelmend.motion import Motion
from reelmend.motion.planar import IDENTITY, PlanarTracker, corners, transform

NOVEL_PIXELS = 2.0  # of motion, below which a frame shows no new ground
_MAX_KEY_INTERVAL = 16  # frames, for the light changes even where nothing moves

# For each frame of an extent: the homography to it from the key before it, which is NaN at the start of a shot.
TRACK = np.dtype([("number", int), ("is_key", bool), ("from_key", float, (3, 3))])


def plate_name(extent: int, number: int) -> str:
    return f"{extent}.{number}"


def track_extents(
    frames: Iterator[Frame], footprints: dict[int, Damage], extents: Sequence[Extent], forced: Sequence[int]
) -> dict[str, np.ndarray]:
    """The plates of the consecutive `frames`, and under each extent's number its `TRACK`. `forced` frames are keys."""
    first, last = min(footprints), max(footprints)
    due = {
        index: extent
        for index, extent in enumerate(extents)
        if extent.frames.start <= last and first < extent.frames.stop
    }
    trackers = {index: _ExtentTracker(index, extent, footprints, forced) for index, extent in due.items()}
    motion, previous = None, None
    for frame in frames:
        motion = motion or Motion(frame.layout)
        is_cut = previous is None or motion.is_cut(previous, frame)
        for index, extent in due.items():
            if frame.number in extent.frames:
                trackers[index].add(frame, is_cut)
        motion.forget_before(frame.number)
        previous = frame
    return {name: array for tracker in trackers.values() for name, array in tracker.arrays().items()}


class _Key(NamedTuple):
    number: int
    plate: Plate
    tracker: PlanarTracker


class _ExtentTracker:
    def __init__(self, index: int, extent: Extent, footprints: dict[int, Damage], forced: Sequence[int]) -> None:
        self._index, self._extent, self._footprints = index, extent, footprints
        numbers = [number for number in footprints if number in extent.frames]
        self._forced = {numbers[-1], *forced}
        self._clearest = {
            self._least_hidden(numbers[at : at + extent.interval]) for at in range(0, len(numbers), extent.interval)
        }
        self._key: _Key | None = None
        self._from_key = self._step = IDENTITY  # to the last frame, and to that from the one before it
        self._rows: list[tuple[int, bool, np.ndarray]] = []
        self._plates: dict[str, np.ndarray] = {}

    def add(self, frame: Frame, is_cut: bool) -> None:
        number = frame.number
        if self._key is None or is_cut:
            from_key, self._step, is_key = np.full((3, 3), np.nan), IDENTITY, True
        else:
            from_key = self._align(self._key, frame)
            self._from_key, self._step = from_key, from_key @ np.linalg.inv(self._from_key)
            is_key = number in self._forced or (number in self._clearest and self._is_novel(self._key, number))
        self._rows.append((number, is_key, from_key))
        if is_key:
            box = self._extent.box(number)
            plate = Plate.of(frame, box, paint(self._footprints[number], box))
            self._key = _Key(number, plate, PlanarTracker(frame.luma8[box.slices], plate.hidden, box))
            self._from_key = IDENTITY
            self._plates |= plate.arrays(plate_name(self._index, number))

    def arrays(self) -> dict[str, np.ndarray]:
        return self._plates | {str(self._index): np.array(self._rows, TRACK)}

    def _least_hidden(self, numbers: list[int]) -> int:
        """Among equals the middle one, which is furthest from a fade that the masks may have missed."""
        box = self._extent.box(numbers[0])
        areas = np.array([np.count_nonzero(paint(self._footprints[number], box)) for number in numbers])
        least = np.flatnonzero(areas == areas.min())
        return numbers[least[len(least) // 2]]

    def _align(self, key: _Key, frame: Frame) -> np.ndarray:
        predicted, whole = self._step @ self._from_key, frame.layout.box
        points = np.nan_to_num(transform(predicted, corners(key.plate.box))).clip(0, whole.shape[::-1])
        (left, top), (right, bottom) = points.min(axis=0).astype(int).tolist(), points.max(axis=0).astype(int).tolist()
        source = Box(top, left, bottom, right).padded(2) & whole
        return key.tracker.align(
            frame.luma8[source.slices], paint(self._footprints[frame.number], source), source, predicted
        )

    def _is_novel(self, key: _Key, number: int) -> bool:
        plate, hidden = key.plate, paint(self._footprints[number], key.plate.box)
        if number - key.number >= _MAX_KEY_INTERVAL or not hidden.any() or not np.array_equal(hidden, plate.hidden):
            return True
        return displacement(self._from_key, plate.box) >= NOVEL_PIXELS


def displacement(homography: np.ndarray, box: Box) -> float:
    """How many pixels it moves the box's corners, at most."""
    return float(np.abs(transform(homography, corners(box)) - corners(box)).max())
