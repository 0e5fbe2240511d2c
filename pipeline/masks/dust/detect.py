"""The dirt of one picture: blotches, which are masked for the fill, and specks, which are corrected softly."""

from typing import NamedTuple

import numpy as np

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box
from reelmend.masks.dust.align import INSIDE, Pyramid, Triplet, align
from reelmend.masks.dust.classify import CERTAIN_ODDS, measure_blobs, score_blobs
from reelmend.masks.dust.outline import outline
from reelmend.masks.dust.regions import BlobScores
from reelmend.masks.dust.specks import Speck, find_specks
from reelmend.masks.dust.spikes import Salience, measure_salience
from reelmend.masks.neighbours import Neighbourhood
from reelmend.motion import Motion

# At the default sensitivity; empirical.
_SENSITIVITY_SPAN = 6  # log odds, from sensitivity 0 to 1
_MIN_BLOTCH_ODDS = 0.5
_MAX_BLOTCH_SHARE = 0.06  # of the frame's area
_VETO_MARGIN = 3  # pixels: more than a region takes in around its salient pixels
_FRINGE = 2  # working pixels around a blotch, over which the filters have spread its salience
# Dirt that is fainter and thinner than these leaves enough of the picture to be corrected softly.
_OPAQUE_PEAK = 45  # 8-bit codes
_THICK_WIDTH = 5  # working pixels: its area over its length


class Aligned(NamedTuple):
    """A picture with its references."""

    full: Triplet
    working: Triplet
    scale: int
    is_one_sided: bool  # at a cut or an end, where occlusion looks like dirt


class Blotches(NamedTuple):
    holes: list[Hole]
    vetoed: list[Hole]  # moving objects, and what is too large to fill: no speck is sought in them either
    scores: BlobScores


def align_neighbours(near: Neighbourhood[Pyramid], motion: Motion) -> Aligned | None:
    is_one_sided = not (near.earlier and near.later)
    references = (near.earlier or near.later)[:2] if is_one_sided else [near.earlier[0], near.later[0]]
    if len(references) < 2:
        return None
    return Aligned(*align(near.view, references, motion), near.view.digest.scale, is_one_sided)


def find_dirt(aligned: Aligned, sensitivity: float, margin: int, known: Damage) -> tuple[list[Hole], list[Speck]]:
    """Blotches are dilated by `margin` pixels. No speck is sought in the holes that are `known` already."""
    blotches = find_blotches(aligned, sensitivity, margin)
    salience, bias = salience_outside(aligned, blotches), _SENSITIVITY_SPAN * (sensitivity - 0.5)
    frame = Box(0, 0, *salience.ratio[INSIDE].shape)
    _blank(salience, [*known, *(hole.grown(_FRINGE * aligned.scale, frame) for hole in blotches.holes)])
    return blotches.holes, list(find_specks(aligned.full, salience, blotches.scores, bias))


def find_blotches(aligned: Aligned, sensitivity: float, margin: int) -> Blotches:
    blobs = measure_blobs(aligned.working, aligned.is_one_sided)
    (odds, is_moving), records = score_blobs(blobs, aligned.working, aligned.is_one_sided), blobs.records
    lengths = (records["box"][:, 2:] - records["box"][:, :2]).max(axis=1)
    is_solid = (records["peak"] > _OPAQUE_PEAK) | (records["area"] > _THICK_WIDTH * lengths)
    is_too_large = records["area"] > _MAX_BLOTCH_SHARE * 8 ** (sensitivity - 0.5) * blobs.labels[INSIDE].size
    is_vetoed = is_solid & is_moving | is_too_large
    is_blotch = is_solid & ~is_vetoed & (odds + _SENSITIVITY_SPAN * (sensitivity - 0.5) > _MIN_BLOTCH_ODDS)
    certain = int(np.count_nonzero((odds > CERTAIN_ODDS) & ~is_vetoed))
    frame = Box(0, 0, *aligned.full.target[INSIDE].shape)
    return Blotches(
        list(outline(records[is_blotch], aligned.working, blobs.labels, frame, margin)),
        list(outline(records[is_vetoed], aligned.working, blobs.labels, frame, _VETO_MARGIN)),
        BlobScores(blobs.labels, np.insert(odds, 0, 0), certain, aligned.scale, aligned.is_one_sided),
    )


def salience_outside(aligned: Aligned, blotches: Blotches) -> Salience:
    salience = measure_salience(aligned.full, aligned.scale > 1)
    _blank(salience, blotches.holes + blotches.vetoed)
    return salience


def _blank(salience: Salience, holes: list[Hole]) -> None:
    for hole in holes:
        salience.ratio[INSIDE][hole.box.slices][hole.mask] = 0
