"""What the analysis leaves in the work folder, and how a chunk reads the plates for each of its frames.

A *part* holds the plates and tracks of a run of frames. A *schedule* says which plates serve each frame of one extent
in one shot, and holds the painted and invented ones. Both are read on demand, so memory is flat in the clip's length.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reelmend.fill.fields import Field
from reelmend.fill.plates.keys import plate_name
from reelmend.fill.plates.plate import Origin, Plate, Stored
from reelmend.geometry import Box

# A row of a schedule's "uses": the key frame that starts a stretch, a plate, and the homography from one to the other.
USE = np.dtype([("key", int), ("box", int, 4), ("number", int), ("origin", int), ("homography", float, (3, 3))])
# A row of its "frames": that key frame, and the homography to it.
POSE = np.dtype([("key", int), ("to_key", float, (3, 3))])

_OPEN_PARTS = 2


class Shot(NamedTuple):
    """The frames of one extent between two cuts."""

    extent: int
    frames: range


@dataclass(frozen=True, eq=False)
class PlateLibrary:
    field: Field
    starts: Sequence[int]  # each part's first frame
    parts: Sequence[Stored]
    shots: Sequence[Shot] = ()
    schedules: Sequence[Stored] = ()

    def digests(self, frames: range) -> Iterator[tuple]:
        """All that the `frames` take from the library, as small values to compare with another run's."""
        reader = PlateReader(self)
        for number in frames:
            for plate, origin, box, homography, distance in reader.plates_for(number):
                yield number, self.field, plate.digest, origin, box, homography.tobytes(), distance


class PlacedPlate(NamedTuple):
    """A plate for the holes in `box` of some frame, whose pixels `homography` takes to the plate's."""

    plate: Plate
    origin: Origin
    box: Box
    homography: np.ndarray
    distance: int  # in frames


class PlateReader:
    """Keeps what the last frame used. Use one per thread."""

    def __init__(self, library: PlateLibrary) -> None:
        self._library = library
        self._part = lru_cache(_OPEN_PARTS)(library.parts.__getitem__)
        self._spans = np.array([(shot.frames.start, shot.frames.stop) for shot in library.shots], int).reshape(-1, 2)
        self._schedules: dict[int, Stored] = {}
        self._plates: dict[tuple[int, int, Origin], Plate] = {}

    def filmed(self, extent: int, number: int, *, with_planes: bool = True) -> Plate:
        part = self._part(bisect_right(self._library.starts, number) - 1)
        return Plate.load(part, plate_name(extent, number), self._library.field.layout, with_planes=with_planes)

    def track(self, shot: Shot) -> np.ndarray:
        """The shot's rows of `keys.TRACK`. Of a frame that two parts share, the earlier knows the motion."""
        starts, frames = self._library.starts, shot.frames
        parts = map(self._part, range(max(bisect_left(starts, frames.start) - 1, 0), bisect_left(starts, frames.stop)))
        track = np.concatenate([part[str(shot.extent)] for part in parts if str(shot.extent) in part])
        track = track[np.unique(track["number"], return_index=True)[1]]
        return track[(track["number"] >= frames.start) & (track["number"] < frames.stop)]

    def plates_for(self, number: int) -> list[PlacedPlate]:
        due = np.flatnonzero((self._spans[:, 0] <= number) & (number < self._spans[:, 1])).tolist()
        self._schedules = {shot: self._schedules.get(shot) or dict(self._library.schedules[shot]) for shot in due}
        placed, plates = [], {}
        for shot, schedule in self._schedules.items():
            pose, uses = schedule["frames"][number - self._spans[shot, 0]], schedule["uses"]
            for use in uses[bisect_left(uses["key"], pose["key"]) : bisect_right(uses["key"], pose["key"])]:
                _, source, origin = name = shot, int(use["number"]), Origin(use["origin"])
                plate = plates[name] = self._plates.get(name) or self._load(*name)
                homography = use["homography"] @ pose["to_key"]
                placed.append(PlacedPlate(plate, origin, Box(*use["box"].tolist()), homography, abs(source - number)))
        self._plates = plates
        return placed

    def _load(self, shot: int, number: int, origin: Origin) -> Plate:
        if origin is Origin.FILMED:
            return self.filmed(self._library.shots[shot].extent, number)
        return Plate.load(self._schedules[shot], made_plate_name(origin, number), self._library.field.layout)


def made_plate_name(origin: Origin, number: int) -> str:
    return f"{origin.name.lower()}.{number}"
