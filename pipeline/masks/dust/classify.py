"""A cascade of two perceptrons that gives each blob its log odds of being dirt.

The first screens all blobs by their own features. The second sees the few that pass, together with what costs more
to measure or needs the first one's answers: trajectories, lookalikes, and how dirty the frame is. Blobs are
`features.BLOB` records, and distances are in working pixels.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.align import BORDER, INSIDE, Triplet
from reelmend.masks.dust.features import find_blobs
from reelmend.masks.dust.spikes import find_spikes, noise_sigma
from reelmend.masks.dust.trajectories import find_trajectories
from reelmend.masks.perceptron import feature_table, log_odds

# These define the classifiers' inputs, so a change needs new weights.
_SPIKE_CODES, _SPIKE_SIGMAS = 9, 3  # a seed's spike must pass this many 8-bit codes plus this many deviations of noise
_SUSPECT_ODDS, CERTAIN_ODDS = -1.5, 3  # from the first classifier
_MATCHED_SHARE = 0.7  # of its contrast: a blob whose body SAD is lower than this is picture
_NEARBY_RADIUS = 40
_PEER_SHARE = 0.25  # of a blob's energy: certain dirt with more than this counts as its peer
COUNTING_AREA = 80_000  # pixels; densities are counts in a picture of this size
_MEASURES = (
    *("peak", "area", "spike", "reference_difference", "halo_spike", "contrast", "edge_contrast"),
    *("robust_peak", "local_rms", "local_difference", "tone_deviation"),
)


class Blobs(NamedTuple):
    """The blobs of one picture."""

    records: np.ndarray
    labels: np.ndarray  # int16, like the triplet's pictures
    features: np.ndarray  # float32 (blobs, inputs)


class Suspects(NamedTuple):
    """The blobs that passed the first classifier."""

    indices: np.ndarray
    features: np.ndarray
    is_moving: np.ndarray  # on a trajectory, beyond chance


def measure_blobs(triplet: Triplet, is_one_sided: bool) -> Blobs:
    noise = noise_sigma(triplet)
    blobs, labels = find_blobs(triplet, find_spikes(triplet, _SPIKE_CODES + _SPIKE_SIGMAS * noise))
    sides = np.sort(blobs["box"][:, 2:] - blobs["box"][:, :2]).T
    margin = np.minimum(blobs["box"][:, :2], labels.shape - blobs["box"][:, 2:]).min(axis=1) - BORDER
    magnitudes = [
        *(blobs[name] for name in _MEASURES),
        *sides,
        *np.sort(blobs["ring_sad"]).T,
        *np.sort(blobs["body_sad"]).T,
        *np.sort(np.abs(blobs["vectors"]).sum(axis=2)).T,
        np.where(blobs["sign"] > 0, 255 - blobs["tone"], blobs["tone"]),
        np.minimum(margin, BORDER),
        noise,
    ]
    flags = [blobs["sign"], blobs["body_sad"][:, 0] > 0, is_one_sided]
    return Blobs(blobs, labels, feature_table([*(np.arcsinh(np.divide(each, 2)) for each in magnitudes), *flags]))


def find_suspects(blobs: Blobs, screening: np.ndarray, triplet: Triplet, is_one_sided: bool) -> Suspects:
    is_suspect = screening > _SUSPECT_ODDS
    suspects, per_area = blobs.records[is_suspect], COUNTING_AREA / blobs.labels[INSIDE].size
    is_straight, is_moving = find_trajectories(triplet, suspects, is_one_sided)
    nearby, anywhere = _count_lookalikes(suspects, blobs.records[~is_suspect])
    is_certain = (screening[is_suspect] > CERTAIN_ODDS) & ~is_moving
    other_dirt = np.count_nonzero(is_certain) - is_certain
    energies, peers = _energies(suspects), count_peers(suspects, is_certain)
    counts = nearby, per_area * anywhere, per_area * other_dirt, peers, per_area * np.count_nonzero(~is_suspect)
    activity = _activity_nearby(suspects, blobs.records[~is_suspect]) / energies
    context = feature_table([screening[is_suspect], is_straight, is_moving, *map(np.log1p, (*counts, activity))])
    return Suspects(np.flatnonzero(is_suspect), np.hstack([blobs.features[is_suspect], context]), is_moving)


def score_blobs(blobs: Blobs, triplet: Triplet, is_one_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each blob's log odds of being dirt, and whether it lies on a trajectory."""
    scores = log_odds("blob_screen", blobs.features)
    suspects = find_suspects(blobs, scores, triplet, is_one_sided)
    scores[suspects.indices] = log_odds("blob", suspects.features)
    is_moving = np.zeros(len(scores), bool)
    is_moving[suspects.indices] = suspects.is_moving
    return scores, is_moving


def count_peers(blobs: np.ndarray, is_certain: np.ndarray) -> np.ndarray:
    """The certain dirt that is about as bold as each. Fine dirt is no sign that a dancer's foot is a blotch."""
    energies = _energies(blobs)
    return np.count_nonzero(energies[is_certain] > _PEER_SHARE * energies[:, None], axis=1) - is_certain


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
    return np.count_nonzero(is_alike & _is_nearby(suspects, others[picture]), axis=1), anywhere


def _activity_nearby(suspects: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The energy of the `others` around each suspect. A limb that the flow has missed leaves many blobs."""
    return _is_nearby(suspects, others).astype(np.float32) @ _energies(others)


def _energies(blobs: np.ndarray) -> np.ndarray:
    return (blobs["area"] * np.square(blobs["peak"])).astype(np.float32)


def _is_nearby(suspects: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Boolean (suspects, others), by the centres of their boxes."""
    own, other = ((each["box"][:, :2] + each["box"][:, 2:]).T.astype(np.int32) // 2 for each in (suspects, others))
    return (np.abs(own[0, :, None] - other[0]) < _NEARBY_RADIUS) & (np.abs(own[1, :, None] - other[1]) < _NEARBY_RADIUS)
