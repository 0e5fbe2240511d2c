"""Straight level lines through a hole: their directions on its boundary, and ray casting to reach them.

Directions come from the structure tensor, and are refined by block matching between the two ends of each line.
Images are float32 (C, H, W) with 1 as white. Positions and unit directions are complex: x + iy, in pixels.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.structure_tensor import KNOWN_ONLY, structure_tensor

MAX_DIRECTIONS = 16

# Set by trial on drawn bars, with and without antialiasing and noise, and on `benchmarks/solvers.py quality`.
_WINDOW = 1.5  # pixels; the standard deviation of the structure tensor's window
_BLOCK_WEIGHT = 0.1  # of the 2 × 2 differences; they are biased to the axes, but see stripes of one pixel
_MIN_ANISOTROPY = 2.0  # on a level line, the derivative across it is at least this many times that along it
_SEARCH_ANGLE = 0.35  # radians either way; covers the tensor's error on a jagged edge, and the bend of an arc
_BLOCK_RADIUS = 4  # pixels
_BLOCK_INSET = 6.0  # pixels beyond the far end, so that the known halves of the two blocks overlap
_MIN_OVERLAP = 12  # pixels that are known in both blocks
_MAX_MISMATCH = 0.6  # the SSD of two ends of one line, over their summed variances; 1 for unrelated blocks
_TURN_PENALTY = 1.0  # mismatch for each radian² of turn; picks the nearest of several matches in a periodic pattern
_DOMINANCE = 1.1  # a line with this many times the contrast sets the direction of its neighbours
_MAX_APPROACH = 8  # pixels that a ray may run along the boundary, to enter the hole or to get clear of it

_MIN_GRADIENT = 1e-5  # per pixel; less than one level of 16 bits
_SUBPIXEL_STEPS = 4  # halvings of the search step, to 1/16 pixel at the far end


class BoundaryLines(NamedTuple):
    """The level line through each known pixel that touches the hole, as (H, W) arrays."""

    direction: np.ndarray  # of either sign; 0 where the picture is flat, or has no direction
    along: np.ndarray  # the RMS derivative along the line, per pixel
    across: np.ndarray  # and that across it
    joined: np.ndarray  # whether the same line was found on the far side of the hole


def boundary_lines(image: np.ndarray, hole: np.ndarray, depth: np.ndarray, directions: int) -> BoundaryLines:
    """Pick the best of so many evenly spaced directions, and refine it. `depth` is the distance to a known pixel.

    Fewer directions are also refined less, so that lines keep close to them.
    """
    near = cv2.dilate(hole.view(np.uint8), np.ones((3, 3), np.uint8)).view(np.bool_)
    boundary = near & ~hole
    xx, xy, yy = _known_structure_tensor(image, hole, near)[boundary].T
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    along, across = np.sqrt(np.maximum(mean - spread, 0)) + _MIN_GRADIENT, np.sqrt(mean + spread)
    angle, spacing, slack = np.arctan2(-2 * xy, yy - xx) / 2, np.pi / directions, np.pi / MAX_DIRECTIONS / 2
    tried = np.rint(angle / spacing) * spacing
    direction = np.exp(1j * angle.clip(tried - slack, tried + slack)) * (across > _MIN_ANISOTROPY * along)
    lines = BoundaryLines(*(np.zeros(hole.shape, kind) for kind in (complex, float, float, bool)))
    lines.direction[boundary], lines.along[boundary], lines.across[boundary] = direction, along, across
    strongest_first = np.argsort(-across, kind="stable")
    pixels = np.argwhere(boundary)[strongest_first[direction[strongest_first] != 0]]
    _join_lines(image, depth, lines, pixels, _SEARCH_ANGLE * directions / MAX_DIRECTIONS)
    return lines


def _known_structure_tensor(image: np.ndarray, hole: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The local means of xx, xy and yy as (H, W, 3), by Scharr's filter, whose directions are nearly unbiased."""
    products = np.zeros((*hole.shape, 4), np.float32)
    for plane in image:
        dx, dy = (cv2.Scharr(plane, -1, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
        products[1:-1, 1:-1] += np.stack([dx * dx, dx * dy, dy * dy, np.ones_like(dx)], axis=-1)[1:-1, 1:-1]
    products[near] = 0
    sums = cv2.GaussianBlur(products, (0, 0), _WINDOW, borderType=cv2.BORDER_CONSTANT)
    sums += _BLOCK_WEIGHT * structure_tensor(image, hole, KNOWN_ONLY, _WINDOW)
    return sums[..., :3] / np.maximum(sums[..., 3:], np.finfo(np.float32).tiny)


@kernel
def nearest_pixel(position: complex) -> tuple[int, int]:
    """As row and column."""
    return int(np.floor(position.imag + 0.5)), int(np.floor(position.real + 0.5))


@kernel
def _depth_at(depth: np.ndarray, position: complex) -> float:
    """Negative outside the picture."""
    y, x = nearest_pixel(position)
    return depth[y, x] if 0 <= y < depth.shape[0] and 0 <= x < depth.shape[1] else -1.0


@kernel
def distance_to_exit(depth: np.ndarray, start: complex, direction: complex) -> float:
    """How far a ray runs to the first known pixel; infinity if it leaves the picture first."""
    distance, clearance = 0.0, _depth_at(depth, start)
    while clearance > 0:
        distance += max(clearance - 1, 0.5)
        clearance = _depth_at(depth, start + distance * direction)
    return distance if clearance == 0 else np.inf


@kernel
def sample_exit(image: np.ndarray, depth: np.ndarray, position: complex, direction: complex, out: np.ndarray) -> None:
    """The channels where a ray leaves the hole. It goes on until no sample is missing, as that would shift an edge."""
    for _ in range(_MAX_APPROACH):
        if _interpolate(image, depth, position, out) or _depth_at(depth, position + direction) != 0:
            break
        position += direction


@kernel
def _interpolate(image: np.ndarray, depth: np.ndarray, position: complex, out: np.ndarray) -> bool:
    """Bilinear interpolation among the known pixels. Return whether none was missing."""
    top, left = int(np.floor(position.imag)), int(np.floor(position.real))
    total = 0.0
    for channel in range(len(image)):
        out[channel] = 0
    for y in range(max(top, 0), min(top + 2, depth.shape[0])):
        for x in range(max(left, 0), min(left + 2, depth.shape[1])):
            if depth[y, x] == 0:
                weight = (1 - abs(position.imag - y)) * (1 - abs(position.real - x))
                total += weight
                for channel in range(len(image)):
                    out[channel] += weight * image[channel, y, x]
    for channel in range(len(image)):
        out[channel] /= total
    return total > 1 - 1e-6


@kernel
def _join_lines(
    image: np.ndarray, depth: np.ndarray, lines: BoundaryLines, pixels: np.ndarray, max_turn: float
) -> None:
    """Turn each line to meet its other end, if it has one. Two halves that were aimed apart would meet in a step.

    `pixels` is (N, 2), strongest first. A window that only grazes an edge measures it badly, so the lines beside a
    stronger one run parallel to that.
    """
    for i in range(len(pixels)):
        y, x = pixels[i, 0], pixels[i, 1]
        v, h = _strongest_nearby(lines, y, x)
        if lines.across[v, h] > _DOMINANCE * lines.across[y, x]:
            lines.direction[y, x], lines.joined[y, x] = lines.direction[v, h], lines.joined[v, h]
            continue
        direction, least = lines.direction[y, x], _MAX_MISMATCH
        for sign in (1, -1):
            turned, mismatch = _best_match(image, depth, complex(x, y), sign * direction, max_turn)
            if mismatch < least:
                least, lines.direction[y, x], lines.joined[y, x] = mismatch, turned, True


@kernel
def _strongest_nearby(lines: BoundaryLines, y: int, x: int) -> tuple[int, int]:
    """The pixel within a block's radius whose line has the greatest derivative across it."""
    (height, width), best = lines.across.shape, (y, x)
    for v in range(max(y - _BLOCK_RADIUS, 0), min(y + _BLOCK_RADIUS + 1, height)):
        for h in range(max(x - _BLOCK_RADIUS, 0), min(x + _BLOCK_RADIUS + 1, width)):
            if lines.direction[v, h] != 0 and lines.across[v, h] > lines.across[best]:
                best = v, h
    return best


@kernel
def _best_match(
    image: np.ndarray, depth: np.ndarray, start: complex, direction: complex, max_turn: float
) -> tuple[complex, float]:
    """The nearby direction in which the far end matches best, and its mismatch: whole pixels first, then halving."""
    length = _chord_length(depth, start, direction)
    if length == np.inf:
        return direction, np.inf
    step = 1 / (length + _BLOCK_INSET)
    reach, centre, best, least = int(max_turn / step), 0.0, 0.0, np.inf
    for level in range(_SUBPIXEL_STEPS + 1):
        for i in range(-reach, reach + 1, 2 if level else 1):
            turn = centre + i * step
            cost = _mismatch(image, depth, start, direction * np.exp(1j * turn)) + _TURN_PENALTY * turn * turn
            if cost < least:
                best, least = turn, cost
        reach, centre, step = 1, best, step / 2
    return direction * np.exp(1j * best), least


@kernel
def _chord_length(depth: np.ndarray, start: complex, direction: complex) -> float:
    """From a boundary pixel to the far side of the hole; infinity if the ray misses the hole or leaves the picture."""
    for approach in range(1, _MAX_APPROACH + 1):
        if _depth_at(depth, start + approach * direction) > 0:
            return approach + distance_to_exit(depth, start + approach * direction, direction)
    return np.inf


@kernel
def _mismatch(image: np.ndarray, depth: np.ndarray, start: complex, direction: complex) -> float:
    """The SSD between the blocks at the two ends of a chord, over their summed variances. Only known pixels count."""
    length = _chord_length(depth, start, direction)
    if length == np.inf:
        return np.inf
    (row, column), (height, width), shift = nearest_pixel(start), depth.shape, (length + _BLOCK_INSET) * direction
    dy, dx = int(np.floor(shift.imag)), int(np.floor(shift.real))
    down, right = shift.imag - dy, shift.real - dx
    ssd = variance = 0.0
    for u in image:
        count, near_sum, far_sum = 0, 0.0, 0.0
        for y in range(max(row - _BLOCK_RADIUS, 0, -dy), min(row + _BLOCK_RADIUS + 1, height, height - dy - 1)):
            for x in range(max(column - _BLOCK_RADIUS, 0, -dx), min(column + _BLOCK_RADIUS + 1, width, width - dx - 1)):
                v, h = y + dy, x + dx
                if depth[y, x] > 0 or depth[v, h] + depth[v, h + 1] + depth[v + 1, h] + depth[v + 1, h + 1] > 0:
                    continue
                upper = (1 - right) * u[v, h] + right * u[v, h + 1]
                lower = (1 - right) * u[v + 1, h] + right * u[v + 1, h + 1]
                near, far = np.float64(u[y, x]), (1 - down) * upper + down * lower
                count, near_sum, far_sum = count + 1, near_sum + near, far_sum + far
                ssd, variance = ssd + (near - far) ** 2, variance + near * near + far * far
        if count < _MIN_OVERLAP:
            return np.inf
        variance -= (near_sum**2 + far_sum**2) / count
    return (ssd + _MIN_GRADIENT**2) / (max(variance, 0.0) + _MIN_GRADIENT**2)


@kernel
def is_level_line(lines: BoundaryLines, y: int, x: int, direction: complex) -> bool:
    """Whether the picture at a boundary pixel varies much less in this direction than across its own line."""
    own = lines.direction[y, x]
    sine = (direction * own.conjugate()).imag
    return own != 0 and _MIN_ANISOTROPY * abs(sine) < 1
