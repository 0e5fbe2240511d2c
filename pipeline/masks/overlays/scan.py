"""Read the clip once, in overlapping windows, and propose the frames and places at which to look for overlays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reelmend.geometry import Box
from reelmend.masks.overlays.follow import Follower
from reelmend.masks.overlays.lasting import LastingMark
from reelmend.masks.overlays.proposals import REDUCTIONS, ChangeGate, Proposal, propose
from reelmend.masks.overlays.stack import Picture, Stack, matte_scale, search_picture, search_scale, upright_picture
from reelmend.masks.overlays.tube import Tube, pack
from reelmend.masks.sampling import evenly_spaced
from reelmend.masks.source import Arrays
from reelmend.media.clip import Clip

_MIN_SPAN, _WINDOW, _OVERLAP = 150, 100, 12  # frames; a window's pictures take about 150 MB at HD
_LARGE_PICTURES = 24  # how many of a window's frames are also kept at the mattes' scale
_SAMPLE_SECONDS = 0.32  # a line that shows for less may be missed
_SAMPLES_A_SWEEP = 6  # so often, moving edges go to the locator too
_SAMPLES_A_MEAN, _FRAMES_A_MEAN = 4, 8  # the length of a run that is averaged for faint overlays, and the frames used
_STRONG_EDGE, _FAINT_EDGE = 24, 10  # codes between a pixel's neighbours: in one frame, and in a mean of several


def spans(clip: Clip) -> list[range]:
    """The work of one task each. They begin at key frames, so that no frame is decoded in vain."""
    starts = [0]
    for key in clip.key_frames.tolist():
        if key - starts[-1] >= _MIN_SPAN and clip.frame_count - key >= _MIN_SPAN // 2:
            starts.append(key)
    return [range(start, stop) for start, stop in pairwise([*starts, clip.frame_count])]


@dataclass(frozen=True, eq=False)
class Scan:
    """The task that finds the tubes of one span. Marks that hop are followed only if it `wants_marks`."""

    within: Box
    marks: Sequence[LastingMark]
    wants_marks: bool

    def __call__(self, clip: Clip, span: range) -> Arrays:
        return pack([tube for small, large in _windows(clip, span) for tube in self._search(clip, small, large)])

    def _search(self, clip: Clip, small: Stack, large: Stack) -> list[Tube]:
        stride = max(1, min(round(_SAMPLE_SECONDS * clip.rate), _OVERLAP))
        follower = Follower(clip, small, large, self.within, stride)
        for index, mark in enumerate(self.marks):
            follower.time_mark(index, mark)
        for proposal in self._in_single_frames(small, stride):
            follower.follow(proposal)
        for proposal in self._in_means(small, stride):
            follower.follow(proposal)
        return follower.completed(self.wants_marks)

    def _in_single_frames(self, stack: Stack, stride: int) -> Iterator[Proposal]:
        numbers, gate = stack.numbers.tolist(), ChangeGate(stack.whole, _STRONG_EDGE)
        samples, age = [*numbers[: -stride // 2 : stride], numbers[-1]], max(stride // 3, 1)
        for index, number in enumerate(samples):
            is_sweep = index % _SAMPLES_A_SWEEP == min(_SAMPLES_A_SWEEP, len(samples)) // 2
            witnesses = [number] if is_sweep else np.clip([number - age, number + age], numbers[0], numbers[-1])
            if index == 0 and numbers[0] > 0:  # the window before has seen this frame's short lines
                witnesses = witnesses[-1:]
            boxes = gate.changed(stack.luma(number), [stack.luma(other) for other in witnesses])
            yield from self._propose(stack, [number], boxes, REDUCTIONS if is_sweep else (1,))

    def _in_means(self, stack: Stack, stride: int) -> Iterator[Proposal]:
        gate = ChangeGate(stack.whole, _FAINT_EDGE)
        for run in np.array_split(stack.numbers, max(1, round(len(stack.pictures) / (stride * _SAMPLES_A_MEAN)))):
            if len(run) >= _FRAMES_A_MEAN:
                numbers = evenly_spaced(run, _FRAMES_A_MEAN)
                early, late = (_mean([stack.luma(number) for number in half]) for half in np.split(numbers, 2))
                yield from self._propose(stack, numbers.tolist(), gate.changed(early, [late]), (1,))

    def _propose(
        self, stack: Stack, numbers: list[int], boxes: list[Box], reductions: Sequence[int]
    ) -> Iterator[Proposal]:
        for reduction in reductions:
            for box in (box & self.within for box in boxes):
                if not box.is_empty:
                    yield from propose(stack, numbers, box, reduction)


def _windows(clip: Clip, span: range) -> Iterator[tuple[Stack, Stack]]:
    """Consecutive frames at the search's scale, and some of them at the mattes'."""
    layout = clip.layout
    starts = np.linspace(span.start, span.stop, -(-len(span) // _WINDOW) + 1).round().astype(int).tolist()
    is_reduced = search_scale(layout) > matte_scale(layout)
    stride = -(-(starts[1] - starts[0] + _OVERLAP) // _LARGE_PICTURES) if is_reduced else 1
    frames = clip.read(range(span.start, min(span.stop + _OVERLAP, clip.frame_count)))
    small: dict[int, Picture] = {}
    large: dict[int, Picture] = {}
    for start, stop in pairwise(starts):
        for pictures in (small, large):
            for number in [number for number in pictures if number < start]:
                del pictures[number]
        while min(stop + _OVERLAP, clip.frame_count) - 1 not in small:
            frame = next(frames)
            picture = upright_picture(frame, clip.orientation)
            small[frame.number] = search_picture(picture, layout)
            if (frame.number - span.start) % stride == 0:
                large[frame.number] = picture
        yield Stack(small, search_scale(layout)), Stack(large, matte_scale(layout))


def _mean(pictures: list[np.ndarray]) -> np.ndarray:
    return np.asarray(np.sum(pictures, axis=0, dtype=np.uint16) // len(pictures), np.uint8)
