"""Structure plus texture (Bertalmío et al. 2003), with the texture made by image quilting (Efros and Freeman 2001).

A solver has already continued the shapes into the hole. Patches of detail are then copied in from around it, from the
boundary inwards. Where they continue what is there, as on bricks or a grid, their gradients replace the solver's, which
leaves no seam. Elsewhere only their fine part is added, no stronger than the texture nearby, so that sky stays smooth
and no edge strays in.

Pictures are float32 (C, H, W) in unit values, and holes are boolean (H, W). The constants are empirical.
"""

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.gradients import forward_differences
from reelmend.imaging.morphology import erode
from reelmend.imaging.values import CODE
from reelmend.solvers.stream import Solver

_MIN_PATCH, _MAX_PATCH = 16, 36  # pixels on a side, and between these, as wide as the hole is deep
_SEARCH = 56  # pixels around a patch, beyond its depth in the hole
_TONE_SIGMA = 1 / 4  # of a patch's side; what this blur removes is detail
_FINE_SIGMA = 3.0  # pixels; and what this one removes is fine texture
_FEATHER = 3  # pixels over which a patch fades into what is there
_ENERGY_FLOOR = (1.5 * CODE) ** 2
_TONE_SCALE = 30 * CODE  # a difference in tone that costs as much as an unrelated patch
_STRENGTH_COST = 0.3  # for each squared unit of the log ratio of two textures' strengths
_CHANCE, _REGULAR = 0.7, 0.9  # correlations: what the best of unrelated patches reaches, and what a pattern does
_STRENGTH = 0.9  # of added texture against that nearby. It is never the true one, so it adds error
_MAX_SWING = 3.0  # times the texture's strength; more is an edge


def add_texture(picture: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """The `picture`, whose hole a solver has filled, with texture there."""
    depth = cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L2, 3)
    side = int(np.clip(1.25 * depth.max(), _MIN_PATCH, _MAX_PATCH)) // 4 * 4
    known = (~hole).astype(np.float32)
    coverage = gaussian_blur(known, _TONE_SIGMA * side)
    tone = gaussian_blur(picture[0] * known, _TONE_SIGMA * side) / np.maximum(coverage, 1e-3)
    fine = picture - gaussian_blur(picture, _FINE_SIGMA)
    strength, gradients = _strength(fine[0], hole), forward_differences(picture)
    layers = np.concatenate([[(picture[0] - tone) * known], fine, *gradients])
    quilt = _Quilt(layers, gaussian_blur(picture, _TONE_SIGMA * side), strength, hole)
    for box in _inward(depth, side):
        quilt.add_patch(box, int(depth[box.slices].max()))
    fine, *copied = np.split(quilt.layers[1:], 3)
    fine *= np.minimum(_MAX_SWING * strength / np.maximum(np.abs(fine[0]), 1e-6), 1)
    fine *= np.minimum(_STRENGTH * strength / np.maximum(gaussian_blur(np.abs(fine[0]), side / 4), 1e-6), 1)
    regular = gaussian_blur(np.clip((quilt.correlation - _CHANCE) / (_REGULAR - _CHANCE), 0, 1) * hole, side / 4)
    regular = np.minimum(regular / np.maximum(1 - coverage, 1e-3), 1)
    change = _integrate(regular * (np.array(copied) - gradients), hole)
    return np.where(hole, picture + change + (1 - regular) * fine, picture)


def _integrate(gradients: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """The picture that is zero around the hole, and in it has the nearest `gradients` (Pérez et al. 2003).

    Poisson's equation is solved over the whole picture by FFT, and a harmonic function then meets the boundary.
    """
    right, down = gradients
    down[:, -1] = right[:, :, -1] = 0
    divergence = np.diff(down, axis=1, prepend=0) + np.diff(right, axis=2, prepend=0)
    height, width = hole.shape
    mirrored = np.pad(divergence, ((0, 0), (0, height), (0, width)), "symmetric")
    rows, columns = np.fft.fftfreq(2 * height)[:, None], np.fft.rfftfreq(2 * width)
    eigenvalues = 2 * np.cos(2 * np.pi * rows) + 2 * np.cos(2 * np.pi * columns) - 4
    eigenvalues[0, 0] = np.inf
    solution = np.fft.irfft2(np.fft.rfft2(mirrored) / eigenvalues)[:, :height, :width].astype(np.float32)
    harmonic = solution.copy()
    Solver("harmonic", {}).solve(harmonic, hole)
    return solution - harmonic


def _strength(fine: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """The mean magnitude of the fine texture around each pixel. A median leaves out lone edges."""
    codes = cv2.convertScaleAbs(cv2.blur(np.abs(fine), (3, 3)), alpha=8 / CODE)
    inside = erode(~hole, 1)
    filled = cv2.convertScaleAbs(np.exp(push_pull(np.log1p(codes.astype(np.float32)), inside)) - 1)
    median = cv2.medianBlur(filled, 15).astype(np.float32)
    return np.exp(push_pull(np.log(median + 0.5), erode(~hole, 3))) * (CODE / 8)


def _inward(depth: np.ndarray, side: int) -> list[Box]:
    """Patches at every half side over the hole, the shallowest first."""
    whole, step = Box(0, 0, *depth.shape), side // 2
    cells = (Box(y, x, y + step, x + step) for y in range(0, whole.bottom, step) for x in range(0, whole.right, step))
    boxes = [cell.padded(step // 2) & whole for cell in cells if depth[cell.slices].any()]
    return sorted(boxes, key=lambda box: depth[box.slices].mean())


class _Quilt:
    """The `layers` grow into the hole, matched on the first. `correlation` says how well each patch continued it."""

    def __init__(self, layers: np.ndarray, tone: np.ndarray, strength: np.ndarray, hole: np.ndarray) -> None:
        self.layers, self.correlation = layers, (~hole).astype(np.float32)
        self._tone, self._hole = tone, hole
        self._strength = np.log(strength + CODE / 4)
        self._is_empty = hole.copy()
        self._hole_sums = cv2.integral(hole.view(np.uint8))

    def add_patch(self, box: Box, depth: int) -> None:
        empty = self._is_empty[box.slices]
        if not empty.any() or (match := self._best_match(box, depth)) is None:
            return
        source, correlation = match
        distance = cv2.distanceTransform((~empty).view(np.uint8), cv2.DIST_L2, 3)
        share = np.clip(1 - distance / (1 + _FEATHER), 0, 1) * self._hole[box.slices]
        layers = self.layers[:, *box.slices]
        layers += share * (self.layers[:, *source.slices] - layers)
        if not empty.all():  # a patch can be no surer than what it continues
            correlation = min(correlation, 0.05 + float(self.correlation[box.slices][~empty].mean()))
        self.correlation[box.slices][empty] = correlation
        empty[:] = False

    def _best_match(self, box: Box, depth: int) -> tuple[Box, float] | None:
        area = box.padded(_SEARCH + depth) & Box(0, 0, *self._hole.shape)
        (rows, columns), sums = box.shape, self._hole_sums[area.top : area.bottom + 1, area.left : area.right + 1]
        is_whole = sums[rows:, columns:] + sums[:-rows, :-columns] == sums[rows:, :-columns] + sums[:-rows, columns:]
        if not is_whole.any():
            return None
        weights = (~self._is_empty[box.slices]).astype(np.float32)
        target, around = self.layers[0][box.slices] * weights, self.layers[0][area.slices]
        energy = cv2.matchTemplate(around * around, weights, cv2.TM_CCORR) + np.square(target).sum()
        correlation = (
            2 * cv2.matchTemplate(around, target, cv2.TM_CCORR) / (energy + _ENERGY_FLOOR * (1 + weights.sum()))
        )
        centres = Box.from_xywh(area.left + columns // 2, area.top + rows // 2, *is_whole.shape[::-1]).slices
        centre = box.top + rows // 2, box.left + columns // 2
        cost = np.square((self._tone[:, *centres] - self._tone[:, *centre, None, None]) / _TONE_SCALE).sum(axis=0)
        cost += _STRENGTH_COST * np.square(self._strength[centres] - self._strength[centre]) - correlation
        row, column = np.unravel_index(np.where(is_whole, cost, np.inf).argmin(), cost.shape)
        return Box.from_xywh(area.left + int(column), area.top + int(row), columns, rows), float(
            correlation[row, column]
        )
