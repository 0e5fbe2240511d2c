"""Fill one frame after another: from estimates, from other frames, and by the solver."""

from dataclasses import dataclass

import numpy as np

from reelmend.damage import paint
from reelmend.fill.blend import Blend
from reelmend.fill.grain import grain
from reelmend.fill.marks import SURE, Group, Marks
from reelmend.fill.settings import FillSettings
from reelmend.fill.site import Site
from reelmend.fill.spatial import Spatial
from reelmend.fill.temporal import EFFORTS, Neighbour, Search
from reelmend.fill.window import View, Window
from reelmend.media.frame import Frame, Layout, Patch, Repair
from reelmend.motion.cells import AREA
from reelmend.motion.plates import NEARLY_ZERO


@dataclass
class Tally:
    """What the fill did in the wanted frames."""

    pixels_filled: int = 0
    solver_iterations: int = 0
    frames_rebuilt: int = 0


class Filler:
    """Keeps what one frame hands to the next: the sites of a still mask, and the solvers' results."""

    def __init__(self, window: Window, settings: FillSettings, reach: int) -> None:
        self._window = window
        self._settings = settings
        self._reach = reach
        self._sites: dict[Group, Site] = {}
        self._spatial: dict[Group, Spatial] = {}
        self._last = -1

    def warm_up(self, view: View) -> None:
        """Run only the solvers, for the sake of the next frame's start."""
        self._fill(view, 0, Tally())

    def repair(self, view: View, tally: Tally) -> Repair:
        return Repair(view.frame, self._fill(view, self._reach, tally))

    def _fill(self, view: View, reach: int, tally: Tally) -> tuple[Patch, ...]:
        layout, patches = view.frame.layout, _sure_patches(view)
        sites = self._find_sites(view)
        if not sites:
            return tuple(patches)
        blends = {
            group: Blend(site, site.sample([view.plates[plane] for plane in group], 255 / layout.peak, site.every_cell))
            for group, site in sites.items()
            if reach or any(marks.error is not None for marks in view.marks[group])
        }
        neighbours = self._search(view, blends, reach) if reach else {}
        frame, warm = Repair(view.frame, tuple(patches)).applied(), self._is_warm(view)
        for group, site in sites.items():
            near = neighbours.get(group, {})
            if group not in self._spatial:
                self._spatial[group] = Spatial(self._settings, group)
            values, iterations = self._spatial[group].fill(frame, site, warm, near[-1].steps if -1 in near else None)
            tally.solver_iterations += iterations
            if group in blends:
                values = self._blend(frame, group, blends[group], values, view.marks[group], near)
            patches += _patches(layout, group, site, values)
        self._last = view.frame.number
        return tuple(patches)

    def _find_sites(self, view: View) -> dict[Group, Site]:
        sites: dict[Group, Site] = {}
        for group in view.groups if view.damage else ():
            mask = view.unknown(group)
            if mask.any() and not mask.all():  # a dense mask can touch every chroma sample, and then they stay
                earlier = (*sites.values(), *self._sites.values())
                sites[group] = next((site for site in earlier if np.array_equal(site.mask, mask)), None) or Site(mask)
        self._sites = sites
        return sites

    def _is_warm(self, view: View) -> bool:
        follows = self._settings.warm_start and self._last == view.frame.number - 1
        return follows and next(self._window.walk(view, -1, 1), None) is not None

    def _search(self, view: View, blends: dict[Group, Blend], reach: int) -> dict[Group, dict[int, Neighbour]]:
        lead, frame = next(iter(blends.values())).site, view.frame.layout.box
        search = Search(view, lead if lead.box == frame else Site(paint(view.damage, frame)), blends)
        search.run(self._window, EFFORTS[self._settings.quality], reach)
        return search.neighbours

    def _blend(
        self,
        frame: Frame,
        group: Group,
        blend: Blend,
        solved: np.ndarray,
        marks: list[Marks],
        near: dict[int, Neighbour],
    ) -> np.ndarray:
        layout, site = frame.layout, blend.site
        # Sheets hold no zeros. What raised them is taken off again, so that black stays black.
        least = np.float32(NEARLY_ZERO if layout.is_float else 1 / layout.peak)
        lift = (np.abs(solved) < least) * (least - solved)
        sheets = blend.solve(255 * (solved + lift), _estimate_at_spots(site, marks))
        values = sheets.take(site.spots.at, axis=1)
        if self._settings.grain and self._settings.temporal and (layout.model == "rgb" or group == (0,)):
            others = [neighbour.sheets.mean(axis=0) for neighbour in near.values()]
            values += grain(site, blend.known.mean(axis=0), sheets.mean(axis=0), others, frame.number)
        return values / 255 - lift


def _sure_patches(view: View) -> list[Patch]:
    patches = []
    for group, all_marks in view.marks.items():
        for marks in all_marks:
            if marks.values is not None and (sure := marks.mask & ~marks.worse_than(SURE)).any():
                samples = view.frame.layout.from_unit(marks.values)
                patches += [Patch(plane, marks.box, sure, samples[layer]) for layer, plane in enumerate(group)]
    return patches


def _estimate_at_spots(site: Site, all_marks: list[Marks]) -> tuple[np.ndarray, np.ndarray] | None:
    """The estimates in codes, and their inverse variance. Where holes overlap, one with no estimate prevails."""
    given = [
        (marks, marks.values, marks.error)
        for marks in all_marks
        if marks.values is not None and marks.error is not None
    ]
    if not given:
        return None
    sheets = np.zeros((1 + len(given[0][1]), AREA * len(site.every_cell)), np.float32)
    for marks, values, error in given:
        layers = (255 * np.maximum(error, SURE)) ** -2, *(255 * values)
        for layer, sheet in zip(layers, sheets, strict=True):
            site.paste(marks.box, marks.mask & site.mask[marks.box.slices], layer, sheet)
    for marks in all_marks:
        site.paste(
            marks.box,
            marks.worse_than(1e9) & site.mask[marks.box.slices],
            np.zeros(marks.box.shape, np.float32),
            sheets[0],
        )
    at_spots = sheets.take(site.spots.at, axis=1)
    return at_spots[1:], at_spots[0]


def _patches(layout: Layout, group: Group, site: Site, values: np.ndarray) -> list[Patch]:
    patches, codes = [], layout.from_unit(values)
    for region in site.regions:
        box, indices = region.box, site.indices(region, region.box)
        mask, samples = np.zeros(box.shape, bool), np.zeros((len(group), *box.shape), layout.dtype)
        mask.put(indices, True)
        for layer, plane in enumerate(group):
            samples[layer].put(indices, codes[layer, region.spots])
            patches.append(Patch(plane, box, mask, samples[layer]))
    return patches
