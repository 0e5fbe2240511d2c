"""Temporal tests on a stack of crops: which pixels are frozen, and which frames show the recurring edges.

`pictures` is float32 (frames, H, W) in unit values, and `support` a boolean (H, W) mask. Thresholds were set by trial.
"""

import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.gradients import normalized_gradient
from reelmend.imaging.morphology import dilate, erode
from reelmend.imaging.values import CODE

FAINT_GRADIENT = 2 * CODE
_FROZEN_SHARE = 0.13  # of the change around; an overlay that lets less through is as good as opaque
_LASTING = 0.75


def frozen(pictures: np.ndarray, support: np.ndarray) -> np.ndarray:
    """The pixels of `support` that hardly change while those around it do."""
    change = pictures.std(axis=0)
    around = np.exp(push_pull(np.log(change + 0.1 * CODE), ~dilate(support, 1)))
    return support & (change < _FROZEN_SHARE * around)


def is_opaque(pictures: np.ndarray, support: np.ndarray) -> bool:
    """Whether frozen pixels make up the body of `support`, or account for the lasting edges within it."""
    still, body = frozen(pictures, support), erode(support, 1)
    if (still & body).sum() > 0.7 * max(body.sum(), 1):
        return True
    lasting = support & (
        np.abs(np.mean([normalized_gradient(picture, FAINT_GRADIENT) for picture in pictures], axis=0)) > _LASTING
    )
    return bool((lasting & dilate(still, 3)).sum() > 0.85 * max(lasting.sum(), 1))


def showing(pictures: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Which pictures have the edges that most often recur within `support`."""
    near = dilate(support, 1)
    edges = np.stack([normalized_gradient(picture, FAINT_GRADIENT)[near] for picture in pictures])
    shown = np.ones(len(pictures), bool)
    for _ in range(3):
        usual = edges[shown].mean(axis=0)
        # Squaring a direction drops its sign, which turns as the scene gets brighter or darker than the overlay.
        likeness = (edges**2 @ np.conj(usual**2 * np.abs(usual) ** 2)).real
        shown = likeness >= 0.35 * np.percentile(likeness, 90)
    return shown
