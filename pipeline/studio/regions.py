"""Regions between the job file and the page. What the page leaves alone stays as it was written."""

from copy import deepcopy
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Table

from reelmend.errors import InputError
from reelmend.masks.marking import frame_at
from reelmend.masks.review.strokes import draw_stroke
from reelmend.masks.supplied import MaskFiles, open_drawing
from reelmend.media.clip import Clip
from reelmend.settings.region import Region
from reelmend.studio.edits import RegionEdit, Stroke, plain
from reelmend.studio.folder import check_choosable
from reelmend.studio.paths import StudioPaths
from reelmend.studio.toml_edit import put

_NAME_DIGITS = 10  # hexadecimal digits of a mask's hash that name its file


@dataclass(frozen=True, eq=False)
class _SavedRegion:
    """A region as it was read from the job file."""

    table: Table
    region: Region
    edit: RegionEdit


class RegionStore:
    """Remembers every region that the job file has held, so that undo reaches back past a reopening."""

    def __init__(self, clip: Clip, paths: StudioPaths) -> None:
        self._clip, self._paths = clip, paths
        self._whole = ((0, clip.frame_count - 1),)
        self._origins: list[_SavedRegion] = []
        self._masks: dict[int, np.ndarray] = {}

    def adopt(self, table: Table, region: Region, excerpt: range) -> dict[str, Any]:
        """Register a region, and describe it for the page. A mask for each frame may cover only the `excerpt`."""
        number, seconds = len(self._origins), self._clip.seconds.tolist()
        runs = (span.frames(seconds) for span in region.during)
        spans = tuple((run[0], run[-1]) for run in runs if run) or self._whole
        anchor = frame_at(region.track_from, self._clip, "track_from") if region.track_from else min(spans)[0]
        drawing = open_drawing(region, self._clip, excerpt)
        edit = RegionEdit(number, region.box, (), spans, region.track, anchor, region.strokes)
        self._origins.append(_SavedRegion(table, region, edit))
        if region.mask and not isinstance(drawing, MaskFiles):
            self._masks[number] = np.ascontiguousarray(self._clip.orientation.to_shown(drawing))
        is_painted = region.mask and Path(region.mask).parent == self._paths.masks
        return {
            "origin": number,
            "box": plain(region.box),
            "spans": spans,
            "track": region.track,
            "anchor": anchor,
            "strokesOnly": region.strokes,
            "isInverted": region.invert_mask,
            "file": PurePath(region.mask).name if region.mask and not is_painted else None,
            "times": region.times and PurePath(region.times).name,
            "hasMask": number in self._masks,
            "isSequence": isinstance(drawing, MaskFiles),
        }

    def adopt_file(self, name: str, excerpt: range) -> dict[str, Any]:
        check_choosable([name], self._paths.folder)
        table = tomlkit.table()
        table["mask"] = name
        return self.adopt(table, Region(mask=str(self._paths.folder / name)), excerpt)

    def adopt_inverted(self, origin: int, excerpt: range) -> dict[str, Any]:
        known = self._origin(origin)
        table, region = deepcopy(known.table), replace(known.region, invert_mask=not known.region.invert_mask)
        put(table, "invert_mask", region.invert_mask or None)
        return self.adopt(table, region, excerpt)

    def mask(self, origin: int) -> np.ndarray | None:
        """The one picture that a region of the job file names, as shown."""
        return self._masks.get(origin)

    def write(self, edit: RegionEdit, painted: dict[Path, np.ndarray]) -> Table | None:
        """The region's table, or None if nothing is left of it. A mask that it needs is added to `painted`."""
        origin = None if edit.origin is None else self._origin(edit.origin)
        table, was = (deepcopy(origin.table), origin.edit) if origin else (tomlkit.table(), RegionEdit())
        if edit.box != was.box:
            put(table, "box", plain(edit.box))
        if (mask := self._painted_over(edit)) is not None:
            if not mask.any():
                return None
            path = self._paths.masks / f"{sha256(np.packbits(mask).tobytes()).hexdigest()[:_NAME_DIGITS]}.png"
            painted[path] = mask
            for key, value in {"mask": self._paths.written(path), "box": None, "invert_mask": None}.items():
                put(table, key, value)
        put(table, "strokes", (edit.strokes_only and "box" in table) or None)
        if replace(edit, box=was.box, strokes=(), strokes_only=was.strokes_only) != was:
            self._write_times(table, edit, was)
        return table if "mask" in table or "box" in table else None

    def _origin(self, number: int) -> _SavedRegion:
        if number >= len(self._origins):
            raise InputError("The page names a region that the job file never held. Reload the page.")
        return self._origins[number]

    def _write_times(self, table: Table, edit: RegionEdit, was: RegionEdit) -> None:
        if edit.spans != was.spans:
            spans = [f"{first}-{last}" for first, last in edit.spans if edit.spans != self._whole]
            put(table, "during", spans[0] if len(spans) == 1 else spans or None)
        put(table, "track", edit.track or None)
        put(table, "track_from", edit.anchor if edit.track else None)

    def _painted_over(self, edit: RegionEdit) -> np.ndarray | None:
        """The region with its strokes, or None if they change nothing."""
        if not edit.strokes:
            return None
        base = None if edit.origin is None else self.mask(edit.origin)
        if base is None:
            base = np.zeros(self._clip.orientation.shown_shape(self._clip.layout), bool)
            if edit.box:
                base[edit.box.slices] = True
        mask = draw_strokes(base, edit.strokes)
        return None if np.array_equal(mask, base) else mask


def draw_strokes(base: np.ndarray, strokes: tuple[Stroke, ...]) -> np.ndarray:
    canvas = base.astype(np.uint8)
    for stroke in strokes:
        if stroke.points:
            draw_stroke(canvas, stroke.points, stroke.radius, int(not stroke.erase))
    return canvas.view(bool)
