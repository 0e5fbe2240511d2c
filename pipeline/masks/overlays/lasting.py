"""Lasting marks: what the networks find in frames from across the whole clip, taken together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reelmend.geometry import Box
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.evidence import Evidence, Surroundings, drifts
from reelmend.masks.overlays.layer import PLAIN, SEE_THROUGH, Layer, PackedLayer, Summary
from reelmend.masks.overlays.proposals import REDUCTIONS, propose
from reelmend.masks.overlays.refine import first_look, letters_around, unexplained, whole_matte
from reelmend.masks.overlays.stack import Stack, matte_scale, search_picture, search_scale, upright_picture
from reelmend.masks.overlays.statistics import MAX_PICTURES
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import FADED_IN, SAME_LOGO, SAME_MARK, stable_part
from reelmend.masks.sampling import choose_frames
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip

_MIN_SHOWN = 0.5  # of the samples; what shows in fewer is left to the scan
_SAMPLES_A_TASK = 12
_MIN_CONFIDENCE = 0.6
_MIN_OPAQUE_SCORE = 0.6  # nothing disturbs the edges of an opaque mark, so a lower score means that it is a mixture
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


def find_lasting(small: Stack, large: Stack, within: Box, is_lossy: bool) -> list[LastingMark]:
    numbers = small.numbers
    proposals = [
        proposal
        for reduction in REDUCTIONS
        for proposal in propose(small, numbers.tolist(), within, reduction, _MIN_PEAK)
    ]
    surroundings = Surroundings(small, [proposal.box for proposal in proposals if proposal.reduction == 1], is_lossy)
    marks: list[LastingMark] = []
    layers: list[Layer] = []
    for proposal in proposals:
        seen = first_look(small, proposal)
        if not seen or not (new := unexplained(seen, layers)):
            continue
        seed = letters_around(new, seen)
        template = Template.of(seed, small, numbers)
        scores = np.array([template.score(small.luma(number)) for number in numbers])
        share = SAME_MARK if seed.summary().opacity < SEE_THROUGH else SAME_LOGO
        is_shown = scores >= share * np.percentile(scores, 75)
        shown = numbers[_without_fades(is_shown, np.array([template.strength(small.luma(n)) for n in numbers]))]
        if len(shown) < _MIN_SHOWN * len(numbers) or not (
            whole := whole_matte(large, shown, seed, may_grow=seed is seen)
        ):
            continue
        layer = stable_part(whole, Template.of(whole, small, shown), small, shown)
        if not layer or layer.mask.sum() < 0.6 * whole.mask.sum() or _is_mixture(layer, small, shown):
            continue
        template = Template.of(layer, small, shown)
        if layer.summary().confidence < _MIN_CONFIDENCE or drifts(template, small, shown):
            continue
        score = float(np.median([template.score(small.luma(number)) for number in shown]))
        if layer.peak_opacity >= SEE_THROUGH and score < _MIN_OPAQUE_SCORE:
            continue
        surroundings.exclude(layer.box)
        evidence = surroundings.of_still(layer, template, shown, None)
        marks.append(LastingMark(calibrated(layer, large, shown).packed(), layer.summary(), template, score, evidence))
        layers.append(layer)
    return marks


def _without_fades(is_shown: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Of a mark that comes and goes, a weak sample may be in a fade, and would make it seem see-through."""
    return is_shown if is_shown.all() else is_shown & (strengths >= FADED_IN * np.median(strengths[is_shown]))


def _is_mixture(layer: Layer, stack: Stack, numbers: np.ndarray) -> bool:
    """Whether the layer is the mean of several lines, each in its time: what one frame plainly shows, others lack."""
    for number in numbers[[len(numbers) // 8, len(numbers) * 7 // 8]]:
        single = Layer.segment(stack, [number], layer.box, max(round(layer.area.scale / stack.scale), 1))
        seen = single.near(layer.mask_on(single.area))
        if seen and seen.peak_opacity >= SEE_THROUGH and seen.summary().confidence > PLAIN:
            template = Template.of(seen, stack, [number])
            scores = np.array([template.score(stack.luma(other)) for other in numbers])
            if np.mean(scores < SAME_LOGO * scores.max()) > _MAX_ABSENT:
                return True
    return False
