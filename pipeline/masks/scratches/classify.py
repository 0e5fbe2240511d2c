"""A rule-based classifier of curves into scratches and scene, with hysteresis over time.

The shorter or rougher a curve, the more it must move against the scene. `tolerance` is the factor by which the
thresholds are eased. Distances are in the columns of `Bands`. All thresholds are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.scratches.fit import Curves
from reelmend.masks.scratches.match import TemporalMatches

_MIN_SHARPNESS, _MAX_SHARPNESS = 0.5, 1.6  # below is a bar; above is the gap between two other lines
_MAX_MOTION = 1.5  # columns against the scene; a curve that has gone further, or vanished, counts as this
_MIN_PERSISTENCE = 0.4  # the share of its contrast below which it has vanished
_MIN_SCENE_MOTION = 2.0  # columns that the scene must move for a curve to be seen to move with it
_MAX_COHERENT_MOTION = 0.6  # columns against the scene, within which it does
_MIN_SUPPORTING_FRAMES = 2
_SAME_SCRATCH_DISTANCE = 2.5  # columns between two frames' curves


class _Rule(NamedTuple):
    """One sufficient set of thresholds."""

    min_length: float  # the share of the bands in which the curve is present
    max_residual: float  # columns
    min_snr: float  # contrast over clutter
    max_absent: float = 1  # the share of the bands
    max_flanks: float = np.inf  # flank structure, as a share of the contrast
    min_motion: float = 0  # columns against the scene, as a mean over the neighbouring frames
    max_doubt: float = np.inf  # persistence or flank error, as a share of the contrast, in the clearest of them


_RULES = (
    # Nothing in a scene runs this straight and alone from top to bottom, so it need not even move.
    _Rule(min_length=0.88, max_residual=0.09, min_snr=2.2, max_absent=0.04, max_flanks=0.35),
    _Rule(min_length=0.72, max_residual=0.05, min_snr=3.5, max_absent=0.02, max_flanks=0.15),
    _Rule(min_length=0.65, max_residual=0.15, min_snr=1.5, max_absent=0.1, max_flanks=0.55, min_motion=0.33),
    _Rule(min_length=0.7, max_residual=0.13, min_snr=1.5, max_absent=0.06, min_motion=0.68, max_doubt=0.65),
    _Rule(min_length=0.4, max_residual=0.17, min_snr=1.7, max_flanks=0.5, min_motion=1.1, max_doubt=0.5),
    _Rule(min_length=0.4, max_residual=0.08, min_snr=1.7, max_absent=0.15, min_motion=1.3, max_doubt=0.35),
    _Rule(min_length=0.2, max_residual=0.12, min_snr=2.5, max_flanks=0.5, min_motion=1.3, max_doubt=0.3),
    _Rule(min_length=0.1, max_residual=0.12, min_snr=4, max_flanks=0.4, min_motion=1.3, max_doubt=0.15),
)
_WEAK_RULE = _Rule(min_length=0.25, max_residual=0.17, min_snr=1.4)


class ClassifiedCurves(NamedTuple):
    curves: Curves
    is_strong: np.ndarray  # a scratch on its own evidence
    is_weak: np.ndarray  # a scratch if the frames around have a strong one in the same place


def has_scratch_shape(curves: Curves, tolerance: float) -> np.ndarray:
    """Whether each curve could pass some rule, and is not a duplicate of a stronger one."""
    passes = (curves.sharpness * tolerance > _MIN_SHARPNESS) & (curves.sharpness < _MAX_SHARPNESS)
    passes &= np.logical_or.reduce([_passes_shape(curves, rule, tolerance) for rule in (*_RULES, _WEAK_RULE)])
    rank = (curves.present * curves.contrasts).sum(axis=1).argsort(kind="stable").argsort()
    overlap = ((np.abs(curves.columns[:, None] - curves.columns) < 1) & curves.present[:, None]).sum(axis=2)
    is_same = (2 * overlap > curves.present.sum(axis=1)[:, None]) & (curves.polarity[:, None] == curves.polarity)
    return passes & ~(is_same & passes & (rank > rank[:, None])).any(axis=1)


def classify(curves: Curves, matches: TemporalMatches | None, earlier: int, tolerance: float) -> ClassifiedCurves:
    """The first `earlier` rows of `matches` come from before the frame."""
    is_weak = _passes_shape(curves, _WEAK_RULE, tolerance)
    if matches is None:
        passes = [_passes_shape(curves, rule, tolerance) for rule in _RULES if not rule.min_motion]
        return ClassifiedCurves(curves, np.logical_or.reduce(passes), is_weak)
    has_vanished = matches.persistence < _MIN_PERSISTENCE
    motions = np.where(has_vanished, _MAX_MOTION, np.minimum(matches.relative_motion, _MAX_MOTION))
    scene_moves = matches.scene_motion > _MIN_SCENE_MOTION
    is_coherent = (scene_moves.sum(axis=0) > 1) & ((scene_moves * (motions - _MAX_COHERENT_MOTION)).sum(axis=0) < 0)
    # A curve that is missing on one side only may have been occluded there, so the worse side counts.
    sides = np.split(np.maximum(matches.persistence, matches.flank_error), [earlier])
    doubt = np.max([side.min(axis=0) for side in sides if len(side)], axis=0) / tolerance
    motion = motions.mean(axis=0) * tolerance
    passes = [
        _passes_shape(curves, rule, tolerance) & (motion >= rule.min_motion) & (doubt < rule.max_doubt)
        for rule in _RULES
    ]
    return ClassifiedCurves(curves, np.logical_or.reduce(passes) & ~is_coherent, is_weak)


def select_scratches(own: ClassifiedCurves, around: list[ClassifiedCurves]) -> np.ndarray:
    """The indices of the strong curves, and of the weak ones that strong ones in the frames `around` support."""
    curves, support = own.curves, np.zeros(len(own.is_strong), np.int64)
    for other in around:
        strong = other.curves.select(other.is_strong)
        is_close = np.abs(curves.columns[:, None] - strong.columns).mean(axis=2) < _SAME_SCRATCH_DISTANCE
        support += (is_close & (curves.polarity[:, None] == strong.polarity)).any(axis=1)
    return np.flatnonzero(own.is_strong | own.is_weak & (support >= _MIN_SUPPORTING_FRAMES))


def _passes_shape(curves: Curves, rule: _Rule, tolerance: float) -> np.ndarray:
    return (
        (curves.present.mean(axis=1) > rule.min_length / max(tolerance, rule.min_length + 0.01))
        & (curves.absent.mean(axis=1) < rule.max_absent * tolerance)
        & (curves.flank_structure < rule.max_flanks * tolerance)
        & (curves.residual < rule.max_residual * tolerance)
        & (curves.snr * tolerance > rule.min_snr)
    )
