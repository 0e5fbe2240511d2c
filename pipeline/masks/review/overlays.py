"""The review's say on text and logos: an accepted one needs no proof, and a rejected one is not reported."""

from collections.abc import Sequence

from reelmend.geometry import Box
from reelmend.masks.overlays.classify import Decision
from reelmend.masks.overlays.evidence import Evidence
from reelmend.masks.overlays.linking import Overlay, joined
from reelmend.masks.overlays.tube import Tube
from reelmend.masks.review.places import MOST, Place, common_frames, share_in

_MIN_CONFIDENCE = 0.67  # the least with which any sensitivity names an overlay as doubtful


def with_accepted(decisions: Sequence[Decision], found: Sequence[Tube], accepted: Sequence[Place]) -> list[Decision]:
    """What is accepted is taken from all that the search `found`, since a low sensitivity does not even name it."""
    result = list(decisions)
    tubes = [tube for tube in joined(found) if tube.summary.confidence >= _MIN_CONFIDENCE] if accepted else []
    for place in accepted:
        taken = {(tube.box, tube.frames) for decision in result if decision.is_sure for tube in decision.overlay.tubes}
        if own := [
            tube for tube in tubes if is_at(place, tube.box, tube.frames) and (tube.box, tube.frames) not in taken
        ]:
            result = [one for one in result if one.is_sure or not is_at(place, one.overlay.box, one.overlay.frames)]
            result.append(Decision(Overlay(own), frozenset({place.kind}), Evidence.POINTED_AT, is_confident=True))
    return result


def without_rejected(decisions: Sequence[Decision], rejected: Sequence[Place]) -> list[Decision]:
    """One that is rejected for a part of its life stays here, and loses its holes in those frames."""
    return [
        decision
        for decision in decisions
        if not any(is_at(place, decision.overlay.box, decision.overlay.frames, share=1) for place in rejected)
    ]


def is_at(place: Place, box: Box, frames: range, share: float = MOST) -> bool:
    """Whether most of an overlay's `box` lies in the place, for at least a `share` of its `frames`."""
    is_there = place.is_for("text") and share_in(box, place.box) >= MOST
    return is_there and len(common_frames(frames, place.frames)) >= share * len(frames)
