"""Which blobs are dirt."""

import numpy as np


def weigh(blobs: np.ndarray, noise: float, is_one_sided: bool) -> np.ndarray:
    """The evidence that each blob is dirt, on a scale of log odds."""

    def level(values):
        return np.log(np.maximum(values, 0) + 2)

    paleness = np.where(blobs["sign"] > 0, 255 - blobs["tone"], blobs["tone"])
    return (
        1.7 * np.log(blobs["area"])
        + 3.6 * level(blobs["misfit"].min(1))
        - 1.2 * level(blobs["discord"])
        - 1.5 * level(paleness)
        - 8.9
        - is_one_sided
    )
