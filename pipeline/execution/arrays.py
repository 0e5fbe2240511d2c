"""Restore frames that are already arrays."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sized
from itertools import chain, repeat

import numpy as np

from reelmend.damage import Damage, find_holes
from reelmend.errors import InputError
from reelmend.execution.restorer import fill_settings
from reelmend.fill.stream import Tally, fill_frames
from reelmend.masks.supplied import array_mask
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from reelmend.settings.options import Options

_DEPTHS = {np.dtype(np.uint8): 8, np.dtype(np.uint16): 16}


def restore_arrays(
    pictures: Iterable[np.ndarray], masks: np.ndarray | Iterable[np.ndarray | None], options: Options
) -> Iterator[np.ndarray]:
    pictures = iter(pictures)
    if (first := next(pictures, None)) is None:
        return
    first = np.asarray(first)
    layout = _layout(first)
    settings = fill_settings(options, layout)
    waiting: deque[np.ndarray] = deque()

    def damaged() -> Iterator[tuple[Frame, Damage]]:
        is_still = isinstance(masks, np.ndarray) and (
            masks.ndim < 3 or masks.shape[:2] == layout.box.shape != masks.shape[1:]
        )
        damages = _damages(repeat(masks) if is_still else masks, layout, options.grow or 0)  # type: ignore[arg-type]
        count = 0
        for count, given in enumerate(chain([first], pictures), start=1):
            picture = np.array(given)  # a copy, since readers often refill one buffer
            if (picture.shape, picture.dtype) != (first.shape, first.dtype):
                raise InputError(
                    f"Frame {count - 1} is {picture.dtype} {picture.shape}, and the first was "
                    f"{first.dtype} {first.shape}. Give frames that are all alike."
                )
            if (damage := next(damages, None)) is None:
                raise InputError(f"There are {count - 1} masks and more frames. Give one mask, or one for each frame.")
            waiting.append(picture)
            planes = tuple(plane.astype(layout.dtype, copy=False) for plane in _planes(picture, layout))
            yield Frame(count - 1, layout, planes), damage
        if not is_still and isinstance(masks, Sized) and len(masks) > count:
            raise InputError(f"There are {len(masks)} masks and {count} frames. Give one mask, or one for each frame.")

    for repair in fill_frames(damaged(), range(sys.maxsize), settings, Motion(layout), Tally()):
        restored = waiting.popleft().copy()  # the fill still borrows from the original
        planes = _planes(restored, layout)
        for patch in repair.patches:
            np.copyto(planes[patch.plane][patch.box.slices], patch.samples, where=patch.mask)
        yield restored


def _layout(picture: np.ndarray) -> Layout:
    channels = picture.shape[2] if picture.ndim == 3 else 1
    dtype = picture.dtype.newbyteorder("=")
    if picture.ndim not in (2, 3) or channels > 4 or not picture.size or not (dtype in _DEPTHS or dtype.kind == "f"):
        raise InputError(
            f"A frame is {picture.dtype} {picture.shape}. "
            "Give (H, W) or (H, W, C) arrays of uint8, uint16 or float, with at most four channels."
        )
    height, width = picture.shape[:2]
    return Layout(width, height, "rgb" if channels > 2 else "grey", _DEPTHS.get(dtype, 32), dtype.kind == "f")


def _planes(picture: np.ndarray, layout: Layout) -> list[np.ndarray]:
    return [np.atleast_3d(picture)[..., plane] for plane in range(len(layout.channels))]


def _damages(masks: Iterable[np.ndarray | None], layout: Layout, grow: int) -> Iterator[Damage]:
    previous = None
    for mask in masks:
        if mask is None:
            yield ()
            continue
        if previous is None or not np.array_equal(mask, previous):
            previous = np.array(mask)
            holes = tuple(hole.grown(grow, layout.box) for hole in find_holes(array_mask(mask, layout.box.shape)))
        yield holes
