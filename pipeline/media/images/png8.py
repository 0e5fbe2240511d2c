"""Small 8-bit PNG pictures: masks and previews."""

from pathlib import Path

import cv2
import numpy as np


def encode_png(array: np.ndarray) -> bytes:
    """`array` is (H, W) grey or (H, W, 3) RGB."""
    return cv2.imencode(".png", np.ascontiguousarray(array if array.ndim == 2 else array[..., ::-1]))[1].tobytes()


def write_png(path: Path, array: np.ndarray) -> None:
    path.write_bytes(encode_png(array))
