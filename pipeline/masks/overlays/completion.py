"""Add to one window's tubes what the networks left out: parts that share a tube's life, and a mark's other places.

A mark that hops is the same in each place. So what its best place shows is carried to the others, also to those where
clutter hid it from the locator. Thresholds were set by trial on marks drawn over real footage.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.background import with_companions, with_shapes
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.evidence import Evidence, Surroundings, drifts
from reelmend.masks.overlays.layer import SURE_PART, Layer
from reelmend.masks.overlays.recurring import recurring_shape
from reelmend.masks.overlays.stack import Stack, finest_frames
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import SAME_LOGO, Life, life_around
from reelmend.masks.overlays.tube import Known, Tube
from reelmend.masks.review.places import common_frames
from reelmend.masks.sampling import evenly_spaced

_HOP_SECONDS = 0.4  # how long after a mark has gone it is sought elsewhere; also the shortest stay
_MIN_HOP = 2  # glyph heights; captions that roll up move by less
_MIN_NAME_LENGTH = 2  # glyph heights; a shorter template soon matches something by chance
_SAME_NAME = 0.5  # a template's score, anywhere in a frame
_AS_SURE, _SAME_OPACITY = 0.06, 0.15  # differences in confidence and opacity between two stays
_MOST = 0.8  # of a layer's strokes, or of its frames
_PART_SAMPLES = 8  # frames in which an animated part is segmented, for all that it sweeps


class _Stay(NamedTuple):
    """A mark in one of its places. `shift` is the (x, y) from its first place, at the search's scale."""

    known: Known
    shift: np.ndarray


class Completion:
    """`small` holds the window's frames, and `large` some of them at the mattes' scale."""

    def __init__(self, small: Stack, large: Stack, surroundings: Surroundings, rate: float) -> None:
        self._small, self._large, self._surroundings, self._rate = small, large, surroundings, rate

    def __call__(self, tubes: Sequence[Tube], known: Sequence[Known], wants_hops: bool) -> list[Tube]:
        known = [each for each in known if each.tube.is_rigid]
        marks = list(self._hopping(known)) if wants_hops else []
        copies = [stay.known for mark in marks for stay in mark if stay.known.tube.evidence is Evidence.HOPS]
        others = [tube for tube in tubes if not tube.is_rigid]
        stays = {stay.known.tube for mark in marks for stay in mark}
        known = [each for each in known if each.tube in stays or not any(_is_replaced(each, copy) for copy in copies)]
        known += copies
        complete = {each.tube: self._with_companions(each, known) for each in known}
        for mark in marks:
            shapes = [(stay, list(self._shapes(complete[stay.known.tube], stay, others))) for stay in mark]
            for stay in mark:
                complete[stay.known.tube] = self._with_shapes(complete[stay.known.tube], stay, shapes)
        return [*others, *complete.values()]

    def _with_companions(self, known: Known, others: Sequence[Known]) -> Tube:
        tube = known.tube
        if tube.summary.confidence < SURE_PART:
            return tube
        around = range(tube.frames.start - 1, tube.frames.stop + 1)
        nearby = [other.layer for other in others if other.tube.evidence and common_frames(other.tube.frames, around)]
        layer = _matte(tube, known)
        grown = with_companions(layer, tube.life, self._small, nearby, tube.summary.height)
        if grown is layer:
            return tube
        core = np.array(tube.life.core)
        evidence = tube.evidence or self._surroundings.of_still(grown, known.template, core, tube.life)
        return replace(tube, box=grown.box, layer=grown.packed(), evidence=evidence)

    def _hopping(self, known: Sequence[Known]) -> Iterator[list[_Stay]]:
        """The stays of each name that shows in more than one place, from its most confident one."""
        taken: set[Tube] = set()
        for first in sorted(known, key=lambda each: -each.tube.summary.confidence):
            tube, summary = first.tube, first.tube.summary
            is_name = tube.box.width > _MIN_NAME_LENGTH * summary.height and summary.confidence >= SURE_PART
            if tube in taken or not (tube.evidence and is_name):
                continue
            stays = [_Stay(first, np.zeros(2))]
            for way in (-1, 1):
                stay: _Stay | None = stays[0]
                while stay and (stay := self._next_stay(first, stay, way, known)):
                    stays.append(stay)
            if len(stays) > 1:
                taken.update(each.tube for each in known for stay in stays if _is_replaced(each, stay.known))
                yield stays

    def _next_stay(self, first: Known, last: _Stay, way: int, known: Sequence[Known]) -> _Stay | None:
        """Where the mark shows after its `last` stay, or for a negative `way` before it."""
        small, frames, wait = self._small, last.known.tube.frames, round(_HOP_SECONDS * self._rate)
        number = frames[-1] + wait if way > 0 else frames[0] - wait
        if number not in small.pictures:
            return None
        whole_pixels, score = first.template.search(small.luma(number))
        distance = np.abs(whole_pixels - last.shift).max() * small.scale
        if score < _SAME_NAME or distance < _MIN_HOP * first.tube.summary.height:
            return None
        template = first.template.moved(whole_pixels)
        life = life_around(template, small, [number], SAME_LOGO, self._rate)
        core = np.array(life.core)
        if (
            len(life.frames) < wait
            or common_frames(life.core, last.known.tube.life.core)
            or drifts(template, small, core)
        ):
            return None
        shift = whole_pixels + np.median([template.offset(small.luma(each)) for each in evenly_spaced(core, 5)], axis=0)
        layer = first.layer.moved(shift * small.scale, small.whole.frame_box)
        if layer is None:
            return None
        found = next((each for each in known if _is_stay(each, layer, number, first)), None)
        return _Stay(found or self._copied(first, layer, template, life), shift)

    def _copied(self, first: Known, layer: Layer, template: Template, life: Life) -> Known:
        frames = finest_frames(self._small, self._large, np.array(life.core))
        matte = calibrated(layer, *frames) if layer.area.scale >= frames[0].scale else layer
        return Known(Tube(layer.box, life, first.tube.summary, Evidence.HOPS, matte.packed()), layer, template)

    def _shapes(self, tube: Tube, stay: _Stay, tubes: Sequence[Tube]) -> Iterator[Layer]:
        """All that a stay is known to cover: its own layer, and its animated parts in some frames."""
        yield _matte(tube, stay.known)
        for part in tubes:
            if part.is_part and part.life == tube.life and part.is_beside(tube):
                numbers = evenly_spaced(np.array(tube.life.core), _PART_SAMPLES)
                yield from filter(None, (Layer.in_box(self._small, number, part.box) for number in numbers))

    def _with_shapes(self, tube: Tube, own: _Stay, shapes: Sequence[tuple[_Stay, list[Layer]]]) -> Tube:
        """The `tube` of one stay, with what the others show. A part that is segmented anyway needs nothing."""
        small, layer = self._small, _matte(tube, own.known)
        area = small.area(tube.box, round(3 * tube.summary.height / small.scale))
        covered, elsewhere = np.zeros((2, *area.box.shape), bool)
        for stay, layers in shapes:
            for each in layers:
                if moved := each.moved((own.shift - stay.shift) * small.scale, small.whole.frame_box):
                    (covered if stay is own else elsewhere)[moved.mask_on(area)] = True
        places = [(stay.shift - own.shift, stay.known.tube.life.core) for stay, _ in shapes]
        name, glyph = own.known.layer.mask_on(area), tube.summary.height / small.scale
        elsewhere |= recurring_shape(small, area.box, places, name, glyph)
        grown = with_shapes(layer, area, elsewhere, dilate(covered, 2))
        return tube if grown is layer else replace(tube, box=grown.box, layer=grown.packed())


def _matte(tube: Tube, known: Known) -> Layer:
    """A lasting mark's tube has no layer of its own until something is added to it."""
    return tube.layer.unpacked() if tube.layer else known.layer


def _is_stay(known: Known, layer: Layer, number: int, first: Known) -> bool:
    """Whether the search has found this place by itself, whole and about as the `first`."""
    own, best = known.tube.summary, first.tube.summary
    is_alike = own.confidence > best.confidence - _AS_SURE and abs(own.opacity - best.opacity) < _SAME_OPACITY
    return is_alike and number in known.tube.frames and _covers(known.layer, layer)


def _is_replaced(known: Known, copy: Known) -> bool:
    is_during = len(common_frames(known.tube.frames, copy.tube.frames)) > _MOST * len(known.tube.frames)
    return is_during and (_covers(copy.layer, known.layer) or _covers(known.layer, copy.layer))


def _covers(layer: Layer, other: Layer) -> bool:
    return bool(dilate(layer.mask_on(other.area), 1)[other.strokes].mean() > _MOST)
