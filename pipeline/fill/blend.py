"""Blend what other frames, the estimates and the solver offer for the holes of one plane.

Every offer w asks that the result u have its slopes, and more weakly its level:

    minimise  Σ weight · (|∇u − ∇w|² + HOLD · (u − w − offset)²)

with u fixed outside the holes. So flicker cancels, and no seam is left at the rim or between two sources. The solver
has weight 1, and where it is not run, a flat offer stands in for it. Values are 8-bit codes, and zero is unknown.
"""

from typing import NamedTuple

import numpy as np

from reelmend.fill.match import CONTRAST, COUNT, MISMATCH, OFFSET, compare, judge, quiet_level, solver_variance
from reelmend.fill.site import Site
from reelmend.fill.window import View
from reelmend.motion.cells import AREA, DOWN, LEFT, RIGHT, SIDE, UP
from reelmend.motion.lanes import Lanes, ahead, behind, lesser, load, store, total, zeros
from reelmend.motion.plates import NEARLY_ZERO, sample_cells
from reelmend.solvers.jit import inline, kernel

_OFF_RIM = 0.2  # the say of a known sample that does not touch a hole
_SOURCE_HOLD, _SOLVER_HOLD, _FLAT_HOLD, _ESTIMATE_HOLD = 0.025, 0.02, 1e-4, 1.0
_AGREEMENT = 4.0  # what the agreement of two frames counts for, against a match of the rim
_CHANCE = 0.15  # the weight that unrelated pictures may reach
_DEEP = 3 * AREA // 4  # damaged samples in a cell
_LEAST_SEEN = 0.4  # of a deep cell, by both of two frames
_UNSEEN = 0.02  # a total weight that is as good as none
_WORTH_SOLVING = 2.0  # the solver's likely share of the squared error, against the noise
_ROUNDING_NOISE = 0.25  # codes²
_LEAST_SHORT = 3  # samples; the solver does well with fewer
_SWEEPS, _OVERRELAXATION = 8, 1.25
_LAST_LINE = AREA - SIDE


class _Equations(NamedTuple):
    """Weighted sums over the offers, as sheets. A tie joins a sample to the next on its right, or below it."""

    right_ties: np.ndarray
    down_ties: np.ndarray
    right_slopes: np.ndarray
    down_slopes: np.ndarray
    holds: np.ndarray
    levels: np.ndarray
    doubts: np.ndarray  # of the squared errors
    views: np.ndarray  # the number of offers


class Blend:
    """The offers for one plane of one frame. A damaged sample wants `views` of them."""

    def __init__(self, site: Site, view: View, plane: int, views: int) -> None:
        self.site = site
        self._scale, self._views, self._links = 255 / view.frame.layout.peak, views, site.cells.links
        self.known, self._offered, self._previous, self._say = (site.new_sheet() for _ in range(4))
        sample_cells(view.plates[plane], site.corners, site.every_cell, self._scale, self.known)
        if not view.frame.layout.is_float and (raised := self.known == np.float32(self._scale)).any():
            # With true black around the holes, the one code by which plates raise it cancels like any flicker.
            self.known[raised & (site.gather(view.frame.planes[plane]) == 0)] = NEARLY_ZERO
        _weigh_rim(site.holes, self._links, self._say)
        self.own = compare(self.known, np.ones_like(self.known), self._say, site.every_cell, self._links)
        self._contrast = self.own[:-1, CONTRAST] / self.own[:-1, COUNT]
        self._noise = np.inf  # until an adjacent frame tells
        self.adjacent: list[np.ndarray] = []  # the sums of the frames just before and after
        self._short = site.sizes.copy()  # how many damaged samples of each cell have had too few offers
        self._equations = _Equations(*np.zeros((len(_Equations._fields), *self.known.shape), np.float32))
        self._equations.views[...] = self.known != 0  # in a hole, that is a usable estimate

    def offer(self, plate: np.ndarray, corners: np.ndarray, cells: np.ndarray, age: int) -> None:
        """Take `cells` from a frame that is `age` frames away, where they lie at `corners`."""
        sample_cells(plate, corners, cells, self._scale, self._offered)
        sums = compare(self.known, self._offered, self._say, cells, self._links)
        verdicts = judge(sums, self.own, cells, age)
        if age == 1:
            self._note_adjacent(sums, verdicts, cells)
        _add(self._offered, verdicts, cells, self._links, self._equations)
        _count_short(self.site.holes, self._equations.views, cells, self._views, self._short)

    def _note_adjacent(self, sums: np.ndarray, verdicts: np.ndarray, cells: np.ndarray) -> None:
        """Learn the noise. Deep in a hole, trust two frames that agree, even if a crust or ringing spoils the rim."""
        self._noise = min(self._noise, quiet_level(sums[cells, MISMATCH] / sums[cells, COUNT]) + _ROUNDING_NOISE)
        deep = cells[self.site.sizes[cells] >= _DEEP]
        if len(deep) and self.adjacent:
            agreement = compare(self._offered, self._previous, self.site.holes, deep, self._links)
            seen = (self._offered[deep] * self._previous[deep] * self.site.holes[deep] != 0).mean(axis=(1, 2))
            seen[seen < _LEAST_SEEN] = 0  # a few samples agree with anything, once their offset is taken out
            weights = _AGREEMENT * seen * (judge(agreement, agreement, deep, 1)[deep, 0] - _CHANCE)
            verdicts[deep, 0] = np.maximum(verdicts[deep, 0], weights)
        elif len(deep):
            self._previous[deep] = self._offered[deep]
        self.adjacent.append(sums)

    def wanting(self) -> np.ndarray:
        """Which cells want another offer. The adjacent frames are enough for a thin hole on a plain ground."""
        if not self.adjacent:
            return self._short > 0
        return (self._short >= _LEAST_SHORT) & ((self._contrast > self._noise) | (self.site.sizes == AREA))

    def offer_estimate(self, values: np.ndarray, precisions: np.ndarray) -> None:
        """Take sheets of an estimate and of its inverse variance. This comes after all frames."""
        _, _, _, _, holds, levels, doubts, _ = self._equations
        hold = _ESTIMATE_HOLD * (doubts + solver_variance(self.own)[:, None, None]) * precisions
        holds += hold
        levels += hold * values

    def shortfall(self, settled: float) -> tuple[np.ndarray, np.ndarray]:
        """A sheet that is 1 where the offers weigh less than `settled`, and the cells in which the solver would help.

        It would not among grain on a plain ground, unless the gap is wide.
        """
        weak, shares, unseen = _weakness(self.site.holes, self._equations.holds, settled)
        noise = self._noise if self.adjacent else _ROUNDING_NOISE
        return weak, (shares[:-1] * self._contrast > _WORTH_SOLVING * noise) | (unseen[:-1] >= AREA / 2)

    def settle(self) -> np.ndarray:
        """The known sheet with its holes filled, as well as can be without the solver."""
        holes, tones = self.site.holes, 1 + self.own[:, OFFSET] / self.own[:, COUNT]
        flat = np.broadcast_to(tones[:, None, None], holes.shape).copy()
        return _settle(
            self._equations, _Task(self.known, holes, self.site.damaged_cells, self._links), flat, _FLAT_HOLD, 0.0
        )

    def refine(self, solved: np.ndarray, free: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Settle anew with the solver's offer: a sheet that it has changed where `free` is 1, all within `cells`."""
        solved[(solved == 0) & (free > 0)] = NEARLY_ZERO
        return _settle(self._equations, _Task(solved, free, cells, self._links), solved, _SOLVER_HOLD, 1.0)


class _Task(NamedTuple):
    picture: np.ndarray
    free: np.ndarray  # 1 where samples may change
    cells: np.ndarray  # that hold such samples
    links: np.ndarray


@inline
def _places(links: np.ndarray, cell: int, line: int) -> tuple[int, int, int, int, int]:
    """The flat index of a line of a cell, and of the lines left of it, right of it, above it and below it."""
    at = AREA * cell + line
    above = at - SIDE if line else AREA * links[cell, UP] + _LAST_LINE
    below = at + SIDE if line < _LAST_LINE else AREA * links[cell, DOWN]
    return at, AREA * links[cell, LEFT] + line, AREA * links[cell, RIGHT] + line, above, below


@inline
def _neighbours(sheet: np.ndarray, places: tuple[int, int, int, int, int]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    at, left, right, above, below = places
    middle = load(sheet, at)
    return behind(load(sheet, left), middle), ahead(middle, load(sheet, right)), load(sheet, above), load(sheet, below)


@kernel
def _weigh_rim(holes: np.ndarray, links: np.ndarray, say: np.ndarray) -> None:
    for cell in range(len(links)):
        for line in range(0, AREA, SIDE):
            left, right, above, below = _neighbours(holes, _places(links, cell, line))
            store(say, AREA * cell + line, _OFF_RIM + (1 - _OFF_RIM) * (left + right + above + below > 0))


@kernel
def _add(sheet: np.ndarray, verdicts: np.ndarray, cells: np.ndarray, links: np.ndarray, equations: _Equations) -> None:
    right_ties, down_ties, right_slopes, down_slopes, holds, levels, doubts, views = equations
    for cell in cells:
        weight, error, offset = verdicts[cell, 0], verdicts[cell, 1], verdicts[cell, 2]
        for line in range(0, AREA, SIDE):
            at, _, right, _, below = _places(links, cell, line)
            value, beside, under = load(sheet, at), load(sheet, right), load(sheet, below)
            weights = (value != 0) * weight
            across = lesser(weights, ahead(weights, (beside != 0) * verdicts[right // AREA, 0]))
            down = lesser(weights, (under != 0) * verdicts[below // AREA, 0])
            store(right_ties, at, load(right_ties, at) + across)
            store(down_ties, at, load(down_ties, at) + down)
            store(right_slopes, at, load(right_slopes, at) + across * (ahead(value, beside) - value))
            store(down_slopes, at, load(down_slopes, at) + down * (under - value))
            store(holds, at, load(holds, at) + _SOURCE_HOLD * weights)
            store(levels, at, load(levels, at) + _SOURCE_HOLD * weights * (value + offset))
            store(doubts, at, load(doubts, at) + weights * error)
            store(views, at, load(views, at) + (value != 0))


@kernel
def _count_short(holes: np.ndarray, views: np.ndarray, cells: np.ndarray, enough: int, short: np.ndarray) -> None:
    for cell in cells:
        count = zeros()
        for at in range(AREA * cell, AREA * (cell + 1), SIDE):
            count += load(holes, at) * (enough > load(views, at))
        short[cell] = total(count)


@kernel
def _weakness(holes: np.ndarray, holds: np.ndarray, settled: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weak samples; for each cell, the mean square of the solver's share in them, and how many are unseen."""
    weak = np.empty(holes.shape, np.float32)
    shares, unseen = np.zeros(len(holes), np.float32), np.zeros(len(holes), np.float32)
    for cell in range(len(holes)):
        count = squares = blind = zeros()
        for at in range(AREA * cell, AREA * (cell + 1), SIDE):
            hole, weight = load(holes, at), load(holds, at) * (1 / _SOURCE_HOLD)
            store(weak, at, hole * (settled > weight))
            count, blind = count + hole, blind + hole * (1 - (weight > _UNSEEN))
            squares += load(weak, at) / ((1 + weight) * (1 + weight))
        shares[cell], unseen[cell] = total(squares) / max(total(count), AREA / 4), total(blind)
    return weak, shares, unseen


@kernel
def _settle(equations: _Equations, task: _Task, last: np.ndarray, hold: float, sloping: float) -> np.ndarray:
    """Solve, with a `last` offer of weight 1, whose slopes count if `sloping` is 1.

    The start is the mean of the offers' levels, which leaves only seams for the sweeps to smooth.
    """
    picture, free, cells, links = task
    right_ties, down_ties, right_slopes, down_slopes, holds, levels = equations[:6]
    filled, rules = np.empty(picture.shape, np.float32), np.empty((len(cells), SIDE, 5, SIDE), np.float32)
    for at in range(0, picture.size, SIDE):
        mean = (load(levels, at) + hold * load(last, at)) / (load(holds, at) + hold)
        store(filled, at, load(free, at) * mean + (1 - load(free, at)) * load(picture, at))
    for row in range(SIDE * len(cells)):
        places = at, left, _, above, _ = _places(links, cells[row // SIDE], SIDE * (row % SIDE))
        present, offered = _neighbours(filled, places), _neighbours(last, places)
        ties = (
            behind(load(right_ties, left), load(right_ties, at)),
            load(right_ties, at),
            load(down_ties, above),
            load(down_ties, at),
        )
        pull = behind(load(right_slopes, left), load(right_slopes, at)) - load(right_slopes, at)
        pull += load(down_slopes, above) - load(down_slopes, at) + load(levels, at) + hold * load(last, at)
        weight = load(holds, at) + hold
        for side in range(4):
            weight += ties[side] + (present[side] != 0)
            pull += sloping * (present[side] != 0) * (load(last, at) - offered[side])
        for side in range(4):
            store(rules, SIDE * (5 * row + side), (ties[side] + (present[side] != 0)) / weight)
        store(rules, SIDE * (5 * row + 4), pull / weight)
    _sweep(filled, rules, task)
    return filled


@kernel
def _sweep(filled: np.ndarray, rules: np.ndarray, task: _Task) -> None:
    """Gauss-Seidel from line to line. Each rule holds the shares of the four neighbours, and a constant."""
    _, free, cells, links = task
    for _ in range(_SWEEPS):
        for turn in range(len(cells)):
            for step in range(SIDE):
                line = step % 4 * 2 + step // 4  # even lines first, so that none waits for the one just before it
                places, rule = _places(links, cells[turn], SIDE * line), 5 * SIDE * (SIDE * turn + line)
                left, right, above, below = _neighbours(filled, places)
                old, new = load(filled, places[0]), load(rules, rule + 4 * SIDE)
                new += left * load(rules, rule) + right * load(rules, rule + SIDE)
                new += above * load(rules, rule + 2 * SIDE) + below * load(rules, rule + 3 * SIDE)
                store(filled, places[0], old + _OVERRELAXATION * load(free, places[0]) * (new - old))
