"""The trained networks, run by OpenCV: a locator for whole frames, and two U-Nets that estimate an alpha matte.

All take the float32 (channels, H, W) temporal statistics of pictures that stand upright. The second U-Net is also given
a box that a user drew around a mark. `training/overlays` in the repository trains them.
"""

import threading
from pathlib import Path

import cv2
import numpy as np

from reelmend.geometry import Box

WEIGHTS = Path(__file__).with_name("weights")
BLOCK = 4  # pixels on a side of one of the locator's outputs

# The matting network's channels, for picture = (1 − opacity) × scene + opacity × colour.
SUPPORT = 0  # the probability that an overlay, or its outline, shadow or box, covers the pixel
GRAPHIC = 1  # the probability that what covers it is a graphic, and not lettering
OPACITY = 2
COLOUR = slice(3, 6)  # Y′CbCr in unit values
ERROR = 6  # the square root of the standard deviation that the equation leaves in luma, in unit values
COLOUR_SCALE, LOG_ERROR_OFFSET = 0.25, -4.0  # bring the raw outputs, which start near zero, to their ranges

_STRIDE = 16  # of the coarsest layer; sides are padded to a multiple of it
_TILE_OUTPUTS = {1: 130_000, BLOCK: 26_000}  # by their side in pixels; OpenCV then keeps about 50 MB for a network
_TILE_OVERLAP = 64  # pixels: about the receptive field's radius
_loaded = threading.local()  # an OpenCV network serves one thread at a time


def locate(statistics: np.ndarray) -> np.ndarray:
    """For each block of pixels, the probability that an overlay touches it."""
    return _sigmoid(_forward_in_tiles("locator", statistics, BLOCK)[0])


def predict(statistics: np.ndarray, pointed: np.ndarray | None = None) -> np.ndarray:
    """The matting network's float32 (channels, H, W) maps, each from 0 to 1. `pointed` is a user's box, as a mask."""
    name, inputs = ("matting", statistics) if pointed is None else ("pointed", np.vstack([statistics, pointed[None]]))
    output = _forward_in_tiles(name, inputs, 1)
    output[: OPACITY + 1] = _sigmoid(output[: OPACITY + 1])
    output[COLOUR] = np.clip(COLOUR_SCALE * output[COLOUR] + 0.5, 0, 1)
    output[ERROR] = np.exp(np.minimum(output[ERROR] + LOG_ERROR_OFFSET, 0) / 2)
    return output


def _forward_in_tiles(name: str, statistics: np.ndarray, block: int, tile: Box | None = None) -> np.ndarray:
    """Halve the longer side, between blocks of the coarsest layer, until the `tile` is small enough."""
    whole = Box(0, 0, *statistics.shape[1:])
    tile = tile or whole
    if tile.height * tile.width <= _TILE_OUTPUTS[block] * block**2:
        padded = tile.padded(_TILE_OVERLAP) & whole
        output = _forward(name, statistics[:, *padded.slices], block)
        return output[:, *tile.scaled(1 / block).slices_in(padded.scaled(1 / block))]
    half, is_wide = max(tile.shape) // (2 * _STRIDE) * _STRIDE, tile.width >= tile.height
    if is_wide:
        halves = tile._replace(right=tile.left + half), tile._replace(left=tile.left + half)
    else:
        halves = tile._replace(bottom=tile.top + half), tile._replace(top=tile.top + half)
    return np.concatenate([_forward_in_tiles(name, statistics, block, each) for each in halves], axis=1 + is_wide)


def _forward(name: str, statistics: np.ndarray, block: int) -> np.ndarray:
    if not hasattr(_loaded, name):
        setattr(_loaded, name, cv2.dnn.readNetFromONNX(np.fromfile(WEIGHTS / f"{name}.onnx", np.uint8)))
    network, (height, width) = getattr(_loaded, name), statistics.shape[1:]
    network.setInput(np.pad(statistics, ((0, 0), (0, -height % _STRIDE), (0, -width % _STRIDE)), "edge")[None])
    return network.forward()[0, :, : -(-height // block), : -(-width // block)]


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
