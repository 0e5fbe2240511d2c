"""Fill one frame after another: from estimates, from other frames, and by the solver where those fall short."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from reelmend.damage import paint
from reelmend.fill.blend import Blend
from reelmend.fill.effort import EFFORTS
from reelmend.fill.estimates import offer_estimates, sure_patches
from reelmend.fill.grain import grain
from reelmend.fill.marks import Group, is_chroma
from reelmend.fill.settings import FillSettings
from reelmend.fill.site import Site
from reelmend.fill.spatial import Canvas, Spatial, Start
from reelmend.fill.temporal import Search
from reelmend.fill.window import View, Window
from reelmend.media.frame import Repair
from reelmend.motion.cells import with_surroundings


@dataclass
class Tally:
    """What the fill did in the wanted frames."""

    pixels_filled: int = 0
    solver_iterations: int = 0
    frames_rebuilt: int = 0


class Filler:
    """Keeps what one frame hands to the next: the sites of a still mask, the solvers, and their warm start."""

    def __init__(self, window: Window, settings: FillSettings, reach: int) -> None:
        self._window, self._settings, self._reach = window, settings, reach
        self._effort = EFFORTS[settings.quality]
        self._spatial = {group: Spatial(settings) for group in window.groups}
        self._last: View | None = None
        self._results: dict[Group, Canvas] = {}

    def repair(self, view: View, tally: Tally) -> Repair:
        patches, sites = sure_patches(view), self._sites(view)
        earlier = self._results if sites and self._is_warm(view) else {}
        self._last, self._results = view, {}
        if not sites:
            return Repair(view.frame, tuple(patches))
        frame = Repair(view.frame, tuple(patches)).applied()
        blends, steps = self._consult(view, sites, bool(self._reach) and not self._hurries(view))
        for group, site in sites.items():
            canvas = self._results[group] = Canvas(frame, group, site, [site.new_sheet() for _ in group])
            start = Start(earlier[group], steps.get(group)) if group in earlier else None
            if group in blends:
                tally.solver_iterations += self._blend(canvas, blends[group], start)
                canvas = self._with_grain(canvas, blends[group])
            else:
                tally.solver_iterations += self._spatial[group].fill(canvas, site.holes, site.regions, start)
            patches += canvas.patches()
        return Repair(view.frame, tuple(patches))

    def _sites(self, view: View) -> dict[Group, Site]:
        if self._last and view.same_damage(self._last):
            return {group: canvas.site for group, canvas in self._results.items()}
        masks = {group: view.unknown(group) for group in view.groups if view.damage}
        # A dense mask can touch every chroma sample. With nothing to fill them from, they stay.
        return {group: Site(mask) for group, mask in masks.items() if mask.any() and not mask.all()}

    def _is_warm(self, view: View) -> bool:
        if not (self._settings.warm_start and self._results):
            return False
        return next(self._window.walk(view, -1, 1), None) is self._last

    def _hurries(self, view: View) -> bool:
        neighbours = (self._window.get(view.frame.number + way) for way in (-1, 1))
        return self._effort.is_hasty and any(other and view.same_damage(other) for other in neighbours)

    def _consult(
        self, view: View, sites: dict[Group, Site], searches: bool
    ) -> tuple[dict[Group, list[Blend]], dict[Group, np.ndarray]]:
        """The blends of the groups that get any offer, and the steps of their cells into the previous frame."""
        layout, blends, steps = view.frame.layout, {}, {}
        for group, site in sites.items():
            if searches or view.has_estimates(group):
                views = self._effort.chroma_views if is_chroma(layout, group) else self._effort.views
                blends[group] = [Blend(site, view, plane, views) for plane in group]
        if searches:
            lead = next(iter(sites.values()))
            search = Search(view, lead if lead.box == layout.box else Site(paint(view.damage, layout.box)), blends)
            steps = search.run(self._window, self._effort, self._reach)
        for group, planes in blends.items():
            if view.has_estimates(group):
                offer_estimates(view.marks[group], planes)
        return blends, steps

    def _blend(self, canvas: Canvas, blends: list[Blend], start: Start | None) -> int:
        site, sheets = canvas.site, canvas.sheets
        sheets[:] = [blend.settle() for blend in blends]
        weak, worth = zip(*(blend.shortfall(self._effort.settled) for blend in blends), strict=True)
        (cells,) = with_surroundings([site.cells], reduce(np.logical_or, worth))
        if not len(cells):
            return 0
        free = site.new_sheet()
        free[cells] = reduce(np.maximum, (sheet[cells] for sheet in weak))
        cells = cells[free[cells].any(axis=(1, 2))]
        iterations = self._spatial[canvas.group].fill(canvas, free, site.group(cells), start)
        sheets[:] = [blend.refine(sheet, free, cells) for blend, sheet in zip(blends, sheets, strict=True)]
        return iterations

    def _with_grain(self, canvas: Canvas, blends: list[Blend]) -> Canvas:
        if is_chroma(canvas.frame.layout, canvas.group) or not (self._settings.grain and self._settings.temporal):
            return canvas
        pairs = zip(blends, canvas.sheets, strict=True)
        return canvas._replace(sheets=[sheet + grain(blend, sheet, canvas.frame.number) for blend, sheet in pairs])
