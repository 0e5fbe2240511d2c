"""Undo one picture's weave by one resampling, and fill the border that this uncovers from the pictures around it."""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.correct.planes import PAD, padded, unpadded
from reelmend.correct.warp import block_shape, warp_blocks
from reelmend.correct.weave import rms_radius
from reelmend.correct.window import Picture
from reelmend.geometry import Box
from reelmend.media.frame import Layout
from reelmend.motion.blocks import SIDE

_OVERLAP = 4  # samples of the picture's own, beside the border, on which a neighbour is checked
_CHECK_SIDE = 31  # samples along the border over which that check is averaged
_MAX_MISMATCH = 12  # codes of mean absolute difference; more means that something has moved there
_EDGE_SLACK = 0.25  # samples beyond the outermost that still count as seen


def stabilized(
    planes: Sequence[np.ndarray], picture: Picture, neighbours: Sequence[Picture], layout: Layout
) -> list[np.ndarray]:
    """The padded `planes` of `picture`, moved. `layout` is the whole frame's."""
    moved = []
    for index, (plane, area) in enumerate(zip(planes, picture.areas, strict=True)):
        pixel = _pixel(picture, index, layout)
        matrix = _matrix(picture.weave, pixel, layout)
        moved.append(_resampled(plane, matrix))
        lenders = [(other, _matrix(_seen_from(other, picture), pixel, layout)) for other in neighbours]
        for strip in _border_strips(matrix, area):
            _fill_border(unpadded(moved[-1], strip), strip, _is_seen(matrix, strip, area), index, lenders)
    return moved


def stabilized_alpha(picture: Picture, layout: Layout) -> np.ndarray:
    """The picture's alpha, moved with it."""
    alpha, whole = picture.filled().alpha, picture.source.layout.box
    assert alpha is not None
    matrix = _matrix(picture.weave, _pixel(picture, 0, layout), layout)
    values = padded(np.nan_to_num(layout.to_unit(alpha)), whole)
    return layout.from_unit(unpadded(_resampled(values, matrix), whole).clip(values.min(), values.max()))


def _pixel(picture: Picture, plane: int, layout: Layout) -> np.ndarray:
    """The width and the height of one of the plane's samples, in the frame's pixels."""
    rows, columns = layout.shift(plane)
    return np.array([1 << columns, round(layout.height / picture.source.layout.height) << rows])


def _seen_from(neighbour: Picture, picture: Picture) -> np.ndarray:
    """The step from the corrected `picture` to `neighbour` as it was scanned."""
    first, last = sorted((picture.row, neighbour.row))
    return picture.weave + np.sign(neighbour.row - picture.row) * picture.adjustments.steps[first + 1 : last + 1].sum(0)


def _matrix(step: np.ndarray, pixel: np.ndarray, layout: Layout) -> np.ndarray:
    """The 2×3 affine map, in a plane's samples, from the corrected picture to where `step` has put it."""
    angle, centre = step[2] / rms_radius(layout), np.array([layout.width, layout.height]) / pixel / 2 - 0.5
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * pixel / pixel[:, None]
    return np.column_stack([turn, centre - turn @ centre + step[:2] / pixel])


def _mapped(matrix: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return [a * x + (b * y + c)[:, None] for a, b, c in matrix]


def _resampled(plane: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    y, x = (SIDE * np.arange(count) + (SIDE - 1) / 2 - PAD for count in block_shape(plane))
    vectors = np.dstack(_mapped(matrix - np.eye(2, 3), x, y))
    return warp_blocks(plane, vectors)


def _is_seen(matrix: np.ndarray, strip: Box, area: Box) -> np.ndarray:
    x, y = _mapped(matrix, np.arange(strip.left, strip.right), np.arange(strip.top, strip.bottom))
    top, left, bottom, right = np.add(area, (-_EDGE_SLACK, -_EDGE_SLACK, _EDGE_SLACK - 1, _EDGE_SLACK - 1))
    return (x >= left) & (x <= right) & (y >= top) & (y <= bottom)


def _border_strips(matrix: np.ndarray, area: Box) -> list[Box]:
    """The sides of `area` that are uncovered, each with the overlap."""
    x, y = _mapped(matrix, np.array([area.left, area.right - 1]), np.array([area.top, area.bottom - 1]))
    beyond = area.top - y.min(), area.left - x.min(), y.max() + 1 - area.bottom, x.max() + 1 - area.right
    top, left, bottom, right = (int(np.ceil(depth)) + _OVERLAP if depth > _EDGE_SLACK else 0 for depth in beyond)
    strips = (
        area._replace(bottom=area.top + top),
        area._replace(right=area.left + left),
        area._replace(top=area.bottom - bottom),
        area._replace(left=area.right - right),
    )
    return [strip & area for strip in strips if not strip.is_empty]


def _fill_border(
    values: np.ndarray, strip: Box, is_seen: np.ndarray, plane: int, lenders: Sequence[tuple[Picture, np.ndarray]]
) -> None:
    """Write into `values` where they were not seen. What no neighbour saw keeps the repeated edge."""
    is_missing, window = ~is_seen, (_CHECK_SIDE, 2 * strip.height + 1)
    if strip.height > strip.width:
        window = 2 * strip.width + 1, _CHECK_SIDE
    for lender, matrix in lenders:
        is_shown = _is_seen(matrix, strip, lender.areas[plane])
        if not (is_missing & is_shown).any():
            continue
        local = np.column_stack([matrix[:, :2], matrix @ (strip.left, strip.top, 1) + PAD])
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        candidate = cv2.warpAffine(
            lender.planes[plane], local, strip.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        shared = (is_seen & is_shown).astype(np.float32)
        excess = cv2.blur((np.abs(candidate - values) - _MAX_MISMATCH) * shared, window)
        is_taken = is_missing & is_shown & (excess < 0)
        values[is_taken] = candidate[is_taken]
        is_missing &= ~is_taken
        if not is_missing.any():
            return
