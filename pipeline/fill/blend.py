"""Confidence-weighted fusion of the candidates for one plane's holes, in the gradient domain (see `poisson`).

A candidate is a motion-compensated reference frame, an estimate, or the spatial solver's result. The blend also says
which blocks need more reference frames, and where the solver is worth running. Pictures are block arrays in 8-bit
codes, in which zero is unknown. The constants are empirical.
"""

import numpy as np

from reelmend.fill.confidence import (
    CONFIDENCE,
    RESIDUAL,
    SAMPLES,
    SQUARED_ERROR,
    TARGET_ENERGY,
    ZERO_MEAN_SSD,
    block_statistics,
    noise_floor,
    pooled,
    rescore_deep,
    score_candidate,
    solver_variance,
)
from reelmend.fill.grid import BlockGrid
from reelmend.fill.poisson import (
    CANDIDATE_DATA_WEIGHT,
    PoissonDomain,
    PoissonTerms,
    accumulate,
    load_stencil,
    solve_poisson,
    stencil_indices,
)
from reelmend.fill.window import DamagedFrame
from reelmend.lazy import lazy
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.padded import NEARLY_ZERO, sample_blocks
from reelmend.motion.simd import load, reduce_sum, store, zeros
from reelmend.solvers.jit import kernel

_OFF_BOUNDARY_WEIGHT = 0.2  # in matching, of a known sample that does not touch a hole
_SOLVER_DATA_WEIGHT = 0.02  # Poisson's λ for the solver's result
_MEAN_DATA_WEIGHT = 1e-4  # and for the local mean, which stands in where the solver is not run
_DEEP_AREA = 3 * AREA // 4  # damaged samples that put a block deep in a hole
_MIN_OVERLAP = 0.4  # the share of a deep block that both adjacent frames must show
_AGREEMENT_WEIGHT = 4.0  # of the adjacent frames' match with each other, against a match with the target
_CHANCE_CONFIDENCE = 0.15  # what unrelated pictures may reach
_NEGLIGIBLE_CONFIDENCE = 0.02
_GOOD_CONFIDENCE = 4.0
_INVENTED_WEIGHT = 0.03  # on an invented plate's confidence: it matches the boundary because it was made from it
_LAYER_WEIGHT = 3.0  # on a layer's confidence, since it stands alone against many references
_MIN_LAYER_COVERAGE = 0.2  # of the boundary
_LAYER_DISTANCE_PENALTY = 0.08  # per frame²
_MIN_SOLVER_ERROR = 2.0  # noise variances that the solver's share of the squared error must reach for it to run
_ROUNDING_VARIANCE = 0.25  # codes²
_MIN_LACKING_SAMPLES = 3  # in a block, for another reference frame; the solver does well with fewer


class PlaneBlend:
    """The candidates for one plane of the target frame. Each damaged sample asks for `wanted_candidates`."""

    def __init__(self, grid: BlockGrid, target: DamagedFrame, plane: int, wanted_candidates: int) -> None:
        frame = target.frame
        self.grid, self._neighbours = grid, grid.block_set.neighbours
        self._to_codes, self._wanted_candidates = 255 / frame.layout.peak, wanted_candidates
        self._target, self._candidate, self._first_adjacent, self._match_weights = (grid.zeros() for _ in range(4))
        sample_blocks(target.padded_planes[plane], grid.origins, grid.all_blocks, self._to_codes, self._target)
        if not frame.layout.is_float and (raised := self._target == np.float32(self._to_codes)).any():
            # With true black around the holes, the one code by which padded planes raise it cancels like any flicker.
            self._target[raised & (grid.gather(frame.planes[plane]) == 0)] = NEARLY_ZERO
        _weigh_boundary(grid.holes, self._neighbours, self._match_weights)
        # Against a candidate of ones, which is known everywhere, the residual is the target less 1.
        self.target_block_stats = self._match(np.ones_like(self._target), grid.all_blocks)
        self.target_stats = pooled(self.target_block_stats, self._neighbours)
        self.adjacent_stats: list[np.ndarray] = []  # against the frames just before and after
        self.adjacent_block_stats: list[np.ndarray] = []
        self._variance = self.target_stats[:-1, TARGET_ENERGY] / self.target_stats[:-1, SAMPLES]
        self._noise_variance = np.inf  # until an adjacent frame tells
        self._lacking = grid.hole_areas.copy()  # each block's damaged samples that have too few candidates
        self.terms = PoissonTerms(*np.zeros((len(PoissonTerms._fields), *self._target.shape), np.float32))
        self.terms.counts[...] = self._target != 0  # in a hole, a known sample is a good estimate

    def add_reference(self, padded: np.ndarray, origins: np.ndarray, blocks: np.ndarray, distance: int) -> None:
        """Warp in `blocks` from their (x, y) `origins` in a reference plane that is `distance` frames away."""
        sample_blocks(padded, origins, blocks, self._to_codes, self._candidate)
        block_stats, stats, scores = self._score(self._candidate, blocks, distance)
        if distance == 1:
            noise = noise_floor(stats[blocks, ZERO_MEAN_SSD] / stats[blocks, SAMPLES]) + _ROUNDING_VARIANCE
            self._noise_variance = min(self._noise_variance, noise)
            self._credit_agreement(scores, blocks)
            self.adjacent_stats.append(stats)
            self.adjacent_block_stats.append(block_stats)
        accumulate(self._candidate, scores, blocks, self._neighbours, self.terms)
        _count_lacking(self.grid.holes, self.terms.counts, blocks, self._wanted_candidates, self._lacking)

    def add_plate(self, padded: np.ndarray, origins: np.ndarray, blocks: np.ndarray, weight: float) -> None:
        """Like `add_reference`, but only a good match spares the search for more candidates."""
        sample_blocks(padded, origins, blocks, self._to_codes, self._candidate)
        *_, scores = self._score(self._candidate, blocks, 0)
        scores[:, CONFIDENCE] *= weight
        accumulate(self._candidate, scores, blocks, self._neighbours, self._uncounted_terms)
        _count_good(self._candidate, scores, blocks, self.terms.counts)

    def add_invention(self, padded: np.ndarray, origins: np.ndarray, blocks: np.ndarray) -> None:
        """Add an invented plate. Against an estimate it is as wrong as the solver, and it spares no search."""
        sample_blocks(padded, origins, blocks, self._to_codes, self._candidate)
        *_, scores = self._score(self._candidate, blocks, 0)
        scores[:, CONFIDENCE] *= _INVENTED_WEIGHT
        scores[:, SQUARED_ERROR] += solver_variance(self.target_stats)
        accumulate(self._candidate, scores, blocks, self._neighbours, self._uncounted_terms)

    def add_layer(self, mosaic: np.ndarray, blocks: np.ndarray, distances: np.ndarray) -> None:
        """Add one layer's pixels, from `distances` frames away. It is not blamed for the boundary that it lacks."""
        _, stats, scores = self._score(mosaic, blocks, 1)
        coverage = stats[:, SAMPLES] / self.target_stats[:, SAMPLES]
        weights = _LAYER_WEIGHT / (coverage + _MIN_LAYER_COVERAGE) ** 1.5 / (1 + _LAYER_DISTANCE_PENALTY * distances**2)
        scores[:, CONFIDENCE] *= weights
        accumulate(mosaic, scores, blocks, self._neighbours, self.terms)

    def add_estimate(self, values: np.ndarray, precisions: np.ndarray) -> None:
        """Add an estimate, weighted by its inverse variance. This must come after all reference frames."""
        terms = self.terms
        weights = (terms.weighted_variances + solver_variance(self.target_stats)[:, None, None]) * precisions
        terms.data_weights[...] += weights
        terms.weighted_values[...] += weights * values

    def needs_candidates(self) -> np.ndarray:
        """One boolean a block. The adjacent frames are enough for a thin hole on a flat background."""
        if not self.adjacent_stats:
            return self._lacking > 0
        is_hard = (self._variance > self._noise_variance) | (self.grid.hole_areas == AREA)
        return (self._lacking >= _MIN_LACKING_SAMPLES) & is_hard

    def needs_solver(self, sufficient_confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """A block mask of the samples with less confidence than that, and for each block whether the solver would help.

        It would not among grain on a flat background, unless the gap is wide.
        """
        weak, solver_shares, uncovered = _find_weak(self.grid.holes, self.terms.data_weights, sufficient_confidence)
        noise = self._noise_variance if self.adjacent_stats else _ROUNDING_VARIANCE
        return weak, (solver_shares[:-1] * self._variance > _MIN_SOLVER_ERROR * noise) | (uncovered[:-1] >= AREA / 2)

    def solve(self) -> np.ndarray:
        """The target with its holes filled without the spatial solver: harmonically, where there is no candidate."""
        grid, means = self.grid, 1 + self.target_stats[:, RESIDUAL] / self.target_stats[:, SAMPLES]
        prior = np.broadcast_to(means[:, None, None], grid.holes.shape).copy()
        domain = PoissonDomain(self._target, grid.holes, grid.damaged_blocks, self._neighbours)
        return solve_poisson(self.terms, domain, prior, _MEAN_DATA_WEIGHT, 0.0)

    def solve_with(self, inpainted: np.ndarray, free: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Solve again under the block mask `free`, which lies in `blocks`, with what the solver has put there."""
        inpainted[(inpainted == 0) & (free > 0)] = NEARLY_ZERO
        domain = PoissonDomain(inpainted, free, blocks, self._neighbours)
        return solve_poisson(self.terms, domain, inpainted, _SOLVER_DATA_WEIGHT, 1.0)

    @lazy
    def _uncounted_terms(self) -> PoissonTerms:
        return self.terms._replace(counts=self.grid.zeros())

    def _match(self, candidate: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        return block_statistics(self._target, candidate, self._match_weights, blocks)

    def _score(self, candidate: np.ndarray, blocks: np.ndarray, distance: int) -> tuple[np.ndarray, ...]:
        """The candidate's statistics block by block, the same pooled, and its scores."""
        block_stats = self._match(candidate, blocks)
        stats = pooled(block_stats, self._neighbours)
        scores = score_candidate(stats, self.target_stats, blocks, distance)
        if self.grid.deep_regions:
            rescore_deep(scores, block_stats, stats, self.target_stats, self.grid.depths, self._neighbours)
        return block_stats, stats, scores

    def _credit_agreement(self, scores: np.ndarray, blocks: np.ndarray) -> None:
        """Deep in a hole, trust adjacent frames that match each other, even if unmasked damage spoils the boundary."""
        holes, deep = self.grid.holes, blocks[self.grid.hole_areas[blocks] >= _DEEP_AREA]
        if not len(deep):
            return
        if not self.adjacent_stats:
            self._first_adjacent[deep] = self._candidate[deep]
            return
        stats = pooled(block_statistics(self._candidate, self._first_adjacent, holes, deep), self._neighbours)
        overlap = (self._candidate[deep] * self._first_adjacent[deep] * holes[deep] != 0).mean(axis=(1, 2))
        overlap[overlap < _MIN_OVERLAP] = 0  # a few samples agree with anything, once their offset is taken out
        agreement = score_candidate(stats, stats, deep, 1)[deep, CONFIDENCE] - _CHANCE_CONFIDENCE
        scores[deep, CONFIDENCE] = np.maximum(scores[deep, CONFIDENCE], _AGREEMENT_WEIGHT * overlap * agreement)


@kernel
def _weigh_boundary(holes: np.ndarray, neighbours: np.ndarray, weights: np.ndarray) -> None:
    for block in range(len(neighbours)):
        for row_start in range(0, AREA, SIDE):
            left, right, above, below = load_stencil(holes, stencil_indices(neighbours, block, row_start))
            touches_hole = left + right + above + below > 0
            store(weights, AREA * block + row_start, _OFF_BOUNDARY_WEIGHT + (1 - _OFF_BOUNDARY_WEIGHT) * touches_hole)


@kernel
def _count_good(plate: np.ndarray, scores: np.ndarray, blocks: np.ndarray, counts: np.ndarray) -> None:
    for block in blocks:
        if scores[block, CONFIDENCE] >= _GOOD_CONFIDENCE:
            for at in range(AREA * block, AREA * (block + 1), SIDE):
                store(counts, at, load(counts, at) + (load(plate, at) != 0))


@kernel
def _count_lacking(holes: np.ndarray, counts: np.ndarray, blocks: np.ndarray, wanted: int, lacking: np.ndarray) -> None:
    for block in blocks:
        count = zeros()
        for at in range(AREA * block, AREA * (block + 1), SIDE):
            count += load(holes, at) * (wanted > load(counts, at))
        lacking[block] = reduce_sum(count)


@kernel
def _find_weak(
    holes: np.ndarray, data_weights: np.ndarray, sufficient_confidence: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weak samples; and by block, the solver's mean squared share, and the count of samples with no candidate."""
    weak = np.empty(holes.shape, np.float32)
    solver_shares, uncovered = np.zeros(len(holes), np.float32), np.zeros(len(holes), np.float32)
    for block in range(len(holes)):
        count = squares = empty = zeros()
        for at in range(AREA * block, AREA * (block + 1), SIDE):
            hole, confidence = load(holes, at), load(data_weights, at) * (1 / CANDIDATE_DATA_WEIGHT)
            store(weak, at, hole * (sufficient_confidence > confidence))
            count, empty = count + hole, empty + hole * (1 - (confidence > _NEGLIGIBLE_CONFIDENCE))
            squares += load(weak, at) / ((1 + confidence) * (1 + confidence))
        solver_shares[block] = reduce_sum(squares) / max(reduce_sum(count), AREA / 4)
        uncovered[block] = reduce_sum(empty)
    return weak, solver_shares, uncovered
