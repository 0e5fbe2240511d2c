"""Which lines lie on the film, and which belong to the scene. The shorter a line, the more proof it needs."""

import numpy as np

from reelmend.masks.scratches.lines import Lines
from reelmend.masks.scratches.sighting import Sighting

_SHARPNESS = (0.5, 1.6)  # below is a bar; above is the gap between two other lines
_MOST_JAGGED = 0.16
_SHORTEST = 0.17  # of the frame's height
_SLIP, _TRAVEL = 1.0, 1.2  # columns that count as movement
_GONE_SHARE = 0.4
_ECHO_COLUMNS = 4


def are_thin(lines: Lines, lenience: float) -> np.ndarray:
    """Whether each line has the shape of a scratch, and is not just the flank of a stronger one."""
    is_thin = (lines.sharpness * lenience > _SHARPNESS[0]) & (lines.sharpness < _SHARPNESS[1])
    is_thin &= (lines.jaggedness < _MOST_JAGGED * lenience) & (lines.seen.mean(axis=1) * lenience > _SHORTEST)
    strength = (lines.seen * lines.heights).sum(axis=1)
    together = (np.abs(lines.columns[:, None] - lines.columns) < _ECHO_COLUMNS) & lines.seen[:, None] & lines.seen
    is_alike = lines.polarity[:, None] == lines.polarity
    is_same = (np.abs(lines.columns[:, None] - lines.columns) < 1).mean(axis=2) > 0.5
    rank = strength.argsort(kind="stable").argsort()
    is_echo = np.where(is_alike, is_same, 2 * together.sum(axis=2) > lines.seen.sum(axis=1)[:, None])
    return is_thin & ~(is_echo & is_thin & (rank > rank[:, None])).any(axis=1)


def are_scratches(lines: Lines, earlier: list[Sighting], later: list[Sighting], lenience: float) -> np.ndarray:
    length, broken = lines.seen.mean(axis=1) * lenience, lines.absent.mean(axis=1) / lenience
    # Nothing in a scene is this straight, thin and even from the top of the frame to the bottom.
    is_ruled = (length > 0.88) & (broken < 0.04) & (lines.jaggedness < 0.07 * lenience) & (lines.unevenness < 0.3)
    is_ruled &= (lines.salience * lenience > 2.2) & (lines.sharpness * lenience > 0.6)
    if not earlier and not later:
        return is_ruled
    travel, slip, kept, _ = np.stack([*earlier, *later], axis=1)
    has_strayed = (slip >= _SLIP) | (kept < _GONE_SHARE)
    strayed, followed = has_strayed.mean(axis=0) * lenience, (~has_strayed & (travel > _TRAVEL)).mean(axis=0)
    # A line that is missing on one side only may have been covered or uncovered.
    doubt = (
        np.max(
            [np.min([np.maximum(s.kept, s.unrest) for s in side], axis=0) for side in (earlier, later) if side], axis=0
        )
        / lenience
    )
    is_long = (length > 0.7) & (broken < 0.1) & (strayed > 0.25) & (followed <= strayed)
    is_middling = (length > 0.4) & (strayed > 0.55) & (doubt < 0.5) & (followed < 0.25)
    is_short = (strayed > 0.75) & (doubt < 0.25) & (lines.salience * lenience > 3) & (lines.sharpness > 0.7)
    return is_ruled & (followed <= strayed + 0.25) | is_long | is_middling | is_short & (lines.jaggedness < 0.12)
