"""Which blobs are dirt. Each sign for or against is a logarithm with a weight, and their sum reads as log odds."""

import numpy as np

from reelmend.masks.dust.compare import Trio
from reelmend.masks.dust.flight import measure_tracks

_LEVEL_FLOOR = 2  # differences below this are rounding
_SMALL_AREA, _FULL_AREA = 6, 30  # between these, each pixel makes chance less likely
_EVEN_ODDS = 9.1
_CROWD_WEIGHT = 2.2
_TRACK_WEIGHT = 15
_CLEAR_TRACK = 0.38
_SWARM = 100
_SWARM_WEIGHT = 4
_TRACKED_SHARE = 0.6
_K = (1.5, 1, 1, 2, 0.5)
_ONE_SIDED_DOUBT = 1.2  # with both neighbours on one side, whatever is being covered or uncovered looks like dirt
_SENSITIVITY_SPAN = 8
_CERTAIN = 3
_DIRTY_COUNT = 5  # certain finds that show a frame to be dirty
_CLEAN_DOUBT = 2.5
_CROWD_RADIUS = 40


def choose_dirt(blobs: np.ndarray, trio: Trio, sensitivity: float, is_one_sided: bool) -> np.ndarray:
    """The `blobs` that are dirt. Doubtful ones pass only in a frame that certain ones show to be dirty."""
    bias = _SENSITIVITY_SPAN * (sensitivity - 0.5) - _ONE_SIDED_DOUBT * is_one_sided
    bold, lonely = _unexplained(blobs) + _shapely(blobs) - _EVEN_ODDS + bias, _lonely(blobs) + bias
    hopeful = np.maximum(bold, lonely) > 0
    chosen = np.flatnonzero(hopeful)
    suspects = blobs[chosen]
    straight, bent = measure_tracks(trio, suspects, is_one_sided)
    is_tracked = straight > _TRACKED_SHARE
    hopeful[hopeful] = ~is_tracked
    near, anywhere = _count_lookalikes(suspects, blobs[~hopeful])
    bold = bold[chosen] - _TRACK_WEIGHT * (straight - bent > _CLEAR_TRACK)
    lonely = lonely[chosen] - _SWARM_WEIGHT * np.log1p(anywhere / _SWARM)
    odds = np.where(is_tracked, bold, np.maximum(bold, lonely)) - _CROWD_WEIGHT * np.log1p(near / 2)
    dirtiness = min(1, np.count_nonzero(odds > _CERTAIN) / _DIRTY_COUNT)
    return suspects[odds > _CLEAN_DOUBT * (1 - dirtiness)]


def _lonely(blobs: np.ndarray) -> np.ndarray:
    """A second way to be dirt, for what is small, soft or faint: to stand clear where nothing else is stirring."""
    clearance = np.minimum(blobs["clearance"], _K[3] * np.minimum(blobs["relief"], blobs["misfit"].max(axis=1)))
    stir = _K[0] * blobs["bustle"] + blobs["discord"] * _K[4] + _K[1]
    return 4 * (_level(clearance) - _level(stir)) - _K[2] * _largeness(blobs)


def _largeness(blobs: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(blobs["area"] / _FULL_AREA, 1))


def _level(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 0) + _LEVEL_FLOOR)


def _unexplained(blobs: np.ndarray) -> np.ndarray:
    """High where no motion accounts for the blob, although motion accounts well for all around and beneath it."""
    doubts = 1.8 * _level(blobs["unrest"].min(axis=1)) + 1.6 * _level(blobs["discord"]) + 1.4 * _level(blobs["halo"])
    return 3.5 * _level(blobs["misfit"].min(axis=1)) - doubts


def _shapely(blobs: np.ndarray) -> np.ndarray:
    """A large blob could be a fast hand, unless it is even in tone and as sharp as things that lie on the film."""
    spike = _level(blobs["spike"])
    crispness = 0.5 * (_level(blobs["edge"]) - spike) + 0.3 * (spike - _level(blobs["mottle"]))
    return 2.5 * np.log(np.clip(blobs["area"], _SMALL_AREA, _FULL_AREA)) + _largeness(blobs) * crispness


def _count_lookalikes(suspects: np.ndarray, blobs: np.ndarray) -> np.ndarray:
    """How many blobs near each suspect resemble it and proved to be picture, as among lamps, leaves or sparkles."""
    cleared = blobs[blobs["misfit"].min(axis=1) < 0.7 * blobs["relief"]]
    is_alike = (cleared["sign"] == suspects["sign"][:, None]) & (2 * cleared["relief"] > suspects["relief"][:, None])
    anywhere = (is_alike & (cleared["misfit"].max(axis=1) < 0.7 * cleared["relief"])).sum(axis=1)
    for axis in range(2):
        own, theirs = (group["box"][:, axis::2].mean(axis=1) for group in (suspects, cleared))
        is_alike &= np.abs(own[:, None] - theirs) < _CROWD_RADIUS
    return is_alike.sum(axis=1), anywhere
