"""Block motion at full resolution: the shared coarse flow, refined by Lucas–Kanade steps on 8×8 blocks.

Vectors are as in `warp`, and lead from a picture to a neighbour. The constants are empirical.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.correct.planes import PAD
from reelmend.correct.warp import block_shape, warp_blocks
from reelmend.correct.window import Picture
from reelmend.imaging.resample import warp
from reelmend.motion import Motion
from reelmend.motion.blocks import AREA, SIDE
from reelmend.motion.simd import load, reduce_sum, zeros
from reelmend.solvers.jit import kernel

_POOLING: tuple[float, ...] = 2.0, 1.0  # blocks of Gaussian σ over which the equations are summed, in each step
_DAMPING = 30  # squared codes a pixel, added to a block's summed squared gradients
_MAX_STEP = 2  # pixels


def vectors_to(target: Picture, other: Picture, window: Sequence[Picture], motion: Motion) -> np.ndarray:
    """The luma vectors, by way of the pictures of `window` that lie between the two."""
    direction, pictures = (1 if other.row > target.row else -1), {picture.row: picture for picture in window}
    vectors = _adjacent(target, pictures[target.row + direction], motion)
    for row in range(target.row + direction, other.row, direction):
        vectors = vectors + warp(_adjacent(pictures[row], pictures[row + direction], motion), vectors / SIDE)
    return vectors if abs(other.row - target.row) == 1 else _refined(vectors, target, other, _POOLING[-1])


def for_chroma(vectors: np.ndarray, plane: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """Luma's `vectors` for a padded `plane` that is subsampled by 2**`shift` rows and columns."""
    scale = np.array([1 << shift[1], 1 << shift[0]], np.float32)
    return _resampled(vectors, plane, scale / SIDE, PAD / SIDE) / scale if any(shift) else vectors


def _adjacent(picture: Picture, other: Picture, motion: Motion) -> np.ndarray:
    direction = other.row - picture.row
    if direction not in picture.vectors:
        if direction < 0:  # which is the way that the detectors' flow goes
            flow = motion.small_flow(picture.source, other.source)
            scale = np.divide(flow.shape[1::-1], picture.source.layout.box.shape[::-1], dtype=np.float32)
            vectors, poolings = _resampled(flow, picture.planes[0], scale, 0) / scale, _POOLING
        else:
            backward = _adjacent(other, picture, motion)
            vectors, poolings = -warp(backward, backward / -SIDE), _POOLING[-1:]
        for pooling in poolings:
            vectors = _refined(vectors, picture, other, pooling)
        picture.vectors[direction] = vectors
    return picture.vectors[direction]


def _resampled(field: np.ndarray, plane: np.ndarray, scale: np.ndarray, origin: float) -> np.ndarray:
    """`field` at the blocks of `plane`. It has `scale` samples to one of the plane's, and the picture at `origin`."""
    matrix = np.c_[np.diag(scale * SIDE), (SIDE / 2 - PAD) * scale + origin - 0.5]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(field, matrix, block_shape(plane)[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _refined(vectors: np.ndarray, target: Picture, other: Picture, pooling: float) -> np.ndarray:
    sums = np.zeros((5, *vectors.shape[:2]), np.float32)
    _normal_equations(target.planes[0], warp_blocks(other.planes[0], vectors), sums)
    xx, xy, yy, x_error, y_error = sums
    # Each block asks for its own vector plus its own step, so pooling also smooths the vectors where they are unsure.
    x, y = vectors[..., 0], vectors[..., 1]
    xx += _DAMPING
    yy += _DAMPING
    x_error += xx * x + xy * y
    y_error += xy * x + yy * y
    side = 2 * int(np.ceil(1.5 * pooling)) + 1
    xx, xy, yy, x_error, y_error = (cv2.GaussianBlur(terms, (side, side), pooling) for terms in sums)
    determinant = np.maximum(xx * yy - xy * xy, _DAMPING**2)
    solved = cv2.merge([(yy * x_error - xy * y_error) / determinant, (xx * y_error - xy * x_error) / determinant])
    return vectors + np.clip(solved - vectors, -_MAX_STEP, _MAX_STEP)


@kernel
def _normal_equations(target: np.ndarray, warped: np.ndarray, sums: np.ndarray) -> None:
    """For each block but the outermost, the sums of gx², gx·gy, gy², gx·e and gy·e. The error e has no mean."""
    width = target.shape[1]
    for block_row in range(1, sums.shape[1] - 1):
        for block_column in range(1, sums.shape[2] - 1):
            xx = xy = yy = x_error = y_error = x_sum = y_sum = error_sum = zeros()
            for row in range(SIDE):
                at = (block_row * SIDE + row) * width + block_column * SIDE
                across = (load(target, at + 1) - load(target, at - 1)) * 0.5
                down = (load(target, at + width) - load(target, at - width)) * 0.5
                error = load(target, at) - load(warped, at)
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
                x_error, y_error = x_error + across * error, y_error + down * error
                x_sum, y_sum, error_sum = x_sum + across, y_sum + down, error_sum + error
            x, y, offset = reduce_sum(x_sum), reduce_sum(y_sum), reduce_sum(error_sum)
            sums[0, block_row, block_column] = reduce_sum(xx) - x * x / AREA
            sums[1, block_row, block_column] = reduce_sum(xy) - x * y / AREA
            sums[2, block_row, block_column] = reduce_sum(yy) - y * y / AREA
            sums[3, block_row, block_column] = reduce_sum(x_error) - x * offset / AREA
            sums[4, block_row, block_column] = reduce_sum(y_error) - y * offset / AREA
