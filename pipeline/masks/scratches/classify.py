"""A perceptron that gives each curve its log odds of being a scratch, pooled over nearby frames.

It sees a curve's shape, how it moves against the scene, and how many other lines the frame holds each way, as a grid
or a facade does. Distances are in the columns of `Bands`.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.perceptron import feature_table
from reelmend.masks.scratches.fit import Curves, masked_median
from reelmend.masks.scratches.match import TemporalMatches

# These define the classifier's inputs, so a change needs new weights.
_MIN_SHARPNESS, _MAX_SHARPNESS = 0.4, 1.7  # below is a bar; above is the gap between two other lines
_MAX_RESIDUAL, _MIN_SNR, _MIN_LENGTH = 0.22, 1.3, 0.1  # columns; contrast over clutter; a share of the bands
_MAX_MOTION = 1.5  # columns against the scene; a curve that has gone further, or vanished, counts as this
_MIN_PERSISTENCE = 0.4  # the share of its contrast below which it has vanished
_MIN_SCENE_MOTION = 1.0  # columns that the scene must move for a curve to be seen to move with it
_FIXED_MOTION = 0.3  # columns against the scene, within which a curve is fixed to it
_EDGE_COLUMNS = 16  # beyond which the frame's edge does not matter
_AS_IF_STILL = 0, 0, 1, 0, 1, 1, 0  # the `TemporalMatches` of a picture that has no neighbours

# The decision, in log odds; tuned on clean scenes and on scenes with synthetic scratches.
_FIXED_COST = 2.5  # for a curve that is not seen to move against the scene
_CONTRAST_COST, _FREE_CONTRAST = 2, 30  # for each factor of e by which its contrast passes this many 8-bit codes
# Before a still camera, nothing tells a fixed scratch from a taut wire, so the classifier cannot learn which to prefer.
_LONE_LINE_BONUS = 6.5
_LONE_LENGTH, _LONE_ABSENCE = 0.75, 0.04  # the least share of the bands in which it shows, and the most that it lacks
_LONE_FLANKS, _LONE_RESIDUAL = 0.25, 0.06  # the most flank structure and residual
_LONE_COMPANY = 2  # frame heights of other lines that are fixed to the scene
_MAX_VOTE = 8.0
_MISSING_VOTE = -1.0  # of a frame in which the curve has no counterpart
_MIN_POOLED_ODDS, _MIN_OWN_ODDS = 0.75, -3.0
_MAX_DRIFT = 4  # columns between a curve and its counterpart


class Candidates(NamedTuple):
    """The curves that run one way in a frame."""

    curves: Curves
    features: np.ndarray  # float32 (curves, inputs)
    is_fixed: np.ndarray  # to the scene
    fixed_length: float  # of all those that are fixed to the scene, in frame heights
    ridges: int  # that were traced, whatever their shape


class ScoredCurves(NamedTuple):
    curves: Curves
    odds: np.ndarray


def has_scratch_shape(curves: Curves) -> np.ndarray:
    """Whether each curve is worth matching, and is not a duplicate of a stronger one."""
    passes = (curves.sharpness > _MIN_SHARPNESS) & (curves.sharpness < _MAX_SHARPNESS)
    passes &= (curves.residual < _MAX_RESIDUAL) & (curves.snr > _MIN_SNR) & (curves.present.mean(axis=1) > _MIN_LENGTH)
    rank = (curves.present * curves.contrasts).sum(axis=1).argsort(kind="stable").argsort()
    overlap = ((np.abs(curves.columns[:, None] - curves.columns) < 1) & curves.present[:, None]).sum(axis=2)
    is_same = (2 * overlap > curves.present.sum(axis=1)[:, None]) & (curves.polarity[:, None] == curves.polarity)
    return passes & ~(is_same & passes & (rank > rank[:, None])).any(axis=1)


def describe(curves: Curves, matches: TemporalMatches | None, earlier: int, width: int, ridges: int) -> Candidates:
    """The first `earlier` rows of `matches` come from before the frame, which is `width` columns wide."""
    length, sides = curves.present.mean(axis=1), np.zeros(len(curves.columns))
    if matches is None:
        matches = TemporalMatches(*np.multiply.outer(_AS_IF_STILL, np.ones((1, len(sides)))))
    else:
        sides += 1 + (0 < earlier < len(matches.persistence))
    motions = np.where(
        matches.persistence < _MIN_PERSISTENCE, _MAX_MOTION, matches.relative_motion.clip(0, _MAX_MOTION)
    )
    is_fixed = motions.mean(axis=0) < _FIXED_MOTION
    fixed = length * is_fixed
    is_alike = curves.polarity[:, None] == curves.polarity
    company = [is_alike @ fixed - fixed, fixed.sum() - fixed, length.sum() - length]
    features = [*_shape_features(curves, width), *_motion_features(matches, motions, earlier), *np.log1p(company)]
    return Candidates(curves, feature_table([*features, sides]), is_fixed, float(fixed.sum()), ridges)


def with_context(own: Candidates, crossing: Candidates | None, is_level: bool) -> np.ndarray:
    """The classifier's inputs: the curves' features, the lines that cross them, and which way they run as shown."""
    counts = own.ridges, *((crossing.ridges, crossing.fixed_length) if crossing else (0, 0))
    return feature_table([*own.features.T, *np.log1p(counts), is_level])


def decision_bias(found: Candidates, is_level: bool) -> np.ndarray:
    """What is added to the classifier's log odds. To remove a bold line of the scene is the worst mistake."""
    curves = found.curves
    length, contrast = curves.present.mean(axis=1), masked_median(curves.contrasts, curves.present)
    is_lone = (length > _LONE_LENGTH) & (curves.absent.mean(axis=1) < _LONE_ABSENCE)
    is_lone &= (curves.flank_structure < _LONE_FLANKS) & (curves.residual < _LONE_RESIDUAL)
    is_lone &= (found.fixed_length - length * found.is_fixed < _LONE_COMPANY) & (not is_level)
    for_motion = np.where(is_lone, _LONE_LINE_BONUS, -_FIXED_COST * found.is_fixed)
    return for_motion - _CONTRAST_COST * np.log((contrast + 1) / _FREE_CONTRAST)


def _shape_features(curves: Curves, width: int) -> list[np.ndarray]:
    present, columns = curves.present, curves.columns
    contrast, end = masked_median(curves.contrasts, present), max(1, present.shape[1] // 8)
    chord = np.linspace(columns[:, 0], columns[:, -1], columns.shape[1], axis=1)
    return [
        present.mean(axis=1),
        np.sqrt(curves.absent.mean(axis=1)),
        np.diff(present).mean(axis=1),
        *np.sort([present[:, :end].mean(axis=1), present[:, -end:].mean(axis=1)], axis=0),
        curves.sharpness,
        np.log(curves.snr),
        np.log(curves.residual + 0.01),
        np.log(curves.flank_structure + 0.03),
        np.log1p(contrast),
        masked_median(np.abs(curves.contrasts - contrast[:, None]), present) / (contrast + 1),
        np.log1p(np.abs(columns[:, 0] - columns[:, -1])),
        np.log1p(np.abs(columns - chord).max(axis=1)),
        np.minimum(columns, width - 1 - columns).mean(axis=1).clip(0, _EDGE_COLUMNS),
    ]


def _motion_features(matches: TemporalMatches, motions: np.ndarray, earlier: int) -> list[np.ndarray]:
    scene_moves = matches.scene_motion > _MIN_SCENE_MOTION
    # A curve that is missing on one side only may have been occluded there, so each side counts apart.
    doubts = np.split(np.maximum(matches.persistence, matches.flank_error), [earlier])
    clearest = [side.min(axis=0).clip(0, 2) for side in doubts if len(side)]
    in_scene = motions, matches.persistence, matches.flank_error.clip(0, 3), matches.scene_motion.clip(0, 9)
    in_gate = matches.gate_persistence, matches.gate_flank_error.clip(0, 3)
    ratios = matches.flank_selectivity, (matches.gate_flank_error + 0.01) / (matches.flank_error + 0.01)
    measures = np.concatenate([np.sqrt([*in_scene, *in_gate]), np.log(ratios).clip(-2, 2)])
    return [
        *measures.min(axis=1),
        *measures.mean(axis=1),
        *measures.max(axis=1),
        np.min(clearest, axis=0),
        np.max(clearest, axis=0),
        scene_moves.mean(axis=0),
        (scene_moves * (motions < 2 * _FIXED_MOTION)).mean(axis=0),
    ]


def select_scratches(own: ScoredCurves, around: list[ScoredCurves | None]) -> np.ndarray:
    """The indices of the curves whose log odds are high as a mean with their counterparts in the frames `around`.

    A scratch lasts, whereas the flow fails for a frame here and there. None stands for a frame without curves.
    """
    votes = [own.odds, *(_odds_of_counterparts(own.curves, other) for other in around)]
    pooled = np.clip(votes, -_MAX_VOTE, _MAX_VOTE).mean(axis=0)
    return np.flatnonzero((pooled > _MIN_POOLED_ODDS) & (own.odds > _MIN_OWN_ODDS))


def _odds_of_counterparts(curves: Curves, other: ScoredCurves | None) -> np.ndarray:
    if other is None:
        return np.full(len(curves.columns), _MISSING_VOTE)
    distances = np.abs(curves.columns[:, None] - other.curves.columns)
    is_close = (distances * curves.present[:, None]).sum(axis=2) < _MAX_DRIFT * curves.present.sum(axis=1)[:, None]
    is_close &= curves.polarity[:, None] == other.curves.polarity
    return np.where(is_close.any(axis=1), np.where(is_close, other.odds, -np.inf).max(axis=1), _MISSING_VOTE)
