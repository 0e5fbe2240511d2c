"""The dirt of one picture: blotches, which are masked for the fill, and specks, which are corrected softly."""

from typing import NamedTuple

import numpy as np

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box
from reelmend.imaging.resample import octave_factor
from reelmend.masks.dust.align import INSIDE, Pyramid, Triplet, align
from reelmend.masks.dust.classify import CERTAIN_ODDS, count_peers, measure_blobs, score_blobs
from reelmend.masks.dust.outline import outline
from reelmend.masks.dust.pixels import BlobScores, SpeckEvidence
from reelmend.masks.dust.specks import Speck, enlarged, find_specks
from reelmend.masks.dust.spikes import measure_salience
from reelmend.masks.neighbours import Neighbourhood
from reelmend.motion import Motion

# At the default sensitivity; empirical.
_SENSITIVITY_SPAN = 6  # log odds, from sensitivity 0 to 1
_MIN_BLOTCH_ODDS = 0.0
# A larger blob might be a foot or a bird, most of all if motion seems to blur it and no certain dirt is like it.
_LARGE_ODDS, _BLURRED_ODDS = 1, 6  # that it needs more, to be filled
_LARGE_AREAS = 8, 24  # working pixels, between which both set in
_SHARP_SHARES, _BLURRED_SHARES = (0.04, 0.1), (0.1, 0.4)  # of its halo's spike in its own, between which each does
_ENOUGH_PEERS = 5  # at which that has gone again
_MAX_BLOTCH_SHARE = 0.06  # of the frame's area
_VETO_MARGIN = 3  # pixels: more than a region takes in around its salient pixels
_FRINGE = 2  # working pixels around a blotch, over which the filters have spread its salience
# Dirt that is fainter and thinner than these leaves enough of the picture to be corrected softly.
_OPAQUE_PEAK = 45  # 8-bit codes
_THICK_WIDTH = 5  # working pixels: its area over its length
_MAX_SPECK_PIXELS = 4_000_000  # above a 2K scan's; beyond it, grain and specks are larger than the models know


class Aligned(NamedTuple):
    """A picture with its references."""

    octaves: list[Triplet]  # from the full size down to the working size
    is_one_sided: bool  # at a cut or an end, where occlusion looks like dirt

    @property
    def working(self) -> Triplet:
        return self.octaves[-1]

    @property
    def scale(self) -> int:
        """Pixels along each side of a working pixel."""
        return 1 << len(self.octaves) - 1

    @property
    def speck_scale(self) -> int:
        """Pixels along each side of one that the speck models see."""
        return octave_factor(self.octaves[0].target[INSIDE].shape, _MAX_SPECK_PIXELS)

    def reduced(self, factor: int) -> Triplet:
        return self.octaves[factor.bit_length() - 1]


class Blotches(NamedTuple):
    holes: list[Hole]
    doubtful: list[Hole]  # likely, but not enough for their size
    vetoed: list[Hole]  # moving objects, and what is too large to fill
    scores: BlobScores


def align_neighbours(near: Neighbourhood[Pyramid], motion: Motion) -> Aligned | None:
    is_one_sided = not (near.earlier and near.later)
    references = (near.earlier or near.later)[:2] if is_one_sided else [near.earlier[0], near.later[0]]
    if len(references) < 2:
        return None
    return Aligned(align(near.view, references, motion), is_one_sided)


def find_dirt(aligned: Aligned, sensitivity: float, margin: int, known: Damage) -> tuple[list[Hole], list[Speck]]:
    """Blotches are dilated by `margin` pixels. No speck is sought in the holes that are `known` already."""
    if aligned.speck_scale > 1:  # an outline is good to half a working pixel, which here is wide enough to show
        margin += aligned.scale // 2
    blotches = find_blotches(aligned, sensitivity, margin)
    specks = find_specks(gather_evidence(aligned, blotches, known), _SENSITIVITY_SPAN * (sensitivity - 0.5))
    if aligned.speck_scale > 1:
        specks = (enlarged(speck, aligned.speck_scale, aligned.octaves[0]) for speck in specks)
    return blotches.holes, list(specks)


def find_blotches(aligned: Aligned, sensitivity: float, margin: int) -> Blotches:
    blobs = measure_blobs(aligned.working, aligned.is_one_sided)
    (odds, is_moving), records = score_blobs(blobs, aligned.working, aligned.is_one_sided), blobs.records
    lengths = (records["box"][:, 2:] - records["box"][:, :2]).max(axis=1)
    is_solid = (records["peak"] > _OPAQUE_PEAK) | (records["area"] > _THICK_WIDTH * lengths)
    is_too_large = records["area"] > _MAX_BLOTCH_SHARE * 8 ** (sensitivity - 0.5) * blobs.labels[INSIDE].size
    is_vetoed = is_solid & is_moving | is_too_large
    excess = odds + _SENSITIVITY_SPAN * (sensitivity - 0.5) - _MIN_BLOTCH_ODDS
    is_blotch = is_solid & ~is_vetoed & (excess > 0)
    is_certain = (odds > CERTAIN_ODDS) & ~is_vetoed
    is_doubtful = is_blotch & (excess < _caution(records, is_certain))
    frame = Box(0, 0, *aligned.octaves[0].target[INSIDE].shape)
    return Blotches(
        list(outline(records[is_blotch & ~is_doubtful], aligned.working, blobs.labels, frame, margin)),
        list(outline(records[is_doubtful], aligned.working, blobs.labels, frame, margin)),
        list(outline(records[is_vetoed], aligned.working, blobs.labels, frame, _VETO_MARGIN)),
        BlobScores(blobs.labels, np.insert(odds, 0, 0), int(is_certain.sum()), aligned.scale, aligned.is_one_sided),
    )


def _caution(blobs: np.ndarray, is_certain: np.ndarray) -> np.ndarray:
    halo = blobs["halo_spike"] / np.maximum(blobs["spike"], 1)
    softness, blur = (np.interp(halo, shares, (0, 1)) for shares in (_SHARP_SHARES, _BLURRED_SHARES))
    rarity = np.maximum(1 - count_peers(blobs, is_certain) / _ENOUGH_PEERS, 0)
    return np.interp(blobs["area"], _LARGE_AREAS, (0, 1)) * (_LARGE_ODDS * softness + _BLURRED_ODDS * blur * rarity)


def gather_evidence(aligned: Aligned, blotches: Blotches, known: Damage = ()) -> SpeckEvidence:
    """Nothing is salient in the `blotches` or the `known` holes. A large frame's salience is taken at half size."""
    scale = aligned.speck_scale
    step = min(aligned.scale, 2 * scale)
    salience = measure_salience(aligned.reduced(step), step // scale)
    ratio = salience.ratio[INSIDE]
    fringe, frame = _FRINGE * aligned.scale // step, Box(0, 0, *ratio.shape)
    for holes, growth in (blotches.holes + blotches.doubtful, fringe), ([*blotches.vetoed, *known], 0):
        for hole in holes:
            if not (small := _subsampled(hole, step)).box.is_empty:
                small = small.grown(growth, frame)
                ratio[small.box.slices][small.mask] = 0
    return SpeckEvidence(aligned.reduced(scale), salience, blotches.scores._replace(scale=aligned.scale // scale))


def _subsampled(hole: Hole, step: int) -> Hole:
    mask = hole.mask[-hole.box.top % step :: step, -hole.box.left % step :: step]
    return Hole(Box(*(-(-edge // step) for edge in hole.box)), mask)
