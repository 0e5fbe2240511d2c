"""Binary morphology on boolean (H, W) masks. Radii are in pixels."""

import cv2
import numpy as np


def dilate(mask: np.ndarray, radius: int) -> np.ndarray:
    """Dilate by a disc. Radius 1 adds the eight neighbours."""
    if radius == 0:
        return mask
    rows, columns = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    disc = (rows**2 + columns**2 <= radius * (radius + 1)).view(np.uint8)
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), disc).view(bool)


def dilate_rectangle(mask: np.ndarray, down: int, across: int) -> np.ndarray:
    """Dilate by a rectangle with these two radii."""
    rectangle = np.ones((2 * down + 1, 2 * across + 1), np.uint8)
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), rectangle).view(bool)


def erode(mask: np.ndarray, radius: int) -> np.ndarray:
    """Erode by a square. The array's border does not erode the mask."""
    square = np.ones((2 * radius + 1,) * 2, np.uint8)
    return cv2.erode(np.ascontiguousarray(mask).view(np.uint8), square).view(bool)


def reconstruct(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Morphological reconstruction: the 8-connected components of `mask` that hold one of the `seeds`."""
    labels = cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))[1]
    return np.isin(labels, labels[seeds & mask])


def fill_enclosed(mask: np.ndarray) -> np.ndarray:
    """Add the background that is not 4-connected to the border, as SciPy's `binary_fill_holes` does."""
    outside = 2
    canvas = np.pad(mask, 1).astype(np.uint8)
    cv2.floodFill(canvas, None, (0, 0), (outside,))
    return canvas[1:-1, 1:-1] != outside
