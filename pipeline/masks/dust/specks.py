"""Soft correction of specks and rain: subtract what the network expects the dirt to have added, and keep the grain."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reelmend.damage import Estimate, Hole
from reelmend.geometry import Box
from reelmend.imaging.resample import subsample_chroma
from reelmend.imaging.values import CODE
from reelmend.masks.dust.align import BORDER, INSIDE, Triplet
from reelmend.masks.dust.network import Prediction, predict
from reelmend.masks.dust.pixels import SpeckEvidence
from reelmend.masks.dust.regions import find_regions
from reelmend.masks.dust.seeds import find_seeds
from reelmend.masks.dust.spikes import NOISE_BLOCK, Salience
from reelmend.media.frame import Frame

# All are empirical.
_MIN_REGION_ODDS = 0.0  # the log odds that some pixel of a region must reach
_MIN_CHANGE = 1.0  # codes; a pixel that would change less is left
_MIN_PEAK_CHANGE = 3.0  # and so is a region in which none would change by this much
_MIN_YIELD = 0.3  # the share of a batch's regions that must hold dirt, for the less likely rest to be looked at
_MAX_FINAL_ERROR = 8.0  # codes; the network has seen the neighbours, so the fill improves only on a worse estimate
_MAX_OPACITY = 0.5  # up to which colour is unblended
# Real dirt is more varied than what the network was trained on. So in a dirty picture, a faint spike gains log odds
# where the references agree: motion cannot explain it, and a mistake would hardly show. Tuned on four real films.
_PLAIN_ODDS = 9
_DIRTY_DENSITY = 2.0  # of certain seeds, from which the gain is whole
_PLAIN_RATIOS = 3, 6  # of the spike to the references' disagreement, between which the gain sets in
_PLAIN_CODES = 20, 50  # of the spike, between which it fades


class Speck(NamedTuple):
    """Dirt in luma. `change` and `error` are float32 over `box`, in 8-bit codes, and zero outside `mask`."""

    box: Box
    mask: np.ndarray
    change: np.ndarray
    error: np.ndarray


def find_specks(evidence: SpeckEvidence, bias: float) -> Iterator[Speck]:
    """`bias` is added to the network's log odds."""
    seeds = find_seeds(evidence)
    gain = _PLAIN_ODDS * min(seeds.density / _DIRTY_DENSITY, 1)
    for regions in find_regions(evidence, seeds):
        points = np.array(np.divmod(regions.pixels, evidence.triplet.target.shape[1])) - BORDER
        prediction = predict(regions, bias + gain * _plainness(points, regions.bases, evidence.salience))
        is_changed = np.abs(prediction.change) >= _MIN_CHANGE
        is_visible = np.abs(prediction.change) >= _MIN_PEAK_CHANGE
        odds = np.maximum.reduceat(np.where(is_visible, prediction.odds, -np.inf), regions.starts[:-1])
        dirty = np.flatnonzero(odds > _MIN_REGION_ODDS)
        for region in dirty:
            start, stop = regions.starts[region : region + 2]
            yield _speck(points, prediction, start + np.flatnonzero(is_changed[start:stop]))
        if len(dirty) < _MIN_YIELD * len(odds):
            return


def _plainness(points: np.ndarray, bases: np.ndarray, salience: Salience) -> np.ndarray:
    """From 0 to 1, for each of the (2, n) `points`."""
    first, second, _ = bases.T
    spike = np.minimum(np.abs(first), np.abs(second)) * (first * second > 0)
    disagreement = salience.disagreement[tuple((points // salience.step + BORDER) // NOISE_BLOCK)] + 1
    return np.interp(spike / disagreement, _PLAIN_RATIOS, (0, 1)) * np.interp(spike, _PLAIN_CODES, (1, 0))


def _speck(points: np.ndarray, prediction: Prediction, chosen: np.ndarray) -> Speck:
    points = points[:, chosen]
    corner = points.min(axis=1)
    box = Box(*corner.tolist(), *(points.max(axis=1) + 1).tolist())
    (change, error), inside = np.zeros((2, *box.shape), np.float32), tuple(points - corner[:, None])
    change[inside], error[inside] = prediction.change[chosen], prediction.error[chosen]
    error[error < _MAX_FINAL_ERROR] = 0
    return Speck(box, change != 0, change, error)


def enlarged(speck: Speck, factor: int, triplet: Triplet) -> Speck:
    """A speck that was found in pictures `factor` times smaller than the `triplet`'s, at that one's size.

    The finer detail is that of the difference from the references, by the share of it that was put down to dirt.
    """
    whole, (rows, columns) = speck.box.scaled(factor), speck.box.shape
    target, first, second = (picture[whole.shifted(BORDER, BORDER).slices].astype(np.float32) for picture in triplet)
    difference = (target - (first + second) / 2).reshape(rows, factor, columns, factor)
    mean, change = difference.mean(axis=(1, 3), keepdims=True), speck.change[:, None, :, None]
    share = np.clip(change * mean / (mean * mean + _MIN_CHANGE), 0, 1)
    box = whole & Box(0, 0, *triplet.target[INSIDE].shape)
    change = (change + share * (difference - mean)).reshape(whole.shape)
    mask, error = (each.repeat(factor, 0).repeat(factor, 1) for each in (speck.mask, speck.error))
    return Speck(box, *(each[box.slices_in(whole)] for each in (mask, change, error)))


def speck_hole(speck: Speck, frame: Frame) -> Hole:
    """The hole, with an estimate of each plane. The dirt is taken to be black or white, so it has paled the colour."""
    layout = frame.layout
    box = layout.aligned(speck.box)
    change, error = np.zeros((2, *box.shape), np.float32)
    change[speck.box.slices_in(box)], error[speck.box.slices_in(box)] = CODE * speck.change, CODE * speck.error
    luma = frame.luma(box)
    with np.errstate(invalid="ignore", over="ignore"):  # invalid floats give no estimate, and are filled
        if layout.is_float:  # codes were measured on the square root of linear light
            slope = 2 * np.sqrt(luma.clip(0, 1)) - change
            change, error = slope * change, np.abs(slope) * error
        clean = luma - change
        headroom = np.maximum(np.where(change > 0, 1 - clean, clean), CODE)
        saturation = 1 / (1 - np.minimum(np.abs(change) / headroom, _MAX_OPACITY))
        if layout.model == "rgb":
            values = [clean + (frame.unit(plane, box) - luma) * saturation for plane in range(3)]
        else:
            neutral = (layout.peak + 1) / 2 / layout.peak
            gain = subsample_chroma(saturation, layout.chroma_shift)
            chroma = (frame.unit(plane, box) for plane in range(1, len(layout.channels)))
            values = [clean, *(neutral + (plane - neutral) * gain for plane in chroma)]
    return Hole(speck.box, speck.mask, "dust", Estimate(box, tuple(values), error))
