"""Rectangles of pixels."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np


class Box(NamedTuple):
    """Rows `top` to `bottom` and columns `left` to `right`, the ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def from_xywh(cls, x: int, y: int, width: int, height: int) -> "Box":
        return cls(int(y), int(x), int(y + height), int(x + width))

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        """The smallest box that holds all of `boxes`."""
        tops, lefts, bottoms, rights = zip(*boxes, strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    @classmethod
    def of_mask(cls, mask: "np.ndarray") -> "Box":
        """The smallest box that holds the true pixels of a boolean (H, W) mask, or an empty one."""
        rows, columns = (mask.max(axis=axis, initial=False).nonzero()[0].tolist() for axis in (1, 0))
        return cls(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if rows else cls(0, 0, 0, 0)

    @property
    def xywh(self) -> list[int]:
        return [self.left, self.top, self.width, self.height]

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def is_empty(self) -> bool:
        return self.bottom <= self.top or self.right <= self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def slices_in(self, outer: "Box") -> tuple[slice, slice]:
        """Where this box lies in an array that covers `outer`."""
        return self.shifted(-outer.top, -outer.left).slices

    def shifted(self, rows: int, columns: int) -> "Box":
        return Box(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def padded(self, margin: int, sideways: int | None = None) -> "Box":
        """With a `margin` all round, or another to the left and right."""
        sideways = margin if sideways is None else sideways
        return Box(self.top - margin, self.left - sideways, self.bottom + margin, self.right + sideways)

    def scaled(self, factor: float) -> "Box":
        """In pixels `factor` times as many, rounded outward."""
        top, left, bottom, right = (edge * factor for edge in self)
        return Box(math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right))

    def __and__(self, other: "Box") -> "Box":
        """The overlap, which may be empty."""
        return Box(
            max(self.top, other.top),
            max(self.left, other.left),
            min(self.bottom, other.bottom),
            min(self.right, other.right),
        )


def merge_boxes(boxes: Iterable[Box], gap: int) -> list[Box]:
    """Boxes that lie within `gap` of each other become the one around them."""
    merged: list[Box] = []
    for box in boxes:
        while near := [other for other in merged if not (other & box.padded(gap)).is_empty]:
            merged = [other for other in merged if other not in near]
            box = Box.around([box, *near])
        merged.append(box)
    return merged
