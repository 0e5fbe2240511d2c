"""Frames as the page gets them: exact for a still look, and small and quick for playing."""

import cv2
import numpy as np

from reelmend.geometry import Box

_JPEG_QUALITY = 93  # at which grain survives
_THUMBNAIL = 240, 72  # the largest width and height, in pixels: twice what the list shows
_THUMBNAIL_MARGIN = 4


def playing_jpeg(picture: np.ndarray, width: int) -> bytes:
    """An RGB picture, no wider than `width`."""
    small = cv2.cvtColor(_shrunk(picture, width / picture.shape[1]), cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def thumbnail(picture: np.ndarray, box: Box) -> np.ndarray | None:
    """None if `box` misses the picture."""
    box = box.padded(_THUMBNAIL_MARGIN) & Box(0, 0, *picture.shape[:2])
    return None if box.is_empty else _shrunk(picture[box.slices], min(np.divide(_THUMBNAIL, box.shape[::-1])))


def _shrunk(picture: np.ndarray, scale: float) -> np.ndarray:
    if scale >= 1:
        return picture
    size = [max(round(side * scale), 1) for side in picture.shape[1::-1]]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA if scale < 0.5 else cv2.INTER_LINEAR)
