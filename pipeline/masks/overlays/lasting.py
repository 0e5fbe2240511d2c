"""Lasting marks: what the networks find in frames from across the whole clip, taken together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reelmend.geometry import Box
from reelmend.masks.overlays.boxed import pointed_at, second_look
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.evidence import Evidence, Surroundings
from reelmend.masks.overlays.layer import PLAIN, SEE_THROUGH, Layer, PackedLayer, Summary
from reelmend.masks.overlays.proposals import REDUCTIONS, Proposal, propose
from reelmend.masks.overlays.refine import (
    first_look,
    letters_around,
    unexplained,
    whole_matte,
    without_scene,
    without_still_graphics,
)
from reelmend.masks.overlays.stack import Stack, matte_scale, search_picture, search_scale, upright_picture
from reelmend.masks.overlays.statistics import MAX_PICTURES
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import FADED_IN, SAME_LINE, SAME_LOGO, SAME_MARK, stable_part
from reelmend.masks.sampling import choose_frames
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip

_MIN_SHOWN = 0.5  # of the samples; what shows in fewer is left to the scan
_SAMPLES_A_TASK = 12
_MIN_CONFIDENCE = 0.6
_MIN_OPAQUE_SCORE = 0.6  # nothing disturbs the edges of an opaque mark, so a lower score means that it is a mixture
_MIN_STABLE = 0.6  # of a mark's pixels; the rest may change, as a clock's seconds do
_MAX_POINTED = 1 / 6  # of the frame; a larger box says where to look, and not where a mark is
_MAX_ABSENT = 0.15  # of the samples
_MIN_PEAK = 0.3  # the locator's probability; this pass runs once, so it can afford to look at faint hints


class LastingMark(NamedTuple):
    layer: PackedLayer
    summary: Summary
    template: Template
    score: float  # the template's usual score where the mark shows
    evidence: Evidence | None


def sample(survey: Survey, active: np.ndarray) -> tuple[Stack, Stack]:
    """Some of the `active` frames, at the search's scale and at the mattes'."""
    layout, numbers = survey.clip.layout, choose_frames(survey.clip, active, MAX_PICTURES).tolist()
    batches = [numbers[start : start + _SAMPLES_A_TASK] for start in range(0, len(numbers), _SAMPLES_A_TASK)]
    parts = survey.spread("sampling-frames", _read, batches)
    pictures = dict(
        zip(numbers, (pair for part in parts for pair in zip(part["luma"], part["chroma"], strict=True)), strict=True)
    )
    small = {number: search_picture(picture, layout) for number, picture in pictures.items()}
    return Stack(small, search_scale(layout)), Stack(pictures, matte_scale(layout))


def _read(clip: Clip, numbers: Sequence[int]) -> Arrays:
    luma, chroma = zip(*(upright_picture(frame, clip.orientation) for frame in clip.read(numbers)), strict=True)
    return {"luma": np.stack(luma), "chroma": np.stack(chroma)}


def find_lasting(small: Stack, large: Stack, within: Box, is_lossy: bool, wants_marks: bool) -> list[LastingMark]:
    """If the user `wants_marks`, a small box `within` is taken to be drawn around one."""
    proposals = [
        proposal
        for reduction in REDUCTIONS
        for proposal in propose(small, small.numbers.tolist(), within, reduction, _MIN_PEAK)
    ]
    surroundings = Surroundings(small, [proposal.box for proposal in proposals if proposal.reduction == 1], is_lossy)
    if wants_marks and np.prod(within.shape) <= _MAX_POINTED * np.prod(small.whole.frame_box.shape):
        seen = pointed_at(large, large.numbers, within)
        if seen and len(shown := _showing(seen, small)):
            whole = seen if len(shown) == len(large.numbers) else pointed_at(large, shown, within)
            # The plain network knows less of a mark than the one that was told of its box, and would only add scenery.
            if found := _confirmed(whole, shown, small, large, surroundings):
                return [found[1]]
    return list(_proposed(proposals, small, large, surroundings, wants_marks))


def _proposed(
    proposals: Sequence[Proposal], small: Stack, large: Stack, surroundings: Surroundings, wants_marks: bool
) -> Iterator[LastingMark]:
    known: list[Layer] = []
    for proposal in proposals:
        seen = first_look(small, proposal)
        if not (seen and (new := unexplained(seen, known))):
            continue
        seed = letters_around(new, seen)
        shown = _showing(seed, small)
        if not (len(shown) and (first := whole_matte(large, shown, seed, may_grow=seed is seen))):
            continue
        best = second_look(first, large, shown) if wants_marks and seed is seen else first
        whole = without_still_graphics(best, large, shown)
        if found := _confirmed(whole and _without_scene(whole, shown, small), shown, small, large, surroundings):
            layer, mark = found
            # What the second look has dropped is scenery, and must not come back as a mark of its own.
            known += filter(None, (layer, first.inside(~best.mask_on(first.area))))
            yield mark


def _confirmed(
    whole: Layer | None, shown: np.ndarray, small: Stack, large: Stack, surroundings: Surroundings
) -> tuple[Layer, LastingMark] | None:
    """The mark, if it keeps its shape and place in the samples `shown`."""
    if whole is None:
        return None
    layer = stable_part(whole, Template.of(whole, small, shown), small, shown)
    if not layer or layer.mask.sum() < _MIN_STABLE * whole.mask.sum() or _is_mixture(layer, small, shown):
        return None
    template = Template.of(layer, small, shown)
    if layer.summary().confidence < _MIN_CONFIDENCE or not surroundings.holds_still(layer, template, shown):
        return None
    score = float(np.median([template.score(small.luma(number)) for number in shown]))
    if layer.peak_opacity >= SEE_THROUGH and score < _MIN_OPAQUE_SCORE:
        return None
    surroundings.exclude(layer.box)
    evidence = surroundings.of_still(layer, template, shown, None)
    return layer, LastingMark(calibrated(layer, large, shown).packed(), layer.summary(), template, score, evidence)


def _without_scene(layer: Layer, shown: np.ndarray, stack: Stack) -> Layer | None:
    """Without what is still there in the first or last sample, if the mark is not. A faint one may only seem absent."""
    outside = np.setdiff1d(stack.numbers[[0, -1]], shown).tolist()
    if not outside or layer.peak_opacity < SEE_THROUGH:
        return layer
    return without_scene(layer, stack, shown[len(shown) // 2], outside)


def _showing(seed: Layer, stack: Stack) -> np.ndarray:
    """The samples that show the `seed` in full, or none if they are too few."""
    numbers = stack.numbers
    template = Template.of(seed, stack, numbers)
    scores = np.array([template.score(stack.luma(number)) for number in numbers])
    shown = numbers[scores >= (SAME_MARK if seed.peak_opacity < SEE_THROUGH else SAME_LOGO) * np.percentile(scores, 75)]
    if 0 < len(shown) < len(numbers):  # a sample in a fade would make the mark seem see-through
        strengths = np.array([template.strength(stack.luma(number)) for number in shown])
        shown = shown[strengths >= FADED_IN * np.median(strengths)]
    return shown if len(shown) >= _MIN_SHOWN * len(numbers) else shown[:0]


def _is_mixture(layer: Layer, stack: Stack, numbers: np.ndarray) -> bool:
    """Whether the layer is the mean of several lines, each in its time: what one frame plainly shows, others lack."""
    for number in numbers[[len(numbers) // 8, len(numbers) * 7 // 8]]:
        single = Layer.segment(stack, [number], layer.box, max(round(layer.area.scale / stack.scale), 1))
        seen = single.near(layer.mask_on(single.area))
        if seen and seen.peak_opacity >= SEE_THROUGH and seen.summary().confidence > PLAIN:
            template = Template.of(seen, stack, [number])
            scores = np.array([template.score(stack.luma(other)) for other in numbers])
            if np.mean(scores < SAME_LINE * scores.max()) > _MAX_ABSENT:
                return True
    return False
