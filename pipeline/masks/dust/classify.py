"""A log-linear classifier of blobs: each score is a weighted sum of the logarithms of features, and reads as log odds.

There are two ways to pass. The *mismatch* score is high for a blob that no motion explains, however busy the scene.
The *isolation* score is high for one that may be small, soft or faint, but stands clear where the references agree.
Blobs are `features.BLOB` records. All weights and thresholds are empirical, and in log odds unless they say otherwise.
"""

import numpy as np

from reelmend.masks.dust.align import Triplet
from reelmend.masks.dust.trajectories import find_trajectories

_SENSITIVITY_SPAN = 8  # from sensitivity 0 to 1
_ONE_SIDED_PENALTY = 1.5  # with both references on one side, occlusion and disocclusion look like dirt
_LOG_FLOOR = 2  # 8-bit codes; smaller differences are rounding
_SMALL_AREA, _LARGE_AREA = 6, 30  # pixels; between these, each one makes chance less likely

# The mismatch score's weights on its log features.
_BODY_SAD_WEIGHT, _AREA_WEIGHT, _MISMATCH_BIAS = 3.5, 2.5, -9.1
_RING_SAD_WEIGHT, _REFERENCE_DIFFERENCE_WEIGHT, _HALO_SPIKE_WEIGHT = 1.8, 1.6, 1.4  # these count against
_SHARPNESS_WEIGHT, _UNIFORMITY_WEIGHT = 0.5, 0.3  # for large blobs only
_MAX_SAD_PER_SPIKE = 2.5
_ISOLATION_WEIGHT = 4

_MATCHED_SHARE = 0.7  # of its contrast: a blob whose body SAD is lower than this is picture
_NEARBY_RADIUS = 40  # pixels
# Lookalikes cost weight · log(1 + count / scale).
_NEARBY_SCALE, _NEARBY_WEIGHT = 2, 2.2
_ANYWHERE_SCALE, _ANYWHERE_WEIGHT = 30, 4

_CERTAIN_SCORE = 3
_DIRTY_FRAME_COUNT = 5  # certain blobs that show a frame to be dirty
_CLEAN_FRAME_THRESHOLD = 4  # the score needed in a frame with none; in a dirty frame it is 0


def select_dirt(blobs: np.ndarray, triplet: Triplet, sensitivity: float, is_one_sided: bool) -> np.ndarray:
    """The `blobs` that are dirt. Doubtful ones pass only in a frame that certain ones show to be dirty."""
    bias = _SENSITIVITY_SPAN * (sensitivity - 0.5) - _ONE_SIDED_PENALTY * is_one_sided
    mismatch, isolation = _mismatch_score(blobs) + bias, _isolation_score(blobs) + bias
    is_suspect = np.maximum(mismatch, isolation) > 0
    indices = np.flatnonzero(is_suspect)
    suspects = blobs[indices]
    may_be_moving, is_moving = find_trajectories(triplet, suspects, is_one_sided)
    is_suspect[indices[may_be_moving]] = False
    nearby, anywhere = _count_lookalikes(suspects, blobs[~is_suspect])
    penalty = _ANYWHERE_WEIGHT * np.log1p(anywhere / _ANYWHERE_SCALE)
    mismatch = np.where(is_moving, -np.inf, mismatch[indices] - penalty * (suspects["area"] <= _LARGE_AREA))
    isolation = np.where(may_be_moving, -np.inf, isolation[indices] - penalty)
    scores = np.maximum(mismatch, isolation) - _NEARBY_WEIGHT * np.log1p(nearby / _NEARBY_SCALE)
    dirtiness = min(1, np.count_nonzero(scores > _CERTAIN_SCORE) / _DIRTY_FRAME_COUNT)
    return suspects[scores > _CLEAN_FRAME_THRESHOLD * (1 - dirtiness)]


def _mismatch_score(blobs: np.ndarray) -> np.ndarray:
    motion_failure = (
        _RING_SAD_WEIGHT * _log(blobs["ring_sad"].min(axis=1))
        + _REFERENCE_DIFFERENCE_WEIGHT * _log(blobs["reference_difference"])
        + _HALO_SPIKE_WEIGHT * _log(blobs["halo_spike"])
    )
    size = _AREA_WEIGHT * np.log(np.clip(blobs["area"], _SMALL_AREA, _LARGE_AREA))
    # A large blob could be a fast hand, unless it is even in tone and as sharp as things that lie on the film.
    spike = _log(blobs["spike"])
    sharpness = _SHARPNESS_WEIGHT * np.minimum(_log(blobs["edge_contrast"]) - spike, 0)
    uniformity = _UNIFORMITY_WEIGHT * (spike - _log(blobs["tone_deviation"]))
    appearance = _log_excess_area(blobs) * (sharpness + uniformity)
    # What is no spike once its ring is matched has merely moved.
    body_sad = np.minimum(blobs["body_sad"].min(axis=1), _MAX_SAD_PER_SPIKE * blobs["spike"])
    return _BODY_SAD_WEIGHT * _log(body_sad) - motion_failure + size + appearance + _MISMATCH_BIAS


def _isolation_score(blobs: np.ndarray) -> np.ndarray:
    """The log of a signal-to-noise ratio, less a penalty for size."""
    signal = np.minimum(blobs["robust_peak"], 2 * np.minimum(blobs["contrast"], blobs["body_sad"].max(axis=1)))
    noise = 1.5 * blobs["local_rms"] + 0.5 * blobs["reference_difference"] + 1
    return _ISOLATION_WEIGHT * (_log(signal) - _log(noise)) - _log_excess_area(blobs)


def _log(codes: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(codes, 0) + _LOG_FLOOR)


def _log_excess_area(blobs: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(blobs["area"] / _LARGE_AREA, 1))


def _count_lookalikes(suspects: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many `others` resemble each suspect and proved to be picture, as lamps or leaves do: nearby, and anywhere.

    A lookalike has the suspect's sign and half its contrast. One that counts anywhere is matched in both references.
    """
    is_matched = others["body_sad"] < _MATCHED_SHARE * others["contrast"][:, None]
    picture = np.flatnonzero(is_matched.any(axis=1))
    doubled_contrasts = (2 * others["sign"] * others["contrast"])[picture].astype(np.float32)
    signs, contrasts = suspects["sign"].astype(np.float32), np.abs(suspects["contrast"]).astype(np.float32)
    is_alike = signs[:, None] * doubled_contrasts > contrasts[:, None]
    is_matched_twice = (is_matched & (others["body_sad"] > 0))[picture].all(axis=1)
    anywhere = np.count_nonzero(is_alike & is_matched_twice, axis=1)
    suspect_centres, other_centres = _centres(suspects["box"]), _centres(others["box"][picture])
    for axis in range(2):
        is_alike &= np.abs(suspect_centres[axis, :, None] - other_centres[axis]) < _NEARBY_RADIUS
    return np.count_nonzero(is_alike, axis=1), anywhere


def _centres(boxes: np.ndarray) -> np.ndarray:
    return (boxes[:, :2] + boxes[:, 2:]).T.astype(np.int32) // 2
