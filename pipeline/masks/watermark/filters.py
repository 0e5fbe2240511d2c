"""Small image operations that the study of overlays shares. Stacks of pictures are shaped (..., rows, columns)."""

import cv2
import numpy as np

LEVEL = 1 / 255  # one 8-bit code, in unit values


def steps(pictures: np.ndarray) -> np.ndarray:
    """The change from each pixel to the next, to the right and downward, along a new first axis."""
    change = np.zeros((2, *pictures.shape), np.float32)
    np.subtract(pictures[..., 1:], pictures[..., :-1], out=change[0, ..., :-1], dtype=np.float32)
    np.subtract(pictures[..., 1:, :], pictures[..., :-1, :], out=change[1, ..., :-1, :], dtype=np.float32)
    return change


def midway(pictures: np.ndarray) -> np.ndarray:
    """The mean of the two pixels of each step."""
    return pictures + np.float32(0.5) * steps(pictures)


def blur(pictures: np.ndarray, sigma: float) -> np.ndarray:
    flat = np.ascontiguousarray(pictures, np.float32).reshape(-1, *pictures.shape[-2:])
    size = 2 * int(np.ceil(2 * sigma)) + 1
    return np.stack([cv2.GaussianBlur(picture, (size, size), sigma) for picture in flat]).reshape(pictures.shape)


def spread_inward(picture: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Replace a picture's pixels, as far as `trust` (0 to 1) falls short, by the mean of the nearest trusted ones."""
    trust = trust.astype(np.float32)
    return _push_pull(picture.astype(np.float32) * trust, trust)


def _push_pull(weighted: np.ndarray, trust: np.ndarray) -> np.ndarray:
    if max(trust.shape) <= 2:
        return np.full_like(weighted, weighted.sum() / max(trust.sum(), 1e-12))
    coarse, coarse_trust = cv2.pyrDown(weighted), cv2.pyrDown(trust)
    gain = 1 / np.maximum(coarse_trust, 0.25)
    filled = _push_pull(coarse * gain, coarse_trust * gain)
    return weighted + (1 - trust) * cv2.pyrUp(filled, dstsize=trust.shape[::-1])


def narrow(mask: np.ndarray, pixels: int) -> np.ndarray:
    """Take a rim of `pixels` off a boolean mask."""
    return cv2.erode(np.ascontiguousarray(mask).view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)).view(bool)


def enclosed(mask: np.ndarray) -> np.ndarray:
    """A boolean mask with all that it shuts off from the border."""
    canvas = np.pad(mask, 1).astype(np.uint8)
    cv2.floodFill(canvas, None, (0, 0), (2,))
    return canvas[1:-1, 1:-1] != 2


def to_plane(values: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """Average values at luma's resolution down to that of a subsampled plane."""
    if shift == (0, 0):
        return values
    rows, columns = 1 << shift[0], 1 << shift[1]
    whole = np.pad(values, ((0, -values.shape[0] % rows), (0, -values.shape[1] % columns)), mode="edge")
    return cv2.resize(whole, (whole.shape[1] // columns, whole.shape[0] // rows), interpolation=cv2.INTER_AREA)
