"""Diffusion along another picture's level lines, after Buades, Coll, Lisani and Sbert, "Conditional Image Diffusion".

Their eq. 8 is u_t = u_ξξ + f(|W|) u_ηη, with ξ along the guide's level line and η across it.
"""

import math

import numpy as np

from reelmend.solvers.jit import kernel

# (dy, dx) for every direction that a 5 × 5 window has, by angle. Each is at right angles to the one four places on.
STEPS = np.array([(0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2)])
_LONGEST_TIME_STEP = 0.2  # the scheme is monotone up to 1/4


@kernel
def crossing_share(t: float) -> float:
    """The paper's f̃: 1 at t = 0, and falling as 3 / (2t²). It is what a neighbourhood filter lets across an edge."""
    if t < 0.01:  # the formula is 0/0 here
        return 1 - 4 * t * t / 15
    return 1.5 / (t * t) * (1 - 2 * t * math.exp(-t * t) / (math.sqrt(math.pi) * math.erf(t)))


@kernel
def level_line(guide: np.ndarray, y: int, x: int, contrast: float) -> tuple[int, float]:
    """The row of `STEPS` nearest to the level line of a (G, H, W) guide, and the share of diffusion across it."""
    channels, height, width = guide.shape
    xx = xy = yy = 0.0
    for channel in range(channels):
        dx = (guide[channel, y, min(x + 1, width - 1)] - guide[channel, y, max(x - 1, 0)]) / 2
        dy = (guide[channel, min(y + 1, height - 1), x] - guide[channel, max(y - 1, 0), x]) / 2
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    best, least = 0, np.inf
    for row in range(len(STEPS)):
        dy, dx = STEPS[row, 0], STEPS[row, 1]
        variation = (xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy) / (dx * dx + dy * dy)
        if variation < least:
            best, least = row, variation
    return best, crossing_share(np.sqrt((xx + yy) / channels) / contrast)


def smooth_along_luminance(image: np.ndarray, time: float, contrast: float) -> np.ndarray:
    """Run eq. 8 on a (C, H, W) picture, guided at each step by its own luminance, which so moves by mean curvature."""
    steps = math.ceil(time / _LONGEST_TIME_STEP)
    for _ in range(steps):
        image = _explicit_step(image, image.mean(axis=0, keepdims=True), contrast, time / steps)
    return image


@kernel
def _explicit_step(image: np.ndarray, guide: np.ndarray, contrast: float, time: float) -> np.ndarray:
    channels, height, width = image.shape
    out = image.copy()
    for y in range(height):
        for x in range(width):
            row, share = level_line(guide, y, x, contrast)
            for arm in range(4):
                dy, dx, weight = arm_of_cross(row, share, arm)
                there_y, there_x = min(max(y + dy, 0), height - 1), min(max(x + dx, 0), width - 1)
                for channel in range(channels):
                    out[channel, y, x] += time * weight * (image[channel, there_y, there_x] - image[channel, y, x])
    return out


@kernel
def arm_of_cross(row: int, share: float, arm: int) -> tuple[int, int, float]:
    """One of the four neighbours in the monotone scheme (eq. 18), as dy, dx and its weight."""
    turned, sign = (row + len(STEPS) // 2 * (arm & 1)) % len(STEPS), 1 - (arm & 2)
    dy, dx = sign * STEPS[turned, 0], sign * STEPS[turned, 1]
    return dy, dx, (share if arm & 1 else 1.0) / (dx * dx + dy * dy)
