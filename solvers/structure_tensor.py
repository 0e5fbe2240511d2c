"""The structure tensor, and a diffusion tensor D from it (Weickert, "Anisotropic Diffusion in Image Processing").

D conducts along edges and hardly across them. Images are float32 (C, H, W) with 1 as white, gradients are per pixel,
and tensors belong to 2 × 2 blocks of pixels.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import EAST, SOUTH, SOUTH_EAST, SOUTH_WEST

_index = np.uintp

# Fitted on real footage.
_NOISE_GRADIENT = 0.002  # gradients below this have no direction
_SOFTENING_GRADIENT = 0.004  # the stiffness falls where gradients exceed this, since detailed areas curve more
_MIN_NORMAL_DIFFUSIVITY = 0.005  # of that along an edge; less is no better, and slows the multigrid
_DIAGONAL_SHARE = 0.7  # the stencil's free parameter: 1 is sharpest for diagonal edges, 0 for the others
_WINDOW_RADIUS = 2.5  # standard deviations
_WEIGHT_EPSILON = 1e-4  # added to the sum of weights, so that far from any known pixel the tensor fades to zero

# How much the gradient of a 2 × 2 block counts, by the number of its pixels that lie in the hole.
BlockWeights = tuple[float, float, float, float, float]
KNOWN_ONLY: BlockWeights = (1, 0, 0, 0, 0)


class PlateCoefficients(NamedTuple):
    """The arguments of `linear.energy.plate`."""

    links: np.ndarray  # (4, H, W)
    stiffness: np.ndarray  # (H, W)


def structure_tensor(image: np.ndarray, hole: np.ndarray, block_weights: BlockWeights, window: float) -> np.ndarray:
    """Weighted sums of xx, xy and yy, and the sum of their weights, as (H, W, 4).

    They belong to the 2 × 2 block whose top left pixel is each pixel. The channels of the (C, H, W) image are pooled.
    `window` is the deviation in pixels of the Gaussian that sums them.
    """
    taps, products = _gaussian(round(4 * window) / 4), np.zeros((*hole.shape, 4), np.float32)
    _add_gradient_products(image, hole, np.array(block_weights, np.float32), products)
    return cv2.sepFilter2D(products, -1, taps, taps, borderType=cv2.BORDER_CONSTANT)


def anisotropic_coefficients(tensor: np.ndarray) -> PlateCoefficients:
    """The links of ∇·D∇u and the stiffness, for a structure tensor."""
    shape = tensor.shape[:2]
    coefficients = PlateCoefficients(np.empty((4, *shape), np.float32), np.empty(shape, np.float32))
    blocks = np.empty((4, *shape), np.float32)
    _diffusion_tensors(tensor.ravel(), blocks.reshape(4, -1))
    _discretise(blocks, *coefficients)
    return coefficients


@lru_cache(maxsize=64)
def _gaussian(deviation: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * round(_WINDOW_RADIUS * deviation) + 1, deviation, cv2.CV_32F)


@kernel
def _add_gradient_products(
    image: np.ndarray, hole: np.ndarray, block_weights: np.ndarray, products: np.ndarray
) -> None:
    channels, height, width = image.shape
    for channel in range(channels):
        u = image[channel]
        for y in range(height - 1):
            for x in range(width - 1):
                weight = block_weights[0 + hole[y, x] + hole[y, x + 1] + hole[y + 1, x] + hole[y + 1, x + 1]]
                falling, rising = u[y + 1, x + 1] - u[y, x], u[y, x + 1] - u[y + 1, x]
                dx, dy = np.float32(0.5) * (falling + rising), np.float32(0.5) * (falling - rising)
                products[y, x, 0] += weight * dx * dx
                products[y, x, 1] += weight * dx * dy
                products[y, x, 2] += weight * dy * dy
                products[y, x, 3] += weight


@kernel
def _diffusion_tensors(tensors: np.ndarray, coefficients: np.ndarray) -> None:
    """For each block D's xx, xy and yy, and the stiffness. D is the inverse of the tensor, scaled to norm 1."""
    half, softening = np.float32(0.5), np.float32(_SOFTENING_GRADIENT)
    for i in range(len(tensors) // 4):
        scale = np.float32(1) / (tensors[4 * i + 3] + np.float32(_WEIGHT_EPSILON))
        xx, xy, yy = tensors[4 * i] * scale, tensors[4 * i + 1] * scale, tensors[4 * i + 2] * scale
        isotropic = np.float32(_NOISE_GRADIENT**2) + np.float32(_MIN_NORMAL_DIFFUSIVITY) * (xx + yy)
        xx, yy = xx + isotropic, yy + isotropic
        mean, spread = half * (xx + yy), np.sqrt(half * half * (xx - yy) * (xx - yy) + xy * xy)
        norm = np.float32(1) / (mean + spread)
        coefficients[0, i], coefficients[1, i], coefficients[2, i] = yy * norm, -xy * norm, xx * norm
        coefficients[3, i] = softening / np.sqrt((mean - spread) * norm * (xx + yy + softening * softening))


@kernel
def _discretise(blocks: np.ndarray, links: np.ndarray, stiffness: np.ndarray) -> None:
    """Write each block's energy ∇uᵀ D ∇u as six links, and give a pixel the mean stiffness of its four blocks."""
    height, width = stiffness.shape
    half, share = np.float32(0.5), np.float32(_DIAGONAL_SHARE)
    for y in range(height):
        up = max(y - 1, 0)
        share_up, share_down = share * np.float32(y > 0), share * np.float32(y < height - 1)  # no block past the border
        for x in range(width):
            left = _index(max(x - 1, 0))
            mixed, beside = blocks[1, y, x], abs(blocks[1, y, left]) * np.float32(x > 0)
            taken = share_up * abs(blocks[1, up, x]) + share_down * abs(mixed)
            links[EAST, y, x] = half * (blocks[0, up, x] + blocks[0, y, x] - taken)
            taken = share * (beside + abs(mixed) * np.float32(x < width - 1))
            links[SOUTH, y, x] = half * (blocks[2, y, left] + blocks[2, y, x] - taken)
            links[SOUTH_EAST, y, x] = half * (share * abs(mixed) + mixed)
            links[SOUTH_WEST, y, x] = half * (share * beside - blocks[1, y, left])
            around = blocks[3, up, left] + blocks[3, up, x] + blocks[3, y, left] + blocks[3, y, x]
            stiffness[y, x] = half * half * around
