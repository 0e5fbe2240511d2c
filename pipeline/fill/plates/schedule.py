"""Make the schedule of one extent in one shot: chain its key frames, choose its plates, and invent what none shows."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from reelmend.fill.plates.invention import invent, invents
from reelmend.fill.plates.library import POSE, USE, PlateLibrary, PlateReader, Shot, made_plate_name
from reelmend.fill.plates.painted import painted_plate
from reelmend.fill.plates.plate import Origin, Plate
from reelmend.fill.plates.selection import PlateView, choose, hidden_points, shown_by_any, sweep
from reelmend.fill.presets import PRESETS
from reelmend.fill.settings import FillSettings
from reelmend.media.frame import Frame
from reelmend.motion.planar import IDENTITY, is_plausible, transform

# All empirical.
_MIN_UNSEEN = 0.1  # the share of a hole that is worth an invention; the solver does as well with slivers
_MAX_INVENTIONS = 16  # in one shot, which bounds the schedule's size
_MEDIAN_KEYS = 4  # after its own, from which an invention starts

_KEPT_OUTLINES = 8  # plates without their planes
_PACKED = np.dtype([("number", int), ("origin", int), ("homography", float, (3, 3))])


def find_shots(library: PlateLibrary, extents: Sequence[range]) -> list[Shot]:
    """Divide the frames of each extent at its cuts."""
    cuts: list[set[int]] = [{frames.start, frames.stop} for frames in extents]
    for part in library.parts:
        for extent, borders in enumerate(cuts):
            if str(extent) in part:
                track = part[str(extent)][1:]
                borders.update(track["number"][np.isnan(track["from_key"][:, 0, 0])].tolist())
    return [Shot(extent, range(*span)) for extent, borders in enumerate(cuts) for span in pairwise(sorted(borders))]


def is_painted_used(library: PlateLibrary, number: int) -> bool:
    uses = (library.schedules[index]["uses"] for index, shot in enumerate(library.shots) if number in shot.frames)
    return any(((each["origin"] == Origin.PAINTED) & (each["number"] == number)).any() for each in uses)


class Scheduler:
    def __init__(self, library: PlateLibrary, shot: Shot, settings: FillSettings, painted: dict[int, Frame]) -> None:
        reader, self._settings = PlateReader(library), settings
        self._track = track = reader.track(shot)
        self._filmed = partial(reader.filmed, shot.extent)
        self._outline = lru_cache(_KEPT_OUTLINES)(partial(self._filmed, with_planes=False))  # enough to choose by
        self._keys: list[int] = track["number"][track["is_key"]].tolist()
        self._to_next = [*track["from_key"][track["is_key"]][1:], IDENTITY]
        self._to_last = [IDENTITY, *map(np.linalg.inv, self._to_next[:-1])]
        self._painted = {key: painted_plate(painted[key], self._filmed(key)) for key in self._keys if key in painted}
        self._invented: dict[int, Plate] = {}

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"frames": self._poses(), "uses": self._uses()}
        for origin, plates in {Origin.PAINTED: self._painted, Origin.INVENTED: self._invented}.items():
            for number, plate in plates.items():
                arrays |= plate.arrays(made_plate_name(origin, number))
        return arrays

    def _poses(self) -> np.ndarray:
        track, poses = self._track, np.empty(len(self._track), POSE)
        poses["key"] = np.maximum.accumulate(np.where(track["is_key"], track["number"], 0))
        poses["to_key"] = np.linalg.inv(np.where(track["is_key"][:, None, None], IDENTITY, track["from_key"]))
        return poses

    def _uses(self) -> np.ndarray:
        count, uses = PRESETS[self._settings.quality].plates, []
        pasts = sweep(self._keys, self._to_last, self._outline, self._painted)
        filmed: list[PlateView] = []
        invented: list[PlateView] = []
        for index, (key, past, future) in enumerate(zip(self._keys, pasts, self._futures(), strict=True)):
            box, points = self._outline(key).box, self._hidden_points(index)
            views = [*past, *(view.seen_from(self._to_next[index]) for view in future)]
            painted = [view for view in views if view.origin is Origin.PAINTED and view.shows(points).any()]
            filmed = choose([view for view in views if view.origin is Origin.FILMED], points, key, count, filmed)
            invented = [view.seen_from(self._to_last[index]) for view in invented]
            invented = [view for view in invented if is_plausible(view.homography, box)]
            if count and invents(self._settings):
                invented += self._invent(index, [*painted, *filmed, *invented])
            unseen = points[~shown_by_any([*painted, *filmed], points)]
            used = (*painted, *filmed, *(view for view in invented if view.shows(unseen).any()))
            uses.append(np.array([(key, box, view.number, view.origin, view.homography) for view in used], USE))
        return np.concatenate(uses)

    def _futures(self) -> Iterator[list[PlateView]]:
        """For each key frame, the pool of the backward sweep at the next one.

        The pools wait without their masks, which would make memory grow with the shot's length.
        """
        pools = sweep(self._keys[:0:-1], self._to_next[:0:-1], self._outline, self._painted)
        packed = [np.array([(view.number, view.origin, view.homography) for view in pool], _PACKED) for pool in pools]
        views: dict[tuple[int, Origin], PlateView] = {}
        for rows in reversed(packed):
            names = list(zip(rows["number"].tolist(), map(Origin, rows["origin"]), strict=True))
            views = {name: views.get(name) or self._view(*name) for name in names}
            yield [views[name]._replace(homography=row["homography"]) for name, row in zip(names, rows, strict=True)]
        yield []

    def _hidden_points(self, index: int) -> np.ndarray:
        """What the holes hide from this key frame to the next, in the pixels of this one."""
        points = hidden_points(self._outline(self._keys[index]))
        if index + 1 < len(self._keys) and len(ahead := hidden_points(self._outline(self._keys[index + 1]))):
            return np.concatenate([points, transform(self._to_last[index + 1], ahead)])
        return points

    def _invent(self, index: int, views: Sequence[PlateView]) -> list[PlateView]:
        """A new plate, if the `views` leave much of the key frame's hole unseen."""
        number = self._keys[index]
        shown = shown_by_any(views, hidden_points(self._outline(number)))
        if len(self._invented) == _MAX_INVENTIONS or np.count_nonzero(~shown) <= _MIN_UNSEEN * len(shown):
            return []
        others, homography = [(self._plate(view.number, view.origin), view.homography) for view in views], IDENTITY
        for later, link in zip(self._keys[index + 1 :][:_MEDIAN_KEYS], self._to_next[index:], strict=False):
            others.append((self._filmed(later), homography := link @ homography))
        if (plate := invent(self._filmed(number), others, self._settings)) is None:
            return []
        self._invented[number] = plate
        return [PlateView.of(number, Origin.INVENTED, plate)]

    def _view(self, number: int, origin: Origin) -> PlateView:
        return PlateView.of(number, origin, self._outline(number) if origin is Origin.FILMED else self._painted[number])

    def _plate(self, number: int, origin: Origin) -> Plate:
        made = self._painted if origin is Origin.PAINTED else self._invented
        return self._filmed(number) if origin is Origin.FILMED else made[number]
