"""The places where specks are sought: the peaks of salience that a perceptron lets through.

Most peaks are grain, or an edge that the flow has missed. One look at each costs a hundredth of what the network would
spend on its region. The constants define the network's inputs, so a change needs new weights.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.align import BORDER, INSIDE
from reelmend.masks.dust.classify import COUNTING_AREA
from reelmend.masks.dust.pixels import SpeckEvidence, describe_pixels
from reelmend.masks.dust.spikes import SALIENCE_UNIT, find_peaks
from reelmend.masks.perceptron import log_odds

_MIN_SALIENCE = 3.3 * SALIENCE_UNIT
_MAX_PEAKS = 20_000  # in a frame, which bounds the time and the memory
_MIN_ODDS, _CERTAIN_ODDS = -2.0, 2.0


class Seeds(NamedTuple):
    pixels: np.ndarray  # flat indices at full size, the likeliest first
    odds: np.ndarray
    density: float  # of those that are surely dirt, which tells a dirty film from a clean one


def describe_peaks(evidence: SpeckEvidence) -> tuple[np.ndarray, np.ndarray]:
    """Their pixels at full size, and the perceptron's inputs."""
    ratio, step = evidence.salience.ratio, evidence.salience.step
    places = np.array(np.divmod(find_peaks(ratio, _MIN_SALIENCE)[:_MAX_PEAKS], ratio.shape[1]))
    rows, columns = (places - BORDER) * step + BORDER
    pixels = rows * evidence.triplet.target.shape[1] + columns
    return pixels, describe_pixels(evidence, pixels, np.empty((len(pixels), 0)))[0]


def find_seeds(evidence: SpeckEvidence) -> Seeds:
    pixels, features = describe_peaks(evidence)
    odds = log_odds("speck_screen", features)
    passed = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > _MIN_ODDS)]
    density = np.count_nonzero(odds > _CERTAIN_ODDS) * COUNTING_AREA / evidence.blobs.labels[INSIDE].size
    return Seeds(pixels[passed], odds[passed], float(density))
