"""The frames that a detector compares a frame with: those of the same shot that show another picture."""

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
Note = TypeVar("Note")

# Transfers of silent film show a picture two or three times, dirt and all.
_MOST_REPEATS = 2
_REPEAT_LEVELS = 20  # re-encoding moves no spot of a repeated picture by more than this
_REPEAT_WIDTH = 480
_FLOW_CELLS = 600
_BLANK_EDGES = 6


@dataclass(frozen=True, eq=False)
class View(Generic[Digest]):
    """What is kept of a frame: its brightness, for `Motion`, and the detector's own `digest`."""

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
    for frame, view, past, future in windows(_views(frames, motion, digest), reach):
        yield Neighbourhood(frame, view, _distinct(past, [view, *past]), _distinct(future, future))


def windows(pairs: Iterator[tuple[Frame, Note]], reach: int) -> Iterator[tuple[Frame, Note, list[Note], list[Note]]]:
    """Each frame and its note, with the notes before and after it, the nearest first. Past frames are let go."""
    past: deque[Note] = deque(maxlen=reach)
    ahead: deque[tuple[Frame, Note]] = deque()
    for turn, arrival in enumerate(chain(pairs, repeat(None, reach))):
        if arrival:
            ahead.append(arrival)
        if turn >= reach:
            frame, note = ahead.popleft()
            yield frame, note, list(past), [coming for _, coming in ahead]
            past.appendleft(note)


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
    if cv2.norm(motion.small(earlier), motion.small(later), cv2.NORM_INF) > 2 * _REPEAT_LEVELS:
        return False
    shrink = 1 / max(2, later.layout.width // _REPEAT_WIDTH)
    difference = cv2.subtract(earlier.luma8, later.luma8, dtype=cv2.CV_16S)
    height, width = (max(1, int(shrink * side)) for side in difference.shape)
    return cv2.norm(downscale(difference, (width, height)), cv2.NORM_INF) <= _REPEAT_LEVELS


def _distinct(views: list[View[Digest]], joins: list[View[Digest]]) -> list[View[Digest]]:
    """One of `views` for each new picture, up to the end of the shot. `joins` describe the step to each view."""
    chosen, repeats = [], 0
    for view, join in zip(views, joins, strict=False):
        if join.starts_shot:
            break
        repeats += 1
        if not join.is_repeat or repeats > _MOST_REPEATS:
            chosen.append(view)
            repeats = 0
    return chosen


def scene_flow(view: View, other: View, motion: Motion) -> np.ndarray:
    """The (x, y) steps from `view` to `other` on a coarse grid, as shares of the frame's width and height.

    Dirt drags the flow around it towards anything similar, so only the median of a wide area is trusted. Both
    directions come from the backward flow, which halves the cost.
    """
    if other.frame.number not in view.flows:
        if other.frame.number < view.frame.number:
            view.flows[other.frame.number] = _trusted_flow(view.frame, other.frame, motion)
        else:
            back = scene_flow(other, view, motion)
            view.flows[other.frame.number] = -warp(back, back * -np.array(back.shape[1::-1], np.float32))
    return view.flows[other.frame.number]


def _trusted_flow(frame: Frame, other: Frame, motion: Motion) -> np.ndarray:
    flow, small = motion.small_flow(frame, other), motion.small(frame)
    height, width = small.shape
    cell = max(2, round(np.sqrt(height * width / _FLOW_CELLS)))
    centres = np.s_[cell // 2 :: cell, cell // 2 :: cell]
    grid = flow[centres] / np.array([width, height], np.float32)
    # On a blank sky the flow follows the scratches. They have no level edges, so only those count as texture.
    edges = cv2.convertScaleAbs(cv2.Sobel(cv2.blur(small, (3, 3)), cv2.CV_16S, 0, 1))
    texture = cv2.blur(edges, (2 * cell, 2 * cell))[centres]
    is_blank = texture < min(_BLANK_EDGES, 0.4 * np.sort(texture, axis=None)[3 * texture.size // 4])
    grid[is_blank] = np.median(grid[~is_blank], axis=0)
    return cv2.medianBlur(grid, 5)
