"""Tracking by detection within one window of frames: each proposal becomes a still, scrolling or changing tube.

Whatever a known tube leaves unexplained is followed like a new overlay. That covers clocks, typed-out lines and
animated parts with no rule for each. Confidences are those of `Layer.summary`, and were set by trial.
"""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.completion import Completion
from reelmend.masks.overlays.evidence import Evidence, Surroundings, drifts
from reelmend.masks.overlays.lasting import LastingMark
from reelmend.masks.overlays.layer import PLAIN, SEE_THROUGH, SURE_PART, Layer
from reelmend.masks.overlays.proposals import MIN_BLOCKS, Proposal, propose
from reelmend.masks.overlays.refine import clusters, first_look, letters_around, unexplained, whole_matte, without_scene
from reelmend.masks.overlays.stack import Stack, finest_frames
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import (
    SAME_LINE,
    SAME_LOGO,
    SAME_MARK,
    Life,
    find_scroll,
    has_changed,
    life_around,
    stable_part,
    steady_runs,
    with_fades,
)
from reelmend.masks.overlays.tube import Known, Tube
from reelmend.masks.sampling import evenly_spaced
from reelmend.media.clip import Clip

_MIN_STILL_SECONDS, _MIN_CORE = 0.2, 3  # of a life, and the frames at full strength in it
_MIN_GAP_SECONDS = 0.4  # a lasting mark does not blink
_MIN_SCROLL_SECONDS, _MIN_SCROLL_LETTERS = 0.6, 2  # a shorter template soon matches something by chance
_MAX_PROBES = 3  # of one frame, which bounds the work
_MIN_CONFIDENCE = 0.7  # below this, no sensitivity accepts a layer
_SLACK = 0.05  # a known layer explains one that is up to this much more confident
_TAKEN = 0.8  # of a layer, in boxes that are segmented anyway
_HOLDS_STILL = 0.45  # of a proposal's edges, some of which are the scene's


class Follower:
    """`small` holds the window's frames, and `large` some of them at the mattes' scale. Samples are `stride` apart."""

    def __init__(self, clip: Clip, small: Stack, large: Stack, within: Box, stride: int) -> None:
        self._tubes: list[Tube] = []
        self._small, self._large, self._within, self._stride = small, large, within, stride
        self._rate, self._frames = float(clip.rate), range(small.numbers[0], small.numbers[-1] + 1)
        self._clip_ends = 0, clip.frame_count - 1
        self._surroundings = Surroundings(small, (), clip.is_lossy)
        self._known: list[Known] = []
        self._probes: deque[tuple[int, Box]] = deque()
        self._probed: Counter[int] = Counter()

    def time_mark(self, index: int, mark: LastingMark) -> None:
        small, layer = self._small, mark.layer.unpacked()
        self._surroundings.exclude(layer.box)
        scores = np.array([mark.template.score(small.luma(number)) for number in self._frames])
        # Where a see-through mark is kept by mistake, unblending finds it faded out and does nothing.
        least = mark.score * (0.75 * SAME_MARK if mark.summary.opacity < SEE_THROUGH else SAME_LOGO)
        for run in steady_runs(scores > least, self._frames.start, round(_MIN_GAP_SECONDS * self._rate)):
            life = with_fades(mark.template, small, run, self._rate)
            evidence = mark.evidence or self._surroundings.of_still(layer, mark.template, np.array(life.core), life)
            self._add(Known(Tube(layer.box, life, mark.summary, evidence, mark=index), layer, mark.template))

    def follow(self, proposal: Proposal) -> None:
        if self._is_news(proposal) and self._may_be_overlay(proposal):
            self._examine(proposal)
        while self._probes:
            number, box = self._probes.popleft()
            self._probed[number] += 1
            if self._probed[number] <= _MAX_PROBES:
                for nearby in propose(self._small, [number], box & self._within):
                    self._examine(nearby)

    def completed(self, wants_hops: bool) -> list[Tube]:
        return Completion(self._small, self._large, self._surroundings, self._rate)(
            self._tubes, self._known, wants_hops
        )

    def _is_news(self, proposal: Proposal) -> bool:
        """Whether it reaches beyond the known tubes, or one of their letters has changed."""
        number, blocks = proposal.middle, proposal.blocks
        for box in self._segmented_boxes([number]):
            blocks = blocks & ~proposal.area.covered_by(box)
        for tube, layer, template in self._known:
            if number in tube.frames and not (tube.box & proposal.box).is_empty:
                is_lettering = tube.summary.opacity >= SEE_THROUGH and number in tube.life.core
                if is_lettering and has_changed(
                    template, self._small.luma(number), tube.summary.height / self._small.scale
                ):
                    return True
                if tube.summary.confidence >= SURE_PART or proposal.box.width < 1.5 * tube.box.width:
                    blocks = blocks & ~dilate(layer.area.resample(dilate(layer.mask, 3), proposal.area) > 0, 1)
        return bool(np.count_nonzero(blocks) >= MIN_BLOCKS)

    def _may_be_overlay(self, proposal: Proposal) -> bool:
        """A test that needs no network: its edges hold still or scroll, or it lies beside a known overlay."""
        small, number = self._small, proposal.middle
        if len(proposal.numbers) > 1 or number in self._clip_ends:
            return True
        if any(
            known.tube.evidence
            and not (known.tube.box.padded(0, round(known.tube.summary.height)) & proposal.box).is_empty
            for known in self._shown([number])
        ):
            return True
        area = small.area(proposal.box)
        edges = Template.of_edges(small.luma(number), area.box, proposal.area.resample(proposal.blocks, area) > 0.5)
        others = [other for other in (number - _MIN_CORE, number + _MIN_CORE) if other in self._frames]
        if any(edges.score(small.luma(other)) > _HOLDS_STILL for other in others):
            return True
        return find_scroll(edges, small, number, _HOLDS_STILL) is not None

    def _examine(self, proposal: Proposal) -> None:
        seen = first_look(self._small, proposal)
        if seen and (new := self._new_part(seen, proposal.numbers)):
            for part in [new] if new is seen else clusters(new):
                self._time(part, seen, proposal)

    def _time(self, new: Layer, seen: Layer, proposal: Proposal) -> None:
        """Only the `new` pixels are timed: a piece of the scene beside an overlay must not borrow its steadiness."""
        small, number, confidence = self._small, proposal.middle, new.summary().confidence
        if confidence < (_MIN_CONFIDENCE if new is seen else SURE_PART):
            return
        template = Template.of(new, small, proposal.numbers)
        is_faint = new is seen and seen.peak_opacity < SEE_THROUGH
        life = life_around(template, small, proposal.numbers, SAME_MARK if is_faint else SAME_LINE, self._rate)
        lasts = len(life.frames) >= _MIN_STILL_SECONDS * self._rate and len(life.core) >= _MIN_CORE
        seed = letters_around(new, seen)
        if lasts and not drifts(template, small, np.array(life.core)) and self._add_still(seed, life, new is seen):
            return
        # What lasts but drifts is a sign in the scene, unless it scrolls.
        if len(proposal.numbers) == 1 and not (new is seen and self._add_scroll(seed, template, number)) and not lasts:
            self._add_changing(new, seed, number)

    def _shown(self, numbers: Sequence[int]) -> list[Known]:
        return [known for known in self._known if any(number in known.tube.frames for number in numbers)]

    def _segmented_boxes(self, numbers: Sequence[int]) -> list[Box]:
        """Where each frame is going to be segmented anyway."""
        tubes = (tube for tube in self._tubes if not tube.is_rigid and (tube.evidence or tube.is_part))
        return [tube.box for tube in tubes if any(number in tube.frames for number in numbers)]

    def _new_part(self, layer: Layer, numbers: Sequence[int], least: float = _MIN_CONFIDENCE) -> Layer | None:
        needed = min(layer.summary().confidence - _SLACK, SURE_PART)
        new = unexplained(
            layer, [known.layer for known in self._shown(numbers) if known.tube.summary.confidence >= needed]
        )
        if new and (boxes := self._segmented_boxes(numbers)):
            taken = np.any([new.area.covered_by(box) for box in boxes], axis=0)
            new = new if taken[new.mask].mean() < _TAKEN else None
        return new if new and new.summary().confidence >= least else None

    def _add_still(self, seed: Layer, life: Life, is_whole: bool) -> bool:
        """`seed` is a whole line or mark, or else some letters that a known one leaves over."""
        small, core, middle = self._small, np.array(life.core), life.core[len(life.core) // 2]
        frames, shown = finest_frames(small, self._large, core), evenly_spaced(core, 16)
        layer = whole_matte(*frames, seed, may_grow=is_whole)
        if layer and is_whole:
            layer = stable_part(layer, Template.of(layer, small, shown), small, shown)
        outside = [number for number in (life.frames.start - 1, life.frames.stop) if number in self._frames]
        if not (layer := layer and without_scene(layer, small, middle, outside)):
            return False
        template = Template.of(layer, small, shown)
        if is_whole and life.core == life.frames:
            life = with_fades(template, small, life.core, self._rate)
        self._surroundings.exclude(layer.box)
        tube = Tube(layer.box, life, layer.summary(), None)
        throughout = [known.layer for known in self._shown([life.core[0]]) if life.core[-1] in known.tube.frames]
        if is_whole or unexplained(layer, throughout):
            evidence = self._surroundings.of_still(layer, template, core, life)
            tube = replace(tube, evidence=evidence, layer=calibrated(layer, *frames).packed())
            self._add(Known(tube, layer, template))
        if not is_whole:  # one frame may show more than all of them do, and that need not be looked into twice
            self._known.append(Known(tube, seed, template))
        return True

    def _add(self, known: Known) -> None:
        """Its surroundings are looked at next: it may have an animated part, or have been typed out or replaced."""
        tube = known.tube
        self._tubes.append(tube)
        self._known.append(known)
        is_repeat = any(other.frames == tube.frames and other.is_beside(tube) for other in self._tubes[:-1])
        if not is_repeat and tube.summary.confidence >= (SURE_PART if tube.evidence else PLAIN):
            box = tube.box.padded(0, round(1.5 * tube.summary.height))
            numbers = *_quartiles(tube.life.core), tube.frames.start - 1, tube.frames.stop
            self._probes += [(number, box) for number in numbers if number in self._frames]

    def _add_scroll(self, seed: Layer, template: Template, number: int) -> bool:
        small, summary = self._small, seed.summary()
        is_line = max(seed.box.shape) >= _MIN_SCROLL_LETTERS * summary.height
        if not is_line or not (scroll := find_scroll(template, small, number, SAME_LOGO)):
            return False
        life = self._widened(scroll.frames)
        before, after = life.frames.start - 1, life.frames.stop
        bands = (tube for tube in self._tubes if tube.evidence is Evidence.SCROLLS and tube.box & seed.box == seed.box)
        if earlier := next((tube for tube in bands if tube.frames[0] <= after and before <= tube.frames[-1]), None):
            tube = replace(earlier, life=life)
        else:
            self._surroundings.exclude(seed.box)
            travel = len(scroll.frames) * np.abs(scroll.velocity).max() * small.scale
            is_long = len(scroll.frames) >= _MIN_SCROLL_SECONDS * self._rate and travel >= summary.height
            is_plain = is_long and summary.confidence >= SURE_PART
            if not is_plain or not self._surroundings.is_crossed(seed.box, number, scroll):
                return False
            whole, box = small.whole.frame_box, seed.box.padded(round(0.4 * summary.height))
            band = box.padded(0, whole.width) if scroll.velocity[0] else box.padded(whole.height, 0)
            tube = Tube(band & whole, life, summary, Evidence.SCROLLS)
        self._tubes.append(tube)
        self._probes += [(number, tube.box) for number in (before, after) if number in self._frames]
        return True

    def _add_changing(self, new: Layer, seed: Layer, number: int) -> None:
        """Such a tube has no evidence of its own, unless it is a part of a still one."""
        summary = seed.summary()._replace(confidence=new.summary().confidence)
        box = seed.box.padded(round(0.4 * summary.height)) & self._small.whole.frame_box
        tube = Tube(box, self._widened(range(number, number + 1)), summary, None)
        hosts = (known.tube for known in self._shown([number]) if known.tube.is_rigid and known.tube.is_beside(tube))
        host = next((host for host in hosts if host.summary.confidence >= SURE_PART), None)
        if host and self._is_part(new, box, host):
            is_counter = summary.confidence >= PLAIN and tube.is_set_like(host)
            evidence = host.evidence or (Evidence.COUNTS if is_counter else None)
            self._tubes.append(replace(tube, life=host.life, evidence=evidence, is_part=True))
        elif summary.confidence >= PLAIN and not (host and host.evidence):
            self._tubes.append(tube)

    def _is_part(self, new: Layer, box: Box, host: Tube) -> bool:
        """It must show again. Scenery that touches an overlay is taken for more of it, and needs more proof."""
        is_apart = (new.box & host.box).width <= 0
        least, enough = (SURE_PART, any) if is_apart else (PLAIN, all)
        layers = ((number, Layer.in_box(self._small, number, box)) for number in _quartiles(host.life.core))
        again = (layer and self._new_part(layer, [number], least) for number, layer in layers)
        return new.summary().confidence >= least and enough(again)

    def _widened(self, frames: range) -> Life:
        """Out to the samples before and after."""
        start, stop = frames.start - self._stride, frames.stop + self._stride
        frames = range(max(start, self._frames.start), min(stop, self._frames.stop))
        return Life(frames, frames)


def _quartiles(frames: range) -> tuple[int, int]:
    return frames[len(frames) // 4], frames[len(frames) * 3 // 4]
