"""Conditional diffusion (Buades, Coll, Lisani and Sbert, "Conditional Image Diffusion") by finite differences.

Their eq. 8 is u_t = u_ξξ + f(|W|) u_ηη, with ξ along the guide's level line and η normal to it.
Images and guides are float32 (C, H, W) with 1 as white; time is in pixels².
"""

import math

import numpy as np

from reelmend.solvers.jit import kernel

# (dy, dx) for every direction that a 5 × 5 window has, by angle. Each is at right angles to the one four places on.
DIRECTIONS = np.array([(0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2)])
_MAX_TIME_STEP = 0.2  # the scheme is monotone up to 1/4
_SERIES_LIMIT = 0.01  # f̃ is 0/0 at 0; below this its Taylor series is exact to t⁴, or 1e-8


@kernel
def normal_diffusivity(t: float) -> float:
    """The paper's f̃: 1 at t = 0, and falling as 3 / (2t²). It weights the diffusion normal to a level line."""
    if t < _SERIES_LIMIT:
        return 1 - 4 * t * t / 15
    return 1.5 / (t * t) * (1 - 2 * t * math.exp(-t * t) / (math.sqrt(math.pi) * math.erf(t)))


@kernel
def level_line_direction(guide: np.ndarray, y: int, x: int, contrast: float) -> tuple[int, float]:
    """The row of `DIRECTIONS` nearest to the level line of a (G, H, W) guide, and the diffusivity normal to it."""
    channels, height, width = guide.shape
    xx = xy = yy = 0.0
    for channel in range(channels):
        dx = (guide[channel, y, min(x + 1, width - 1)] - guide[channel, y, max(x - 1, 0)]) / 2
        dy = (guide[channel, min(y + 1, height - 1), x] - guide[channel, max(y - 1, 0), x]) / 2
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    best, least = 0, np.inf
    for row in range(len(DIRECTIONS)):
        dy, dx = DIRECTIONS[row, 0], DIRECTIONS[row, 1]
        variation = (xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy) / (dx * dx + dy * dy)
        if variation < least:
            best, least = row, variation
    return best, normal_diffusivity(np.sqrt((xx + yy) / channels) / contrast)


def smooth_along_luminance(image: np.ndarray, time: float, contrast: float) -> np.ndarray:
    """Run eq. 8 on a (C, H, W) picture, guided at each step by its own luminance, which so moves by mean curvature."""
    steps = math.ceil(time / _MAX_TIME_STEP)
    for _ in range(steps):
        image = _explicit_step(image, image.mean(axis=0, keepdims=True), contrast, time / steps)
    return image


@kernel
def _explicit_step(image: np.ndarray, guide: np.ndarray, contrast: float, time: float) -> np.ndarray:
    channels, height, width = image.shape
    out = image.copy()
    for y in range(height):
        for x in range(width):
            row, diffusivity = level_line_direction(guide, y, x, contrast)
            for neighbour in range(4):
                dy, dx, weight = stencil_neighbour(row, diffusivity, neighbour)
                there_y, there_x = min(max(y + dy, 0), height - 1), min(max(x + dx, 0), width - 1)
                for channel in range(channels):
                    out[channel, y, x] += time * weight * (image[channel, there_y, there_x] - image[channel, y, x])
    return out


@kernel
def stencil_neighbour(row: int, diffusivity: float, neighbour: int) -> tuple[int, int, float]:
    """One of the four neighbours in the monotone scheme (eq. 18), as dy, dx and its weight."""
    direction, sign = (row + len(DIRECTIONS) // 2 * (neighbour & 1)) % len(DIRECTIONS), 1 - (neighbour & 2)
    dy, dx = sign * DIRECTIONS[direction, 0], sign * DIRECTIONS[direction, 1]
    return dy, dx, (diffusivity if neighbour & 1 else 1.0) / (dx * dx + dy * dy)
