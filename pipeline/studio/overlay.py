"""Masks as coloured pictures to lay over a frame."""

from collections import Counter

import cv2
import numpy as np

from reelmend.damage import Damage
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


def _bgra(kind: str) -> np.ndarray:
    red, green, blue = bytes.fromhex(COLOURS.get(kind, COLOURS[BY_HAND])[1:])
    return np.array([blue, green, red, 255], np.uint8)


def _encoded(bgra: np.ndarray) -> bytes:
    return cv2.imencode(".png", np.ascontiguousarray(bgra))[1].tobytes()
