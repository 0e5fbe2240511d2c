"""Block motion at full resolution: the shared coarse flow, refined by one Lucas–Kanade step on 8×8 blocks.

Vectors are as in `warp`, and lead from a picture to a neighbour. Only those to the picture before are estimated. The
others are inverted and chained from them: refining those too gained 0.03 dB. The constants are empirical.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.correct.planes import PAD
from reelmend.correct.warp import block_shape
from reelmend.correct.window import Picture
from reelmend.imaging.resample import warp
from reelmend.motion import Motion
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.simd import load, reduce_sum, zeros
from reelmend.solvers.jit import kernel

_POOLING_SIGMA, _POOLING_SIDE = 1.1, 5  # blocks, of the Gaussian over which the equations are summed
_DAMPING = 30  # squared codes a pixel, added to a block's summed squared gradients
_MAX_STEP = 2  # pixels


def vectors_to(target: Picture, other: Picture, window: Sequence[Picture], motion: Motion) -> np.ndarray:
    """The luma vectors, by way of the pictures of `window` that lie between the two."""
    direction, pictures = (1 if other.row > target.row else -1), {picture.row: picture for picture in window}
    vectors = _adjacent(target, pictures[target.row + direction], motion)
    for row in range(target.row + direction, other.row, direction):
        vectors = vectors + warp(_adjacent(pictures[row], pictures[row + direction], motion), vectors / SIDE)
    return vectors


def for_chroma(vectors: np.ndarray, plane: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """Luma's `vectors` for a padded `plane` that is subsampled by 2**`shift` rows and columns."""
    scale = np.array([1 << shift[1], 1 << shift[0]], np.float32)
    return _scaled(_resampled(vectors, plane, scale / SIDE, PAD / SIDE), 1 / scale) if any(shift) else vectors


def _adjacent(picture: Picture, other: Picture, motion: Motion) -> np.ndarray:
    direction = other.row - picture.row
    if direction not in picture.vectors:
        if direction < 0:  # which is the way that the detectors' flow goes
            flow = motion.small_flow(picture.source, other.source)
            scale = np.divide(flow.shape[1::-1], picture.source.layout.box.shape[::-1], dtype=np.float32)
            vectors = _refined(_scaled(_resampled(flow, picture.planes[0], scale, 0), 1 / scale), picture, other)
        else:
            backward = _adjacent(other, picture, motion)
            vectors = -warp(backward, backward / -SIDE)
        picture.vectors[direction] = vectors
    return picture.vectors[direction]


def _resampled(field: np.ndarray, plane: np.ndarray, scale: np.ndarray, origin: float) -> np.ndarray:
    """`field` at the blocks of `plane`. It has `scale` samples to one of the plane's, and the picture at `origin`."""
    matrix = np.c_[np.diag(scale * SIDE), (SIDE / 2 - PAD) * scale + origin - 0.5]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(field, matrix, block_shape(plane)[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _scaled(vectors: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """NumPy is ten times as slow to broadcast along an axis of two."""
    return cv2.transform(vectors, np.diag(factors))


def _refined(vectors: np.ndarray, target: Picture, other: Picture) -> np.ndarray:
    sums = np.zeros((5, *vectors.shape[:2]), np.float32)
    _normal_equations(target.planes[0], other.planes[0], vectors, sums)
    xx, xy, yy, x_error, y_error = sums
    # Each block asks for its own vector plus its own step, so pooling also smooths the vectors where they are unsure.
    x, y = vectors[..., 0], vectors[..., 1]
    xx += _DAMPING
    yy += _DAMPING
    x_error += xx * x + xy * y
    y_error += xy * x + yy * y
    xx, xy, yy, x_error, y_error = (cv2.GaussianBlur(terms, (_POOLING_SIDE,) * 2, _POOLING_SIGMA) for terms in sums)
    determinant = np.maximum(xx * yy - xy * xy, _DAMPING**2)
    solved = cv2.merge([(yy * x_error - xy * y_error) / determinant, (xx * y_error - xy * x_error) / determinant])
    return vectors + np.clip(solved - vectors, -_MAX_STEP, _MAX_STEP)


@kernel
def _normal_equations(target: np.ndarray, other: np.ndarray, vectors: np.ndarray, sums: np.ndarray) -> None:
    """For each block but the outermost, the sums of gx², gx·gy, gy², gx·e and gy·e.

    The error e has no mean. `other` is sampled bilinearly: the blur is even, so it moves no vector.
    """
    height, width = target.shape
    for block_row in range(1, sums.shape[1] - 1):
        for block_column in range(1, sums.shape[2] - 1):
            across_at = min(max(block_column * SIDE + vectors[block_row, block_column, 0], 0), width - SIDE - 1)
            down_at = min(max(block_row * SIDE + vectors[block_row, block_column, 1], 0), height - SIDE - 1)
            source, right, lower = (
                int(down_at) * width + int(across_at),
                across_at - int(across_at),
                down_at - int(down_at),
            )
            above = load(other, source) * (1 - right) + load(other, source + 1) * right
            xx = xy = yy = x_error = y_error = x_sum = y_sum = error_sum = zeros()
            for row in range(SIDE):
                at = (block_row * SIDE + row) * width + block_column * SIDE
                across = (load(target, at + 1) - load(target, at - 1)) * 0.5
                down = (load(target, at + width) - load(target, at - width)) * 0.5
                source += width
                below = load(other, source) * (1 - right) + load(other, source + 1) * right
                error, above = load(target, at) - above - (below - above) * lower, below
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
                x_error, y_error = x_error + across * error, y_error + down * error
                x_sum, y_sum, error_sum = x_sum + across, y_sum + down, error_sum + error
            x, y, offset = reduce_sum(x_sum), reduce_sum(y_sum), reduce_sum(error_sum)
            sums[0, block_row, block_column] = reduce_sum(xx) - x * x / AREA
            sums[1, block_row, block_column] = reduce_sum(xy) - x * y / AREA
            sums[2, block_row, block_column] = reduce_sum(yy) - y * y / AREA
            sums[3, block_row, block_column] = reduce_sum(x_error) - x * offset / AREA
            sums[4, block_row, block_column] = reduce_sum(y_error) - y * offset / AREA
