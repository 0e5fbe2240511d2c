"""Which blobs are dirt. Each sign for or against is a weighted logarithm, and their sum reads as log odds.

There are two ways to pass. A *bold* blob is one that no motion explains, however busy the scene. A *lonely* one may be
small, soft or faint, but stands clear where nothing else stirs.
"""

import numpy as np

from reelmend.masks.dust.compare import Trio
from reelmend.masks.dust.flight import find_tracks

_SENSITIVITY_SPAN = 8
_ONE_SIDED_DOUBT = 1.5  # with both neighbours on one side, whatever is being covered or uncovered looks like dirt
_LEVEL_FLOOR = 2  # differences below this are rounding
_SMALL_AREA, _FULL_AREA = 6, 30  # between these, each pixel makes chance less likely
_EVEN_ODDS = 9.1
_CLEARED_SHARE = 0.7  # of its relief: a blob that fits a neighbour better than this is picture
_CROWD_RADIUS, _CROWD, _CROWD_WEIGHT = 40, 2, 2.2  # lookalikes nearby
_SWARM, _SWARM_WEIGHT = 30, 4  # lookalikes in the whole frame
_CERTAIN = 3
_DIRTY_COUNT = 5  # certain finds that show a frame to be dirty
_CLEAN_DOUBT = 4


def choose_dirt(blobs: np.ndarray, trio: Trio, sensitivity: float, is_one_sided: bool) -> np.ndarray:
    """The `blobs` that are dirt. Doubtful ones pass only in a frame that certain ones show to be dirty."""
    bias = _SENSITIVITY_SPAN * (sensitivity - 0.5) - _ONE_SIDED_DOUBT * is_one_sided
    bold, lonely = _boldness(blobs) + bias, _loneliness(blobs) + bias
    is_suspect = np.maximum(bold, lonely) > 0
    chosen = np.flatnonzero(is_suspect)
    suspects = blobs[chosen]
    is_tracked, is_in_flight = find_tracks(trio, suspects, is_one_sided)
    is_suspect[chosen[is_tracked]] = False
    near, anywhere = _count_lookalikes(suspects, blobs[~is_suspect])
    swarm = _SWARM_WEIGHT * np.log1p(anywhere / _SWARM)
    bold = np.where(is_in_flight, -np.inf, bold[chosen] - swarm * (suspects["area"] <= _FULL_AREA))
    lonely = np.where(is_tracked, -np.inf, lonely[chosen] - swarm)
    odds = np.maximum(bold, lonely) - _CROWD_WEIGHT * np.log1p(near / _CROWD)
    dirtiness = min(1, np.count_nonzero(odds > _CERTAIN) / _DIRTY_COUNT)
    return suspects[odds > _CLEAN_DOUBT * (1 - dirtiness)]


def _boldness(blobs: np.ndarray) -> np.ndarray:
    doubts = 1.8 * _level(blobs["unrest"].min(axis=1)) + 1.6 * _level(blobs["discord"]) + 1.4 * _level(blobs["halo"])
    size = 2.5 * np.log(np.clip(blobs["area"], _SMALL_AREA, _FULL_AREA))
    # A large blob could be a fast hand, unless it is even in tone and as sharp as things that lie on the film.
    spike = _level(blobs["spike"])
    crispness = 0.5 * np.minimum(_level(blobs["edge"]) - spike, 0) + 0.3 * (spike - _level(blobs["mottle"]))
    # What is no spike once its ring is matched has merely moved.
    misfit = np.minimum(blobs["misfit"].min(axis=1), 2.5 * blobs["spike"])
    return 3.5 * _level(misfit) - doubts + size + _largeness(blobs) * crispness - _EVEN_ODDS


def _loneliness(blobs: np.ndarray) -> np.ndarray:
    clearance = np.minimum(blobs["clearance"], 2 * np.minimum(blobs["relief"], blobs["misfit"].max(axis=1)))
    stir = 1.5 * blobs["bustle"] + 0.5 * blobs["discord"] + 1
    return 4 * (_level(clearance) - _level(stir)) - _largeness(blobs)


def _level(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 0) + _LEVEL_FLOOR)


def _largeness(blobs: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(blobs["area"] / _FULL_AREA, 1))


def _count_lookalikes(suspects: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many blobs resemble each suspect and proved to be picture, as lamps or leaves do: nearby, and anywhere."""
    is_matched = others["misfit"] < _CLEARED_SHARE * others["relief"][:, None]
    cleared = np.flatnonzero(is_matched.any(axis=1))
    reliefs = (2 * others["sign"] * others["relief"])[cleared].astype(np.float32)
    is_alike = suspects["sign"].astype(np.float32)[:, None] * reliefs > np.abs(suspects["relief"])[:, None].astype(
        np.float32
    )
    anywhere = np.count_nonzero(is_alike & (is_matched & (others["misfit"] > 0))[cleared].all(axis=1), axis=1)
    own, theirs = (
        (boxes[:, :2] + boxes[:, 2:]).T.astype(np.int32) // 2 for boxes in (suspects["box"], others["box"][cleared])
    )
    for axis in range(2):
        is_alike &= np.abs(own[axis, :, None] - theirs[axis]) < _CROWD_RADIUS
    return np.count_nonzero(is_alike, axis=1), anywhere
