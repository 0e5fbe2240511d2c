"""From a candidate's edges to the logo's own pixels, at full size."""

import cv2
import numpy as np

from reelmend.damage import Hole, paint, widen
from reelmend.geometry import Box
from reelmend.masks.logo.candidates import Candidate, Cue
from reelmend.masks.watermark.edges import directions, frozen, slopes
from reelmend.masks.watermark.filters import LEVEL, enclosed, narrow
from reelmend.masks.watermark.matte import Matte
from reelmend.masks.watermark.samples import Stacks, key_plane
from reelmend.masks.watermark.still import with_surroundings
from reelmend.masks.watermark.study import footprint, study
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

_HALO = 0.25  # of the logo's shorter side: room for a shadow
_LETTER = 0.8  # room for a letter whose edges a weaker cue has missed
_LASTING, _UNFAILING = 0.75, 0.9
_STRONG_SLOPE = 8 * LEVEL
_SAME_COLOUR = 4 * LEVEL
_LEAST_SHADOW = 0.3  # of the logo's area; less is the fit's own noise
_BOUNDED = 0.4  # the share of a frozen patch's rim that must lie on edges


def search_area(candidate: Candidate, scale: int, layout: Layout) -> Hole:
    """The box that holds all of the logo, within its surroundings."""
    box = Box(*(scale * edge for edge in candidate.box))
    halo = _HALO if candidate.cue is Cue.LASTING else _LETTER
    box = box.padded(3 + round(halo * min(box.shape))) & layout.box
    return with_surroundings(Hole(box, np.ones(box.shape, bool), "logo"), layout)


def outline(
    candidate: Candidate, scale: int, area: Hole, stacks: Stacks, clip: Clip
) -> tuple[np.ndarray, Matte | None]:
    """The logo's mask over the area's box, and its matte if it is see-through. The mask may be empty."""
    marks = (candidate.direction != 0).repeat(scale, axis=0).repeat(scale, axis=1)
    edges = widen(paint([Hole(Box(*(scale * edge for edge in candidate.box)), marks)], area.box), 1)
    pictures = stacks[key_plane(clip.layout)]
    mask, is_solid = _drawn_mask(pictures, area.mask, edges)
    if candidate.cue is not Cue.LASTING:
        # A still scene would be taken for part of a see-through logo, so the study gets no more than the mask.
        matte = None if is_solid else study(stacks, mask, area.box, clip)
        return mask & (is_solid or matte is not None or candidate.cue is Cue.SHARP), matte
    if matte := study(stacks, area.mask, area.box, clip):
        return matte.mask, matte
    shadow = _touching(footprint(pictures, area.mask), mask) & ~mask
    return mask | widen(shadow, 1) if shadow.sum() > _LEAST_SHADOW * mask.sum() else mask, None


def _drawn_mask(pictures: np.ndarray, area: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, bool]:
    """The logo's pixels, and whether it is solid: a frozen body with a soft rim. Else it is what its edges enclose."""
    lasting = np.abs(np.mean([directions(picture) for picture in pictures], axis=0))
    edges = edges & (lasting > _LASTING)
    strong = (lasting > _LASTING) & (np.abs(slopes(pictures.mean(axis=0))) > _STRONG_SLOPE)
    patches = _frozen_patches(pictures, area, edges | strong)
    body = _touching(patches, widen(edges, 1))
    if body.any():  # further letters, of the same colour
        body |= patches & (np.abs(pictures[0] - np.median(pictures[0][body])) < _SAME_COLOUR)
    stray = edges & ~widen(body, 3)
    if stray.sum() < 0.2 * edges.sum():
        return widen(body, 1) | (stray & strong & (lasting > _UNFAILING)), True
    return widen(body, 1) | narrow(enclosed(widen(edges, 3)), 2), False


def _frozen_patches(pictures: np.ndarray, area: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The frozen patches that end at `edges`. Those that a codec or clipping froze in the scene run on past them."""
    still = frozen(pictures, area)
    count, labels = cv2.connectedComponents(still.view(np.uint8), connectivity=4)
    rim = still & ~narrow(still, 1)
    bounded, length = (np.bincount(labels[part], minlength=count) for part in (rim & widen(edges, 2), rim))
    return still & (bounded > _BOUNDED * length)[labels.astype(int)]


def _touching(mask: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The connected parts of `mask` that meet `other`."""
    _, labels = cv2.connectedComponents(mask.astype(np.uint8))
    return mask & np.isin(labels, labels[mask & other])
