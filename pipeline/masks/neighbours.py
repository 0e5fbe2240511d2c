"""Temporal neighbours for detectors, past duplicate frames and up to scene cuts, and median-filtered flow to them.

`neighbourhoods`, `scene_flow` and the fields of what they return are public (see docs/detection.md). The constants are
empirical.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from reelmend.imaging.resample import downscale, warp
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

Digest = TypeVar("Digest")
Data = TypeVar("Data")

# Transfers of silent film show a picture two or three times, dirt and all.
_MAX_REPEATS = 2
_MAX_REPEAT_DIFFERENCE = 20  # 8-bit codes; re-encoding changes no spot of a repeated picture by more
_REPEAT_WIDTH = 480  # pixels: about the width at which that is measured, and at most half the frame's
_FLOW_GRID_POINTS = 600
_MIN_TEXTURE = 6  # the mean response of a vertical Sobel filter at which flow is always trusted
_MIN_TEXTURE_SHARE = 0.4  # or this share of the frame's upper quartile, if that is less


@dataclass(frozen=True, eq=False)
class View(Generic[Digest]):
    """What is kept of a frame: its 8-bit luma, for `Motion`, and the `digest` that the detector computed from it."""

    frame: Frame
    digest: Digest
    starts_shot: bool
    is_repeat: bool
    flows: dict[int, np.ndarray] = field(default_factory=dict)  # from `scene_flow`, by the other frame's number


class Neighbourhood(NamedTuple, Generic[Digest]):
    """A frame and its neighbours, the nearest first."""

    frame: Frame
    view: View[Digest]
    earlier: list[View[Digest]]
    later: list[View[Digest]]


def neighbourhoods(
    frames: Iterator[Frame], motion: Motion, reach: int, digest: Callable[[Frame], Digest]
) -> Iterator[Neighbourhood[Digest]]:
    """Each of the consecutive `frames`, with its neighbours up to `reach` frames away."""
    for frame, view, past, future in sliding_window(_views(frames, motion, digest), reach):
        yield Neighbourhood(frame, view, _distinct(past, [view, *past]), _distinct(future, future))


def sliding_window(
    pairs: Iterator[tuple[Frame, Data]], reach: int
) -> Iterator[tuple[Frame, Data, list[Data], list[Data]]]:
    """Each frame and its data, with the data before and after it, nearest first. Past frames are not kept."""
    past: deque[Data] = deque(maxlen=reach)
    ahead: deque[tuple[Frame, Data]] = deque()
    for index, pair in enumerate(chain(pairs, repeat(None, reach))):
        if pair:
            ahead.append(pair)
        if index >= reach:
            frame, data = ahead.popleft()
            yield frame, data, list(past), [later for _, later in ahead]
            past.appendleft(data)


def tee(items: Iterator[Data], count: int) -> list[Iterator[Data]]:
    """Like itertools.tee, which is not used because it frees items only in blocks of 57."""
    queues: list[deque[Data]] = [deque() for _ in range(count)]

    def branch(own: deque[Data]) -> Iterator[Data]:
        while True:
            if not own:
                if (item := next(items, None)) is None:
                    return
                for queue in queues:
                    queue.append(item)
            yield own.popleft()

    return [branch(queue) for queue in queues]


def _views(
    frames: Iterator[Frame], motion: Motion, digest: Callable[[Frame], Digest]
) -> Iterator[tuple[Frame, View[Digest]]]:
    previous = None
    for frame in frames:
        grey = Frame(frame.number, Layout(frame.layout.width, frame.layout.height, "grey"), (frame.luma8,))
        is_repeat = previous is not None and _is_repeat(previous, grey, motion)
        starts_shot = previous is None or (not is_repeat and motion.is_cut(previous, grey))
        yield frame, View(grey, digest(frame), starts_shot, is_repeat)
        previous = grey


def _is_repeat(earlier: Frame, later: Frame, motion: Motion) -> bool:
    """Whether nothing differs by as much as a speck would, so that neither frame can expose the other's dirt."""
    if cv2.norm(motion.small(earlier), motion.small(later), cv2.NORM_INF) > 2 * _MAX_REPEAT_DIFFERENCE:
        return False
    scale = 1 / max(2, later.layout.width // _REPEAT_WIDTH)
    difference = cv2.subtract(earlier.luma8, later.luma8, dtype=cv2.CV_16S)
    height, width = (max(1, int(scale * side)) for side in difference.shape)
    return cv2.norm(downscale(difference, (width, height)), cv2.NORM_INF) <= _MAX_REPEAT_DIFFERENCE


def _distinct(views: list[View[Digest]], transitions: list[View[Digest]]) -> list[View[Digest]]:
    """One of `views` for each new picture, up to the end of the shot. Each has its flags in `transitions`."""
    distinct, repeats = [], 0
    for view, transition in zip(views, transitions, strict=False):
        if transition.starts_shot:
            break
        repeats += 1
        if not transition.is_repeat or repeats > _MAX_REPEATS:
            distinct.append(view)
            repeats = 0
    return distinct


def scene_flow(view: View, other: View, motion: Motion) -> np.ndarray:
    """The flow from `view` to `other` on a coarse grid: (rows, columns, 2), (x, y) as shares of the frame's size.

    Dirt drags the flow around it towards anything similar, so only the median of a wide area is trusted. Both
    directions come from the backward flow, the forward one by inverting it, which halves the cost.
    """
    if other.frame.number not in view.flows:
        if other.frame.number < view.frame.number:
            view.flows[other.frame.number] = _median_filtered_flow(view.frame, other.frame, motion)
        else:
            backward = scene_flow(other, view, motion)
            view.flows[other.frame.number] = -warp(backward, backward * -np.array(backward.shape[1::-1], np.float32))
    return view.flows[other.frame.number]


def _median_filtered_flow(frame: Frame, other: Frame, motion: Motion) -> np.ndarray:
    flow, small = motion.small_flow(frame, other), motion.small(frame)
    height, width = small.shape
    spacing = max(2, round(np.sqrt(height * width / _FLOW_GRID_POINTS)))
    centres = np.s_[spacing // 2 :: spacing, spacing // 2 :: spacing]
    grid = flow[centres] / np.array([width, height], np.float32)
    # On a blank sky the flow follows the scratches. They have no horizontal edges, so only those count as texture.
    edges = cv2.convertScaleAbs(cv2.Sobel(cv2.blur(small, (3, 3)), cv2.CV_16S, 0, 1))
    texture = cv2.blur(edges, (2 * spacing, 2 * spacing))[centres]
    is_blank = texture < min(_MIN_TEXTURE, _MIN_TEXTURE_SHARE * np.sort(texture, axis=None)[3 * texture.size // 4])
    grid[is_blank] = np.median(grid[~is_blank], axis=0)
    return cv2.medianBlur(grid, 5)
