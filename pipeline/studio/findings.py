"""Text and logos as the page lists them, and a quick look for one in a box."""

from collections.abc import Iterable
from typing import Any

from reelmend.geometry import Box
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

Findings = dict[str, list[dict[str, Any]]]

_KINDS = {"logos": "logo", "text": "text", "doubtful": None}  # by the report's topic; a doubtful one names its own
_MIN_CONFIDENCE = 0.8  # the network's, in one frame; about what the detector asks inside a given area


def list_overlays(findings: Iterable[Findings]) -> list[dict[str, Any]]:
    """Removed and doubtful overlays, in order of time."""
    overlays = [
        {
            "kind": kind or found["kind"],
            "box": found["box"],
            "span": found["frames"][0],
            "confidence": found["confidence"],
            "isDoubtful": kind is None,
            "reason": found.get("doubt") or found["evidence"],
        }
        for each in findings
        for topic, kind in _KINDS.items()
        for found in each.get(topic, ())
    ]
    return sorted(overlays, key=lambda overlay: (overlay["span"][0], overlay["box"][1], overlay["box"][0]))


def holds_overlay(clip: Clip, frame: Frame, box: Box) -> bool:
    """Whether the matting network sees lettering or a graphic in a box of the picture as shown."""
    from reelmend.masks.overlays.layer import Layer  # which loads the networks
    from reelmend.masks.overlays.stack import Stack, matte_scale, upright_picture

    stack = Stack({frame.number: upright_picture(frame, clip.orientation)}, matte_scale(clip.layout))
    layer = Layer.in_box(stack, frame.number, box)
    return layer is not None and layer.summary().confidence >= _MIN_CONFIDENCE
