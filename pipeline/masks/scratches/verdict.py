"""Which lines lie on the film, and which belong to the scene. The shorter a line, the more proof it needs.

`lenience` is the factor by which the limits are eased.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.scratches.lines import Lines
from reelmend.masks.scratches.sighting import Sightings

_SHARPNESS = (0.5, 1.6)  # below is a bar; above is the gap between two other lines
_FAR_SLIP = 1.5  # columns; a line that has gone further, or vanished, counts as this
_TRAVEL = 2.0  # columns that the scene must move for a line to be seen to follow it
_FOLLOWING_SLIP = 0.6
_SUPPORTERS = 2
_SAME_COURSE = 2.5  # columns between two sightings of one scratch
_GONE_SHARE = 0.4


class _Proof(NamedTuple):
    """One sufficient set of limits. Lengths are shares of the frame's height."""

    least_length: float
    most_broken: float
    most_company: float
    most_jagged: float
    least_salience: float
    least_slip: float  # the mean distance from its place in the scene, over the neighbours
    most_doubt: float  # how much of it is left there, or how badly the scene was matched, in the clearest of them


_PROOFS = (
    # Nothing in a scene runs this straight and alone from top to bottom, so it need not even move.
    _Proof(0.88, 0.04, 0.35, 0.09, 2.2, 0, np.inf),
    _Proof(0.72, 0.02, 0.15, 0.05, 3.5, 0, np.inf),
    _Proof(0.65, 0.1, 0.55, 0.15, 1.5, 0.33, np.inf),
    _Proof(0.7, 0.06, np.inf, 0.13, 1.5, 0.68, 0.65),
    _Proof(0.4, 1, 0.5, 0.17, 1.7, 1.1, 0.5),
    _Proof(0.4, 0.15, np.inf, 0.08, 1.7, 1.3, 0.35),
    _Proof(0.2, 1, 0.5, 0.12, 2.5, 1.3, 0.3),
    _Proof(0.1, 1, 0.4, 0.12, 4, 1.3, 0.15),
)
_CONTINUING = _Proof(0.25, 1, np.inf, 0.17, 1.4, 0, np.inf)


class Verdicts(NamedTuple):
    lines: Lines
    proven: np.ndarray
    possible: np.ndarray  # enough, if the frames around prove a scratch in the same place


def are_thin(lines: Lines, lenience: float) -> np.ndarray:
    """Whether each line has the shape of a scratch, and is not a second trace of a stronger one."""
    is_thin = (lines.sharpness * lenience > _SHARPNESS[0]) & (lines.sharpness < _SHARPNESS[1])
    is_thin &= np.logical_or.reduce([_has_shape(lines, proof, lenience) for proof in (*_PROOFS, _CONTINUING)])
    rank = (lines.seen * lines.heights).sum(axis=1).argsort(kind="stable").argsort()
    together = (np.abs(lines.columns[:, None] - lines.columns) < 1) & lines.seen[:, None]
    is_same = (2 * together.sum(axis=2) > lines.seen.sum(axis=1)[:, None]) & (lines.polarity[:, None] == lines.polarity)
    return is_thin & ~(is_same & is_thin & (rank > rank[:, None])).any(axis=1)


def judge(lines: Lines, sightings: Sightings | None, earlier: int, lenience: float) -> Verdicts:
    """The first `earlier` rows of `sightings` come from before the frame."""
    possible = _has_shape(lines, _CONTINUING, lenience)
    if sightings is None:
        by_shape = [_has_shape(lines, proof, lenience) for proof in _PROOFS if not proof.least_slip]
        return Verdicts(lines, np.logical_or.reduce(by_shape), possible)
    travel, slips, kept, unrest = sightings
    slips = np.where(kept < _GONE_SHARE, _FAR_SLIP, np.minimum(slips, _FAR_SLIP))
    has_moved = travel > _TRAVEL
    follows = (has_moved.sum(axis=0) > 1) & ((has_moved * (slips - _FOLLOWING_SLIP)).sum(axis=0) < 0)
    # A line that is missing on one side only may have been covered or uncovered.
    doubts = [side.min(axis=0) for side in np.split(np.maximum(kept, unrest), [earlier]) if len(side)]
    slip, doubt = slips.mean(axis=0) * lenience, np.max(doubts, axis=0) / lenience
    proofs = [
        _has_shape(lines, proof, lenience) & (slip >= proof.least_slip) & (doubt < proof.most_doubt)
        for proof in _PROOFS
    ]
    return Verdicts(lines, np.logical_or.reduce(proofs) & ~follows, possible)


def choose_scratches(own: Verdicts, around: list[Verdicts]) -> np.ndarray:
    """The indices of the lines that are proven, or that carry on a scratch which the frames `around` prove."""
    lines, supporters = own.lines, np.zeros(len(own.proven), np.int64)
    for other in around:
        proven = other.lines.only(other.proven)
        is_close = np.abs(lines.columns[:, None] - proven.columns).mean(axis=2) < _SAME_COURSE
        supporters += (is_close & (lines.polarity[:, None] == proven.polarity)).any(axis=1)
    return np.flatnonzero(own.proven | own.possible & (supporters >= _SUPPORTERS))


def _has_shape(lines: Lines, proof: _Proof, lenience: float) -> np.ndarray:
    return (
        (lines.seen.mean(axis=1) > proof.least_length / max(lenience, proof.least_length + 0.01))
        & (lines.absent.mean(axis=1) < proof.most_broken * lenience)
        & (lines.company < proof.most_company * lenience)
        & (lines.jaggedness < proof.most_jagged * lenience)
        & (lines.salience * lenience > proof.least_salience)
    )
