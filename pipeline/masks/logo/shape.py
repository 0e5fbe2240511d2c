"""From a candidate's edges to the logo's own pixels, at full size."""

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.gradients import normalized_gradient, scharr_gradient
from reelmend.imaging.morphology import dilate, erode, fill_enclosed
from reelmend.imaging.values import CODE
from reelmend.masks.logo.candidates import Candidate, Cue
from reelmend.masks.sampling import Stacks, key_plane
from reelmend.masks.watermark.edges import FAINT_GRADIENT, frozen
from reelmend.masks.watermark.matte import Matte
from reelmend.masks.watermark.still import with_surroundings
from reelmend.masks.watermark.study import footprint, study
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

_HALO = 0.25  # of the logo's shorter side: room for a shadow
_LETTER = 0.8  # room for a letter whose edges a weaker cue has missed
_BODY = 0.6  # of the usual opacity
_LASTING, _UNFAILING = 0.75, 0.9
_STRONG_SLOPE = 8 * CODE
_SAME_COLOUR = 4 * CODE
_LEAST_SHADOW = 0.3  # of the logo's area; less is the fit's own noise
_LEAST_SHADED = 0.35  # of its rim
_BOUNDED = 0.4  # the share of a frozen patch's rim that must lie on edges
_FARTHEST_PART = 0.15  # of the frame's longer side
_FROZEN, _NEARLY_FROZEN, _ABRUPT = 0.15, 0.35, 0.3  # shares of the usual change over time
_LEAST_CHANGE, _CODEC_CHANGE = 0.8 * CODE, 3 * CODE
_LEAST_SOLID = 0.2  # the share of a cut-out that changes no more than a codec makes it
_SHORTEST_RIM = 6  # pixels


def extent(box: Box, pictures: np.ndarray) -> Box:
    """Widen a candidate's `box` over the cut-outs beside it. Parts in a middle tone have no edges that last."""
    near = box.padded(round(_FARTHEST_PART * max(pictures.shape[1:]))) & Box(0, 0, *pictures.shape[1:])
    crops = pictures[:, *near.slices] * np.float32(CODE)
    _, _, stats, _ = cv2.connectedComponentsWithStats(_cut_outs(crops, _NEARLY_FROZEN).view(np.uint8))
    parts = [Box.from_xywh(*stat[:4]).shifted(near.top, near.left) for stat in stats[1:].tolist()]
    while beside := [part for part in parts if not (part & box.padded(round(_LETTER * min(box.shape)))).is_empty]:
        box, parts = Box.around([box, *beside]), [part for part in parts if part not in beside]
    return box


def with_halo(box: Box, cue: Cue, scale: int, layout: Layout) -> Box:
    """A `box` of the samples at full size, with room for what the cue does not show."""
    box = Box(*(scale * edge for edge in box))
    return box.padded(3 + round((_HALO if cue is Cue.LASTING else _LETTER) * min(box.shape))) & layout.box


def search_area(box: Box, layout: Layout) -> Hole:
    return with_surroundings(Hole(box, np.ones(box.shape, bool), "logo"), layout)


def overflow(matte: Matte, box: Box) -> Box:
    """`box`, moved out on each side that the overlay's body reaches."""
    dense = Box.from_xywh(*cv2.boundingRect((matte.opacity > _BODY * matte.usual_opacity).view(np.uint8)))
    body, step = dense.shifted(matte.box.top, matte.box.left).padded(2), round(_LETTER * min(box.shape))
    outward = zip(box, body, (-1, -1, 1, 1), strict=True)
    return Box(*(edge + way * step * (way * (end - edge) > 0) for edge, end, way in outward)) & matte.layout.box


def outline(
    candidate: Candidate, scale: int, area: Hole, clear_beyond: Box, stacks: Stacks, clip: Clip
) -> tuple[np.ndarray, Matte | None]:
    """The logo's mask over the area's box, and its matte if it is see-through. The mask may be empty.

    Outside `clear_beyond` only opaque parts are sought, since still scenery would pass for see-through ones.
    """
    marks = (candidate.direction != 0).repeat(scale, axis=0).repeat(scale, axis=1)
    edges = dilate(paint([Hole(Box(*(scale * edge for edge in candidate.box)), marks)], area.box), 1)
    pictures = stacks[key_plane(clip.layout)]
    mask, is_solid = _drawn_mask(pictures, area.mask, edges)
    if candidate.cue is not Cue.LASTING:
        # A still scene would be taken for part of a see-through logo, so the study gets no more than the mask.
        matte = None if is_solid else study(stacks, mask, area.box, clip)
        return mask & (is_solid or matte is not None or candidate.cue is Cue.SHARP), matte
    support = dilate(mask, 2)
    support[clear_beyond.slices_in(area.box)] = True
    if matte := study(stacks, support, area.box, clip):
        return matte.mask, matte
    return mask | _shadow(pictures, area.mask, mask), None


def _shadow(pictures: np.ndarray, area: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """What an opaque logo tints around itself. Scenery that the fit takes in touches only a part of the logo."""
    shadow = _touching(footprint(pictures, area), mask) & ~mask
    collar = dilate(mask, 2) & ~mask
    is_real = shadow.sum() > _LEAST_SHADOW * mask.sum() and shadow[collar].mean() > _LEAST_SHADED
    return dilate(shadow, 1) & is_real


def _drawn_mask(pictures: np.ndarray, area: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, bool]:
    """The logo's pixels, and whether it is solid: a frozen body with a soft rim. Else it is what its edges enclose."""
    lasting = np.abs(np.mean([normalized_gradient(picture, FAINT_GRADIENT) for picture in pictures], axis=0))
    edges = edges & (lasting > _LASTING)
    strong = (lasting > _LASTING) & (np.abs(scharr_gradient(pictures.mean(axis=0))) > _STRONG_SLOPE)
    patches = _frozen_patches(pictures, area, edges | strong)
    body = _touching(patches, dilate(edges, 1))
    if body.any():  # further letters, of the same colour
        body |= patches & (np.abs(pictures[0] - np.median(pictures[0][body])) < _SAME_COLOUR)
    body |= _cut_outs(pictures, _FROZEN) & area
    stray = edges & ~dilate(body, 3)
    if stray.sum() < 0.2 * edges.sum():
        return dilate(body, 1) | (stray & strong & (lasting > _UNFAILING)), True
    return dilate(body, 1) | erode(fill_enclosed(dilate(stray, 3)), 2), False


def _frozen_patches(pictures: np.ndarray, area: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The frozen patches that end at `edges`. Those that a codec or clipping froze in the scene run on past them."""
    still = frozen(pictures, area)
    count, labels = cv2.connectedComponents(still.view(np.uint8), connectivity=4)
    rim = still & ~erode(still, 1)
    bounded, length = (np.bincount(labels[part], minlength=count) for part in (rim & dilate(edges, 2), rim))
    return still & (bounded > _BOUNDED * length)[labels.astype(int)]


def _cut_outs(pictures: np.ndarray, share: float) -> np.ndarray:
    """Patches with under `share` of the usual change, which stops dead at their rim. Black bars reach the border."""
    change = pictures.std(axis=0, dtype=np.float32)
    usual = np.percentile(change, 65)
    still = change < share * usual
    count, labels = cv2.connectedComponents(still.view(np.uint8))
    rim = still & ~erode(still, 1)
    is_abrupt = cv2.dilate(change, np.ones((5, 5), np.uint8)) > max((share + _ABRUPT) * usual, _LEAST_CHANGE)
    abrupt, length = (np.bincount(labels[part], minlength=count) for part in (rim & is_abrupt, rim))
    solid, area = (np.bincount(labels[part], minlength=count) for part in (still & (change < _CODEC_CHANGE), still))
    is_cut_out = (abrupt > _BOUNDED * length) & (length >= _SHORTEST_RIM) & (solid > _LEAST_SOLID * area)
    is_cut_out[np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]] = False
    return still & is_cut_out[labels.astype(int)]


def _touching(mask: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The connected parts of `mask` that meet `other`."""
    _, labels = cv2.connectedComponents(mask.astype(np.uint8))
    return mask & np.isin(labels, labels[mask & other])
