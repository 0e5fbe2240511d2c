"""Texture synthesis: each hole pixel copies a known pixel whose surroundings look like its own.

As in Efros and Leung's method the hole is grown shut from its rim, and nothing is averaged, so detail keeps its
contrast. Candidates come from the neighbours' sources and from chance, not from a full search.
"""

from typing import NamedTuple

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.pyramid import distance_to_known

_index = np.uintp
_RANDOM_TRIES = 12
_NUDGES = 4  # tries one pixel from the best so far
_DAMPING = 0.4  # of the usual energy, added to that of every pair; with none, harsh donors would always win
_WORN = 1.5  # a match is searched anew once its cost has grown by this factor
_NEGLIGIBLE_COST = 0.004**2
_TONE_WEIGHT = 0.1  # of the structure's difference, against the texture's mean squared one
_KEEP_WEIGHT = 4.0  # of the difference from a warm start's own pixel


class Sheet(NamedTuple):
    """Flat pictures, padded by the patch radius."""

    detail: np.ndarray  # what is matched; NaN where it is not there yet
    donor: np.ndarray  # the same, but NaN in all of the hole
    tone: np.ndarray  # the structure, so that texture comes from areas of the same brightness
    donors: np.ndarray  # where the known pixels lie
    stride: int
    radius: int
    variance: float  # of the known texture


class Field(NamedTuple):
    cells: np.ndarray  # from the rim inwards
    sources: np.ndarray  # flat; the known pixel that each cell copies, or 0
    costs: np.ndarray  # by cell, when it was last searched


class PatchField:
    """Where each pixel of one hole takes its texture from. It lasts from frame to frame, so the texture holds still."""

    def __init__(self, hole: np.ndarray, radius: int) -> None:
        self.hole, self._radius = hole.copy(), radius
        padded = np.pad(hole, radius)
        self._cells = np.flatnonzero(padded)
        order = self._cells[np.argsort(distance_to_known(hole)[hole], kind="stable")]
        self._field = Field(order, np.zeros(padded.size, np.int64), np.zeros(len(order)))
        self._grown = False

    def update(self, detail: np.ndarray, tone: np.ndarray, warm: bool, sweeps: int) -> int:
        """Match an (H, W) texture, whose hole is read only for a warm start. Return the number of sweeps."""
        sheet, field = self._sheet(detail, tone, warm), self._field
        if self._grown:
            sheet.detail[field.cells] = sheet.donor[field.sources[field.cells]]
            chosen = np.flatnonzero(_costs(sheet, field) > _WORN * field.costs + _NEGLIGIBLE_COST)
            sweeps = 1
        else:
            chosen = np.arange(len(field.cells))
        keep = _KEEP_WEIGHT if warm and not self._grown else 0.0
        for sweep in range(sweeps):
            _sweep(sheet, field, field.cells[chosen[:: -1 if sweep % 2 else 1]], keep, sweep)
        sheet.detail[field.cells] = sheet.donor[field.sources[field.cells]]
        field.costs[chosen] = _costs(sheet, field)[chosen]
        self._grown = True
        return sweeps

    def sources(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column that each hole pixel copies, in reading order."""
        rows, columns = np.divmod(self._field.sources[self._cells], self.hole.shape[1] + 2 * self._radius)
        return rows - self._radius, columns - self._radius

    def _sheet(self, detail: np.ndarray, tone: np.ndarray, warm: bool) -> Sheet:
        def flat(plane: np.ndarray) -> np.ndarray:
            return np.pad(plane, self._radius, constant_values=np.nan).ravel()

        donor = flat(np.where(self.hole, np.nan, detail))
        stride, variance = self.hole.shape[1] + 2 * self._radius, float(detail[~self.hole].var())
        target = flat(detail) if warm else donor.copy()
        return Sheet(target, donor, flat(tone), np.flatnonzero(~np.isnan(donor)), stride, self._radius, variance)


@kernel
def _sweep(sheet: Sheet, field: Field, cells: np.ndarray, keep: float, seed: int) -> None:
    """Give each cell the best of its own source, its eight neighbours' shifted along, and some random ones.

    With `keep`, the hole holds an earlier texture, which is matched and left as it is.
    """
    state = seed + 1
    for cell in cells:
        best, least = 0, np.inf
        for attempt in range(9 + _RANDOM_TRIES + _NUDGES):
            state = state * 48271 % 2147483647
            if attempt < 9:
                shift = (attempt + 4) % 9 // 3 * sheet.stride + (attempt + 4) % 3 - sheet.stride - 1
                source = field.sources[cell + shift] - shift if field.sources[cell + shift] else 0
            elif attempt < 9 + _RANDOM_TRIES or not best:
                source = sheet.donors[state % len(sheet.donors)]
            else:
                source = best + (state % 3 - 1) * sheet.stride + state // 3 % 3 - 1
            if source == best or np.isnan(sheet.donor[source]):
                continue
            cost = keep * (sheet.detail[cell] - sheet.donor[source]) ** 2 if keep else 0.0
            if cost < least:
                cost += _cost(sheet, cell, source)
            if cost < least:
                best, least = source, cost
        field.sources[cell] = best
        if not keep:
            sheet.detail[cell] = sheet.donor[best]


@kernel
def _costs(sheet: Sheet, field: Field) -> np.ndarray:
    costs = np.zeros(len(field.cells), np.float64)
    for i in range(len(costs)):
        costs[i] = _cost(sheet, field.cells[i], field.sources[field.cells[i]])
    return costs


@kernel
def _cost(sheet: Sheet, cell: int, source: int) -> float:
    """The patches' squared difference, relative to their energy.

    The plain difference is least for a bland donor when none fits, and the texture would fade towards the middle.
    """
    side, variance = 2 * sheet.radius + 1, np.float32(sheet.variance)
    difference = energy = np.float32(0)
    for dy in range(side):
        start = (dy - sheet.radius) * sheet.stride - sheet.radius
        for dx in range(side):
            wanted, offered = sheet.detail[_index(cell + start + dx)], sheet.donor[_index(source + start + dx)]
            if np.isnan(wanted):
                continue
            if np.isnan(offered):
                difference, energy = difference + variance, energy + variance
            else:
                difference += (wanted - offered) * (wanted - offered)
                energy += wanted * wanted + offered * offered
    mismatch = variance * difference / (energy + _DAMPING * side * side * variance + _NEGLIGIBLE_COST)
    return mismatch + _TONE_WEIGHT * (sheet.tone[cell] - sheet.tone[source]) ** 2
