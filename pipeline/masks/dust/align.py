"""Motion and flicker compensation of two reference pictures onto a target.

The scene's coarse flow is refined by block flow at the *working size*, which is about standard definition, and the
references are warped at full size. Pictures are uint8 (H, W) luma. The constants are empirical.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.imaging.resample import downscale, octave_factor, warp
from reelmend.masks.neighbours import View, scene_flow
from reelmend.motion import Motion, padded
from reelmend.motion.block_flow import BlockTemplates, estimate_block_flow, make_templates
from reelmend.motion.blocks import SIDE, BlockSet, blocks_around
from reelmend.motion.simd import load, store, zeros
from reelmend.solvers.jit import kernel

BORDER = 24  # pixels of mirrored picture all round, so that kernels need no bounds checks
INSIDE = np.s_[BORDER:-BORDER, BORDER:-BORDER]
_MAX_WORKING_PIXELS = 600_000
_FLOW_LEVELS = 3
_FLICKER_BLOCK = 16  # working pixels along each side of the blocks whose means are compared
_OUTLIER_MADS, _OUTLIER_CODES = 4, 12  # a block whose change departs from the median by their sum is no flicker
_GAIN_RANGE = 0.5, 2


class Pyramid(NamedTuple):
    """One picture, as it is kept for its neighbours."""

    luma: np.ndarray  # with the `BORDER`
    scale: int  # its pixels along each side of a working pixel
    levels: list[np.ndarray]  # padded planes for block flow, from the working size down


class Triplet(NamedTuple):
    """The target picture, and two references that are warped and lit to match it. All have the `BORDER`."""

    target: np.ndarray
    first: np.ndarray
    second: np.ndarray


def make_pyramid(luma: np.ndarray, max_working_pixels: int = _MAX_WORKING_PIXELS) -> Pyramid:
    scale = octave_factor(luma.shape, max_working_pixels)
    levels = [_shrink(luma, scale)]
    while len(levels) < _FLOW_LEVELS:
        levels.append(_shrink(levels[-1], 2))
    return Pyramid(_with_border(luma), scale, [padded.pad_plane(level) for level in levels])


def align(target: View[Pyramid], references: list[View[Pyramid]], motion: Motion) -> list[Triplet]:
    """The triplet at full size, and at each octave down to the working size."""
    own = target.digest
    templates = [make_templates(level, _all_blocks(padded.interior(level).shape)) for level in own.levels]
    warped = (
        _compensate(other.digest, own, _refine_flow(templates, other.digest, scene_flow(target, other, motion)))
        for other in references
    )
    octaves = [Triplet(own.luma, *warped)]
    while 1 << len(octaves) <= own.scale:
        octaves.append(Triplet(*(_with_border(_shrink(picture[INSIDE], 2)) for picture in octaves[-1])))
    return octaves


def _shrink(picture: np.ndarray, factor: int) -> np.ndarray:
    """By octaves, which OpenCV does fastest. An odd last row or column is doubled."""
    if factor == 1:
        return picture
    if picture.shape[0] % 2 or picture.shape[1] % 2:
        picture = cv2.copyMakeBorder(picture, 0, picture.shape[0] % 2, 0, picture.shape[1] % 2, cv2.BORDER_REPLICATE)
    return _shrink(downscale(picture, 2), factor // 2)


def _with_border(picture: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`picture` may be the inside of `out`, and is then not copied."""
    return cv2.copyMakeBorder(picture, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REFLECT, out)


@lru_cache(maxsize=4 * _FLOW_LEVELS)
def _all_blocks(shape: tuple[int, int]) -> BlockSet:
    return blocks_around(np.full((-(-shape[0] // 4), -(-shape[1] // 4)), 255, np.uint8))


def _refine_flow(templates: list[BlockTemplates], reference: Pyramid, coarse: np.ndarray) -> np.ndarray:
    """Float32 (rows, columns, 2): for each block at the working size, its (x, y) motion in working pixels."""
    grids = [(len(level.block_set.numbers[0]) - 2, len(level.block_set.numbers) - 2) for level in templates]
    sizes = (np.array(padded.interior(level).shape[::-1], np.float32) for level in reference.levels)
    predicted = [cv2.resize(coarse * size, grid).reshape(-1, 2) for size, grid in zip(sizes, grids, strict=True)]
    blocks = [np.arange(len(vectors), dtype=np.int32) for vectors in predicted]
    return estimate_block_flow(templates, reference.levels, predicted, blocks)[0].reshape(*grids[0][::-1], 2)


def _compensate(reference: Pyramid, target: Pyramid, vectors: np.ndarray) -> np.ndarray:
    """Warp `reference` by the blocks' `vectors`, and light it like `target`."""
    gain, offsets = _measure_flicker(_block_means(reference, vectors), _block_means(target, np.zeros_like(vectors)))
    grid = target.scale * vectors.shape[1], target.scale * vectors.shape[0]
    vectors, offsets = cv2.resize(target.scale * vectors, grid), cv2.resize(offsets, grid)
    warped = np.empty_like(target.luma)
    _warp_blocks(reference.luma, vectors, np.float32(gain), offsets, warped)
    return _with_border(warped[INSIDE], warped)


def _block_means(picture: Pyramid, vectors: np.ndarray) -> np.ndarray:
    """The mean luma of each flicker block, where the `vectors` put it."""
    coarsest, step = padded.interior(picture.levels[-1]), 1 << _FLOW_LEVELS - 1
    height, width = coarsest.shape
    moved = warp(coarsest.astype(np.float32), cv2.resize(vectors / step, (width, height)))
    return downscale(moved, (-(-width * step // _FLICKER_BLOCK), -(-height * step // _FLICKER_BLOCK)))


def _measure_flicker(reference_means: np.ndarray, target_means: np.ndarray) -> tuple[float, np.ndarray]:
    """One gain, and offsets that vary slowly over the frame."""
    # A large blotch must not pass for a change of light.
    change = target_means - reference_means
    deviation = np.abs(change - np.median(change))
    inliers = deviation <= _OUTLIER_MADS * np.median(deviation) + _OUTLIER_CODES
    gain = float(np.clip((target_means[inliers].std() + 1) / (reference_means[inliers].std() + 1), *_GAIN_RANGE))
    offsets = target_means - gain * reference_means
    return gain, cv2.medianBlur(np.where(inliers, offsets, np.median(offsets)), 5)


@kernel
def _warp_blocks(
    source: np.ndarray, vectors: np.ndarray, gain: np.float32, offsets: np.ndarray, out: np.ndarray
) -> None:
    """Bicubic sampling of each 8×8 block inside `out` from `source`, with a gain and the block's offset."""
    stride, shift = source.shape[1], BORDER - padded.BORDER
    rows, columns = (len(out) - 2 * BORDER + SIDE - 1) // SIDE, (stride - 2 * BORDER + SIDE - 1) // SIDE
    filtered, strip = np.empty((SIDE + 3, SIDE), np.float32), np.zeros(SIDE * stride, np.float32)
    for row in range(rows):
        for column in range(columns):
            x, y = SIDE * column + shift + vectors[row, column, 0], SIDE * row + shift + vectors[row, column, 1]
            start, fraction_x, fraction_y = padded.block_address(source.shape, x - 1, y - 1)
            across, down = padded.cubic_taps(fraction_x), padded.cubic_taps(fraction_y)
            for line in range(SIDE + 3):
                value = zeros()
                for tap in range(4):
                    value += load(source, start + line * stride + tap) * across[tap]
                store(filtered, line * SIDE, value * gain)
            for line in range(SIDE):
                value = zeros() + (offsets[row, column] + 0.5)
                for tap in range(4):
                    value += load(filtered, (line + tap) * SIDE) * down[tap]
                store(strip, line * stride + BORDER + SIDE * column, value)
        samples = out.ravel()[(BORDER + SIDE * row) * stride :]
        for index in range(len(strip)):
            samples[index] = min(max(np.int32(strip[index]), np.int32(0)), np.int32(255))
