"""Fill one frame after another: from estimates, from other frames, and by the solver where those fall short."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from reelmend.damage import paint
from reelmend.fill.blend import Blend
from reelmend.fill.effort import EFFORTS
from reelmend.fill.estimates import offer_estimates, sure_patches
from reelmend.fill.grain import grain
from reelmend.fill.marks import Group
from reelmend.fill.settings import FillSettings
from reelmend.fill.site import Site
from reelmend.fill.spatial import Canvas, Spatial
from reelmend.fill.temporal import Search
from reelmend.fill.window import View, Window
from reelmend.media.frame import Repair
from reelmend.motion.cells import with_surroundings

_HASTY_TOLERANCE = 0.02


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
        self._spatial: dict[Group, Spatial] = {}
        self._last: View | None = None
        self._results: dict[Group, Canvas] = {}

    def repair(self, view: View, tally: Tally, *, alone: bool = False) -> Repair:
        """Fill the frame. It is filled `alone`, without other frames, when only the next one's warm start is wanted."""
        patches, sites = sure_patches(view), self._sites(view)
        earlier = self._results if sites and self._is_warm(view) else {}
        searches = bool(sites and self._reach and not alone and not self._hurries(view))
        blends = {
            group: self._blends(view, group, site)
            for group, site in sites.items()
            if searches or view.has_estimates(group)
        }
        steps = self._search(view, blends) if searches else {}
        frame, self._results, self._last = (
            Repair(view.frame, tuple(patches)).applied() if sites else view.frame,
            {},
            view,
        )
        for group, site in sites.items():
            canvas = self._results[group] = Canvas(frame, group, site, [site.new_sheet() for _ in group])
            if group in blends:
                offer_estimates(view.marks[group], blends[group])
                tally.solver_iterations += self._blend(canvas, blends[group], earlier.get(group), steps.get(group))
                canvas = self._with_grain(canvas, blends[group])
            else:
                tally.solver_iterations += self._solvers(group).fill(
                    canvas, site.holes, site.regions, earlier.get(group), None
                )
            patches += canvas.patches()
        return Repair(view.frame, tuple(patches))

    def _sites(self, view: View) -> dict[Group, Site]:
        if self._last and view.same_damage(self._last):
            return {group: canvas.site for group, canvas in self._results.items()}
        masks = {group: view.unknown(group) for group in view.groups if view.damage}
        # A dense mask can touch every chroma sample. With nothing to fill them from, they stay.
        return {group: Site(mask) for group, mask in masks.items() if mask.any() and not mask.all()}

    def _is_warm(self, view: View) -> bool:
        return (
            self._settings.warm_start
            and self._last is not None
            and next(self._window.walk(view, -1, 1), None) is self._last
        )

    def _hurries(self, view: View) -> bool:
        neighbours = (self._window.get(view.frame.number + way) for way in (-1, 1))
        return self._effort.is_hasty and any(other and view.same_damage(other) for other in neighbours)

    def _solvers(self, group: Group) -> Spatial:
        if group not in self._spatial:
            method, parameters, planes = self._settings.solver, self._settings.parameters, self._settings.planes
            if method == "auto" and not parameters and planes is None and self._effort.is_hasty:
                method, parameters = "biharmonic", {"tolerance": _HASTY_TOLERANCE}
            self._spatial[group] = Spatial(method, parameters, planes)
        return self._spatial[group]

    def _blends(self, view: View, group: Group, site: Site) -> list[Blend]:
        layout = view.frame.layout
        views = self._effort.chroma_views if layout.model == "yuv" and group[0] else self._effort.views
        return [Blend(site, view, plane, views) for plane in group]

    def _search(self, view: View, blends: dict[Group, list[Blend]]) -> dict[Group, np.ndarray]:
        lead, frame = next(iter(blends.values()))[0].site, view.frame.layout.box
        search = Search(view, lead if lead.box == frame else Site(paint(view.damage, frame)), blends)
        search.run(self._window, self._effort, self._reach)
        return search.steps_back

    def _blend(self, canvas: Canvas, blends: list[Blend], earlier: Canvas | None, steps: np.ndarray | None) -> int:
        site = canvas.site
        canvas.sheets[:] = [blend.settle() for blend in blends]
        weak, worth = zip(*(blend.shortfall(self._effort.settled) for blend in blends), strict=True)
        (cells,) = with_surroundings([site.cells], reduce(np.logical_or, worth))
        if not len(cells):
            return 0
        free = site.new_sheet()
        free[cells] = reduce(np.maximum, weak)[cells]
        cells = cells[free[cells].any(axis=(1, 2))]
        iterations = self._solvers(canvas.group).fill(canvas, free, site.group(cells), earlier, steps)
        canvas.sheets[:] = [
            blend.refine(sheet, free, cells) for blend, sheet in zip(blends, canvas.sheets, strict=True)
        ]
        return iterations

    def _with_grain(self, canvas: Canvas, blends: list[Blend]) -> Canvas:
        is_chroma = canvas.frame.layout.model == "yuv" and canvas.group[0] > 0
        if is_chroma or not (self._settings.grain and self._settings.temporal):
            return canvas
        pairs = zip(blends, canvas.sheets, strict=True)
        return canvas._replace(sheets=[sheet + grain(blend, sheet, canvas.frame.number) for blend, sheet in pairs])
