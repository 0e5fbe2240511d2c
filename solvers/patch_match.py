"""Non-parametric texture synthesis (Efros and Leung 1999), searched as in PatchMatch (Barnes et al. 2009).

The hole is filled from its boundary inwards, and each pixel copies the known pixel whose patch matches its own best.
Nothing is averaged, so detail keeps its contrast. Candidates come from propagation and random search.
Planes are float32 (H, W) with 1 as white, and costs are squared differences in that unit.
"""

from typing import NamedTuple

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.pyramid import distance_to_known

_index = np.uintp
# All empirical.
_RANDOM_CANDIDATES = 12  # for each pixel and sweep, from all known pixels
_LOCAL_CANDIDATES = 4  # one pixel from the best so far
_ENERGY_OFFSET = 0.4  # of the mean patch energy, added to each pair's; with none, harsh patches would always win
_STALE_COST_RATIO = 1.5  # a match is searched again once its cost has grown by this factor
_NEGLIGIBLE_COST = 0.004**2  # one level of 8 bits, squared
_STRUCTURE_WEIGHT = 0.1  # of the structure's squared difference, relative to the texture's
_WARM_WEIGHT = 4.0  # of the squared difference from a warm start's own pixel, likewise


class PatchPlanes(NamedTuple):
    """Flat planes, padded by the patch radius."""

    detail: np.ndarray  # what is matched; NaN where it is not there yet
    exemplar: np.ndarray  # the same, but NaN in all of the hole
    structure: np.ndarray  # so that texture comes from areas of the same brightness
    known: np.ndarray  # the indices of the known pixels
    stride: int
    radius: int
    variance: float  # of the known texture


class Matches(NamedTuple):
    cells: np.ndarray  # from the boundary inwards
    sources: np.ndarray  # flat; the known pixel that each cell copies, or 0
    costs: np.ndarray  # by cell, when it was last searched


class NearestNeighbourField:
    """Where each pixel of one hole takes its texture from. It lasts from frame to frame, so the texture holds still."""

    def __init__(self, hole: np.ndarray, radius: int) -> None:
        self.hole, self._radius = hole.copy(), radius
        padded = np.pad(hole, radius)
        self._cells = np.flatnonzero(padded)
        order = self._cells[np.argsort(distance_to_known(hole)[hole], kind="stable")]
        self._matches = Matches(order, np.zeros(padded.size, np.int64), np.zeros(len(order)))
        self._initialised = False

    def update(self, detail: np.ndarray, structure: np.ndarray, warm: bool, sweeps: int) -> int:
        """Match an (H, W) texture, whose hole is read only for a warm start. Return the number of sweeps."""
        planes, matches = self._planes(detail, structure, warm), self._matches
        if self._initialised:
            planes.detail[matches.cells] = planes.exemplar[matches.sources[matches.cells]]
            chosen = np.flatnonzero(_costs(planes, matches) > _STALE_COST_RATIO * matches.costs + _NEGLIGIBLE_COST)
            sweeps = 1
        else:
            chosen = np.arange(len(matches.cells))
        warm_weight = _WARM_WEIGHT if warm and not self._initialised else 0.0
        for sweep in range(sweeps):
            _sweep(planes, matches, matches.cells[chosen[:: -1 if sweep % 2 else 1]], warm_weight, sweep)
        planes.detail[matches.cells] = planes.exemplar[matches.sources[matches.cells]]
        matches.costs[chosen] = _costs(planes, matches)[chosen]
        self._initialised = True
        return sweeps

    def sources(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column that each hole pixel copies, in reading order."""
        rows, columns = np.divmod(self._matches.sources[self._cells], self.hole.shape[1] + 2 * self._radius)
        return rows - self._radius, columns - self._radius

    def _planes(self, detail: np.ndarray, structure: np.ndarray, warm: bool) -> PatchPlanes:
        def flat(plane: np.ndarray) -> np.ndarray:
            return np.pad(plane, self._radius, constant_values=np.nan).ravel()

        exemplar = flat(np.where(self.hole, np.nan, detail))
        stride, variance = self.hole.shape[1] + 2 * self._radius, float(detail[~self.hole].var())
        target = flat(detail) if warm else exemplar.copy()
        return PatchPlanes(
            target, exemplar, flat(structure), np.flatnonzero(~np.isnan(exemplar)), stride, self._radius, variance
        )


@kernel
def _sweep(planes: PatchPlanes, matches: Matches, cells: np.ndarray, warm_weight: float, seed: int) -> None:
    """Give each cell the best of its own source, those propagated from its eight neighbours, and some random ones.

    With `warm_weight`, the hole holds an earlier texture, which is matched and left as it is.
    """
    state = seed + 1
    for cell in cells:
        best, least = 0, np.inf
        for attempt in range(9 + _RANDOM_CANDIDATES + _LOCAL_CANDIDATES):
            state = state * 48271 % 2147483647  # the MINSTD generator
            if attempt < 9:
                shift = (attempt + 4) % 9 // 3 * planes.stride + (attempt + 4) % 3 - planes.stride - 1
                source = matches.sources[cell + shift] - shift if matches.sources[cell + shift] else 0
            elif attempt < 9 + _RANDOM_CANDIDATES or not best:
                source = planes.known[state % len(planes.known)]
            else:
                source = best + (state % 3 - 1) * planes.stride + state // 3 % 3 - 1
            if source == best or np.isnan(planes.exemplar[source]):
                continue
            cost = warm_weight * (planes.detail[cell] - planes.exemplar[source]) ** 2 if warm_weight else 0.0
            if cost < least:
                cost += _cost(planes, cell, source)
            if cost < least:
                best, least = source, cost
        matches.sources[cell] = best
        if not warm_weight:
            planes.detail[cell] = planes.exemplar[best]


@kernel
def _costs(planes: PatchPlanes, matches: Matches) -> np.ndarray:
    costs = np.zeros(len(matches.cells), np.float64)
    for i in range(len(costs)):
        costs[i] = _cost(planes, matches.cells[i], matches.sources[matches.cells[i]])
    return costs


@kernel
def _cost(planes: PatchPlanes, cell: int, source: int) -> float:
    """The patches' sum of squared differences (SSD), relative to their energy.

    The plain difference is least for a flat source patch when none fits, and the texture would fade towards the middle.
    """
    side, variance = 2 * planes.radius + 1, np.float32(planes.variance)
    difference = energy = np.float32(0)
    for dy in range(side):
        start = (dy - planes.radius) * planes.stride - planes.radius
        for dx in range(side):
            target, candidate = planes.detail[_index(cell + start + dx)], planes.exemplar[_index(source + start + dx)]
            if np.isnan(target):
                continue
            if np.isnan(candidate):
                difference, energy = difference + variance, energy + variance
            else:
                difference += (target - candidate) * (target - candidate)
                energy += target * target + candidate * candidate
    mismatch = variance * difference / (energy + _ENERGY_OFFSET * side * side * variance + _NEGLIGIBLE_COST)
    return mismatch + _STRUCTURE_WEIGHT * (planes.structure[cell] - planes.structure[source]) ** 2
