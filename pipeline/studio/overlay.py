"""Masks as coloured pictures to lay over a frame, and the detections in them."""

from collections import Counter
from typing import Any

import cv2
import numpy as np

from reelmend.damage import Damage
from reelmend.masks.overlays.stack import shown_box
from reelmend.masks.review.places import extent
from reelmend.media.clip import Clip
from reelmend.settings.options import DETECTORS

BY_HAND = "region"
COLOURS = dict(zip((BY_HAND, *DETECTORS), ("#ff5c7a", "#35d6f0", "#8be35a", "#b68cff", "#ffd84d"), strict=True))


def damage_png(damage: Damage, clip: Clip) -> bytes:
    """Each kind of damage in its own colour, and the rest transparent."""
    canvas = np.zeros((*clip.layout.box.shape, 4), np.uint8)
    for hole in damage:
        canvas[hole.box.slices][hole.mask] = _bgra(hole.kind)
    return _encoded(clip.orientation.to_shown(canvas))


def mask_png(mask: np.ndarray) -> bytes:
    return _encoded(mask[..., None] * _bgra(BY_HAND))


def count_found(damage: Damage) -> dict[str, int]:
    return Counter(hole.kind for hole in damage if hole.kind in DETECTORS)


def list_found(damage: Damage, clip: Clip) -> list[dict[str, Any]]:
    """Each detection's kind, and its box in the picture as shown."""
    return [
        {"kind": hole.kind, "box": shown_box(extent(hole), clip.layout, clip.orientation).xywh}
        for hole in damage
        if hole.kind in DETECTORS and hole.mask.any()
    ]


def _bgra(kind: str) -> np.ndarray:
    red, green, blue = bytes.fromhex(COLOURS.get(kind, COLOURS[BY_HAND])[1:])
    return np.array([blue, green, red, 255], np.uint8)


def _encoded(bgra: np.ndarray) -> bytes:
    return cv2.imencode(".png", np.ascontiguousarray(bgra))[1].tobytes()
