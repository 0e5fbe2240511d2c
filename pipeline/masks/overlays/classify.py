"""Tell text from logos, and decide which overlays are sure enough to remove.

Thresholds were set by trial on subtitles and marks drawn over real footage.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.masks.overlays.evidence import Evidence
from reelmend.masks.overlays.layer import PLAIN, PackedLayer
from reelmend.masks.overlays.linking import Overlay, grouped, joined
from reelmend.masks.overlays.timing import MIN_CHANGES
from reelmend.masks.overlays.tube import Tube

_CONFIDENCE_AT_HALF, _CONFIDENCE_SLOPE = 0.87, 0.2  # the least confidence at sensitivity 0.5, and its fall from 0 to 1
_POINTED_BONUS = 0.1  # what --within takes off it; an overlay that falls short by less is named as doubtful
_SCROLL_BONUS = 0.03  # a ticker is judged in one frame, and a still line in many, which makes the network surer
_TWINS = 0.75  # normalised cross-correlation of two layers' paint
_TWIN_SIZES = 1.7  # the ratio of their widths, and of their glyphs; an animated part may be in one and not the other
_GRAPHIC, _MOSTLY_GRAPHIC = 0.12, 0.5  # shares of an overlay: more than lettering, and no lettering to speak of
_LASTING_SHARE, _LASTING_SECONDS = 0.75, 10  # of the clip, or outright; a subtitle seldom stays beyond 7 s
_WATERMARK = 0.6  # an opacity; thin subtitles seem a little see-through too
_HOP_SECONDS = 30  # how soon a mark that hops shows again


class Decision(NamedTuple):
    overlay: Overlay
    kinds: frozenset[str]  # a lasting name is both "logo" and "text"
    evidence: Evidence | None
    is_confident: bool

    @property
    def kind(self) -> str:
        return min(self.kinds)

    @property
    def is_sure(self) -> bool:
        return self.is_confident and self.evidence is not None


@dataclass(frozen=True)
class Classifier:
    marks: Sequence[PackedLayer]
    frame_count: int
    frames_scanned: int  # fewer in a preview
    rate: float
    sensitivity: float
    is_pointed: bool  # whether the user has said where to look

    def __call__(self, found: Sequence[Tube]) -> Iterator[Decision]:
        """What is sure, and what is doubtful but worth naming."""
        least = self._usual_confidence - _POINTED_BONUS * self.is_pointed
        tubes = joined(found)
        by_mark: Counter[int | None] = Counter()
        for tube in tubes:
            by_mark[tube.mark] += len(tube.frames)
        # Weak tubes are kept out of the groups, where they would share a neighbour's evidence.
        overlays = grouped([tube for tube in tubes if _confidence(tube) >= least])
        own = {overlay: _own_evidence(overlay) for overlay in overlays}
        twins = self._twins([overlay for overlay in overlays if overlay.main.is_rigid])
        proven = [overlay for overlay in overlays if own[overlay]]
        for overlay in overlays:
            evidence = own[overlay] or self._borrowed(
                overlay, proven, any(own[twin] or _hops(overlay, twin) for twin in twins[overlay])
            )
            if evidence or overlay.main.is_rigid:
                is_confident = evidence is not None or overlay.summary.confidence >= self._usual_confidence
                yield Decision(
                    overlay, self._kinds(overlay.main, bool(twins[overlay]), by_mark), evidence, is_confident
                )
        for tube in tubes:
            if tube.evidence and least - _POINTED_BONUS <= _confidence(tube) < least and not self.is_pointed:
                overlay = Overlay([tube])
                if not any(overlay.meets(other) for other in proven):
                    yield Decision(overlay, self._kinds(tube, False, by_mark), tube.evidence, False)

    @property
    def _usual_confidence(self) -> float:
        return _CONFIDENCE_AT_HALF - _CONFIDENCE_SLOPE * (self.sensitivity - 0.5)

    def _borrowed(self, overlay: Overlay, proven: Sequence[Overlay], has_proven_twin: bool) -> Evidence | None:
        """A subtitle that begins and ends with its shot proves nothing by itself, but it stands where the others do."""
        tube = overlay.main
        lines = (other.main for other in proven if (tube.box & other.box).width > 0)
        is_in_line = any(tube.is_set_like(line) or tube.takes_turns_with(line) for line in lines)
        if tube.summary.confidence >= PLAIN and is_in_line:
            return Evidence.IN_LINE
        if has_proven_twin:
            return Evidence.HOPS
        # The user's box stands in for evidence or for some confidence, and not for both.
        is_meant = self.is_pointed and tube.summary.confidence >= self._usual_confidence
        is_too_short_to_tell = len(tube.frames) == self.frame_count
        return Evidence.POINTED_AT if is_meant and (tube.is_rigid or is_too_short_to_tell) else None

    def _kinds(self, tube: Tube, hops: bool, by_mark: Counter[int | None]) -> frozenset[str]:
        """Lettering is text. A logo has a graphic, is see-through, lasts or hops."""
        shown, among = len(tube.frames), self.frame_count
        if tube.mark is not None:
            shown, among = by_mark[tube.mark], self.frames_scanned
        stays = hops or shown >= min(_LASTING_SHARE * among, _LASTING_SECONDS * self.rate)
        is_graphic = tube.summary.graphic > _GRAPHIC
        is_logo = tube.is_rigid and (is_graphic or stays or tube.summary.opacity < _WATERMARK)
        is_text = tube.summary.graphic < _MOSTLY_GRAPHIC and not (is_logo and is_graphic and stays)
        return frozenset(["logo"] * is_logo + ["text"] * is_text)

    def _twins(self, overlays: Sequence[Overlay]) -> dict[Overlay, list[Overlay]]:
        """For each overlay, those of its shape in other places."""
        twins = defaultdict(list)
        for index, one in enumerate(overlays):
            for other in islice(overlays, index + 1, None):
                if other.frames.start - one.frames.stop > _HOP_SECONDS * self.rate:
                    break
                if (one.main.box & other.main.box).is_empty and self._look_alike(one.main, other.main):
                    twins[one].append(other)
                    twins[other].append(one)
        return twins

    def _look_alike(self, one: Tube, other: Tube) -> bool:
        sizes = (one.box.width, other.box.width), (one.summary.height, other.summary.height)
        if any(max(pair) > _TWIN_SIZES * min(pair) for pair in sizes):
            return False
        layers = [(tube.layer or self.marks[tube.mark or 0]).unpacked() for tube in (one, other)]
        if layers[0].area.scale != layers[1].area.scale:
            return False
        narrow, wide = sorted((layer.paint[0] * layer.mask for layer in layers), key=lambda paint: paint.shape[1])
        padded = np.pad(wide, 8 + max(len(narrow) - len(wide), 0))
        return bool(cv2.matchTemplate(padded, narrow, cv2.TM_CCOEFF_NORMED).max() > _TWINS)


def _confidence(tube: Tube) -> float:
    return tube.summary.confidence + _SCROLL_BONUS * (tube.evidence is Evidence.SCROLLS)


def _own_evidence(overlay: Overlay) -> Evidence | None:
    """A clock shows itself by letters that take each other's place from one frame to the next."""
    if evidence := next((tube.evidence for tube in overlay.tubes if tube.evidence), None):
        return evidence
    ending = {tube.life.core.stop: tube for tube in overlay.tubes if tube.layer}
    pairs = [(ending.get(tube.life.core.start), tube) for tube in overlay.tubes if tube.layer]
    changes = sum(bool(old and old.is_set_like(new) and not (old.box & new.box).is_empty) for old, new in pairs)
    return Evidence.COUNTS if changes >= MIN_CHANGES and overlay.summary.confidence >= PLAIN else None


def _hops(one: Overlay, twin: Overlay) -> bool:
    """A whole name that is in one place and then in the other proves itself."""
    is_name = one.main.box.width > 2 * one.main.box.height
    return is_name and (
        one.main.life.core.stop <= twin.main.life.core.start or twin.main.life.core.stop <= one.main.life.core.start
    )
