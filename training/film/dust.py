"""Fit the dust detector's four models in turn, each on what the one before it leaves."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.masks.dust import network
from reelmend.masks.dust.align import BORDER, INSIDE, make_pyramid
from reelmend.masks.dust.classify import Blobs, find_suspects, measure_blobs
from reelmend.masks.dust.detect import Aligned, align_neighbours, find_blotches, gather_evidence
from reelmend.masks.dust.pixels import SpeckEvidence
from reelmend.masks.dust.regions import Regions, find_regions
from reelmend.masks.dust.seeds import describe_peaks, find_seeds
from reelmend.masks.neighbours import Neighbourhood, View
from reelmend.masks.perceptron import Layers, affine, log_odds
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from training.film import damage, fitting
from training.film.scenes import Material, shoot
from training.overlays.chance import Chance

_SHAPE, _LARGE_SHAPE = (240, 336), (320, 432)  # the second is halved for the working size, as HD is
_DIRT_SHARE = 0.5  # of a blob's difference from its references that must be dirt, for it to be dirt
_FAINT_CODES = 8  # a speck of this contrast weighs as much as a false peak
_VISIBLE_CODES = 1.5  # from which dirt touches a pixel
_ENERGY_POWER = 0.6  # a blob weighs its energy to this power; at 1, the few largest would decide all
_CHANNELS = 24
_BATCH_PIXELS = 2048
_MAX_SAMPLE_PIXELS, _MAX_SAMPLE_PEAKS = 4000, 300  # so that a few busy scenes do not outweigh the rest
_FALSE_ALARM_WEIGHT = 1.5
_CHANGE_WEIGHT, _ERROR_WEIGHT = 1.0, 0.1  # of these losses, against the cross-entropy


class Sample(NamedTuple):
    aligned: Aligned
    change: np.ndarray  # float16, with the border: what dirt added to the target


class Region(NamedTuple):
    """One of `Regions`, numbered from 0, with the truth."""

    neighbours: np.ndarray
    features: np.ndarray  # float16
    bases: np.ndarray
    change: np.ndarray


def make_sample(chance: Chance, material: Material) -> Sample:
    clean = damage.with_grain(chance, shoot(chance, material, 3, chance.pick([_SHAPE, _LARGE_SHAPE], [4, 1])))
    dirty = damage.with_dirt(chance, clean) if chance.odds(0.8) else clean
    if chance.odds(0.15):  # film that runs sideways
        clean, dirty = (np.ascontiguousarray(each.swapaxes(1, 2)) for each in (clean, dirty))
    layout, target = Layout(*clean.shape[:0:-1], "grey"), chance.pick([1, 0], [9, 1])
    views = [
        View(Frame(number, layout, (picture,)), make_pyramid(picture, math.prod(_SHAPE)), False, False)
        for number, picture in enumerate(damage.as_published(chance, damage.as_scanned(chance, dirty)))
    ]
    near = Neighbourhood(views[target].frame, views[target], views[:target], views[target + 1 :])
    return Sample(align_neighbours(near, Motion(layout)), np.pad(np.float16(dirty[target] - clean[target]), BORDER))


def fit_blobs(chance: Chance, samples: list[Sample]) -> None:
    measured = [measure_blobs(sample.aligned.working, sample.aligned.is_one_sided) for sample in samples]
    labels, weights = zip(*map(_judge_blobs, measured, samples), strict=True)
    table = (np.concatenate(column) for column in ([blobs.features for blobs in measured], labels, weights))
    fitting.save("blob_screen", fitting.fit_classifier(chance, *table, width=48, steps=30_000))
    rows = []
    for blobs, (aligned, _), is_dirt, weight in zip(measured, samples, labels, weights, strict=True):
        suspects = find_suspects(blobs, log_odds("blob_screen", blobs.features), aligned.working, aligned.is_one_sided)
        rows.append((suspects.features, is_dirt[suspects.indices], weight[suspects.indices]))
    table = map(np.concatenate, zip(*rows, strict=True))
    fitting.save("blob", fitting.fit_classifier(chance, *table, width=48, steps=20_000))


def _judge_blobs(blobs: Blobs, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Which are dirt, and how much each matters: large, strong ones most."""
    inside = blobs.labels > 0
    change = cv2.resize(np.float32(sample.change[INSIDE]), inside[INSIDE].shape[::-1], interpolation=cv2.INTER_AREA)
    target, first, second = (picture[inside].astype(np.float32) for picture in sample.aligned.working)
    spike = target - np.clip(target, np.minimum(first, second), np.maximum(first, second))
    explained, energy = (
        np.bincount(blobs.labels[inside] - 1, spike * values, len(blobs.records))
        for values in (change[inside[INSIDE]], spike)
    )
    is_dirt = explained > _DIRT_SHARE * energy
    return is_dirt, energy**_ENERGY_POWER * np.where(is_dirt, 1, _FALSE_ALARM_WEIGHT)


def fit_speck_screen(chance: Chance, samples: list[Sample]) -> None:
    rows = []
    for sample in samples:
        evidence = _evidence(sample)
        pixels, features = describe_peaks(evidence)
        chosen = chance.permutation(len(pixels))[:_MAX_SAMPLE_PEAKS]
        # A peak may lie a pixel off its speck. A bold speck that is turned away here is lost, so it weighs more.
        nearby = cv2.dilate(np.abs(sample.change, dtype=np.float32), None).ravel()[pixels[chosen]]
        is_dirt = nearby > 2 * _VISIBLE_CODES
        rows.append((features[chosen], is_dirt, np.where(is_dirt, np.sqrt(nearby / _FAINT_CODES), 1)))
    table = map(np.concatenate, zip(*rows, strict=True))
    fitting.save("speck_screen", fitting.fit_classifier(chance, *table, width=32, steps=20_000))


def _evidence(sample: Sample) -> SpeckEvidence:
    return gather_evidence(sample.aligned, find_blotches(sample.aligned, 0.5, 1))


def fit_specks(chance: Chance, samples: list[Sample], steps: int) -> None:
    regions = [region for sample in samples for region in _regions(chance, sample)]
    some = np.concatenate([region.features for region in regions[:: 1 + len(regions) // 5000]], dtype=np.float32)
    mean, deviation = some.mean(axis=0), some.std(axis=0) + 0.1
    print(f"{len(regions)} regions, {sum(len(region.change) for region in regions)} pixels", flush=True)
    blank = np.zeros((len(regions[0].change), _CHANNELS), np.float32)
    widths = [gather(blank).shape[1] for gather in network.gathers(_join(regions[:1])[0])]
    layers = [
        fitting.new_layer(chance, len(mean), _CHANNELS),
        *(fitting.new_layer(chance, width, _CHANNELS, 0.5) for width in widths),
        fitting.new_layer(chance, _CHANNELS, network.LOG_ERROR + 1, 0.05),
    ]
    layers[-1][-1, network.BASIS_WEIGHTS] = 0.3, 0.3, 0
    optimiser, history = fitting.AdamW(layers, steps, rate=0.003, decay=0.03), []
    for step in range(1, steps + 1):
        chosen = [regions[index] for index in chance.integers(len(regions), size=_BATCH_PIXELS // 16)]
        count = 1 + np.searchsorted(np.cumsum([len(region.change) for region in chosen]), _BATCH_PIXELS)
        batch, change = _join(chosen[:count])
        batch = batch._replace(features=(batch.features - mean) / deviation)
        gradients, energies = speck_gradients(layers, batch, change)
        optimiser.step(gradients)
        history.append(energies)
        if step % 5000 == 0:
            before, after = np.sum(history[-5000:], axis=0)
            print(f"step {step}: the error falls by {10 * np.log10(before / after):.2f} dB", flush=True)
    fitting.save("specks", [fitting.for_raw_inputs(layers[0], mean, deviation), *layers[1:]])


def _regions(chance: Chance, sample: Sample) -> Iterator[Region]:
    evidence, change = _evidence(sample), sample.change.astype(np.float32)
    batches = list(find_regions(evidence, find_seeds(evidence)))
    share = _MAX_SAMPLE_PIXELS / max(1, sum(len(batch.pixels) for batch in batches))
    for batch in batches:
        for span in (slice(*ends) for ends in pairwise(batch.starts) if chance.odds(share)):
            neighbours = np.maximum(batch.neighbours[span] - span.start, -1).astype(np.int16)
            truth = change.ravel()[batch.pixels[span]]
            yield Region(neighbours, batch.features[span].astype(np.float16), batch.bases[span].copy(), truth)


def _join(regions: list[Region]) -> tuple[Regions, np.ndarray]:
    sizes = [len(region.change) for region in regions]
    starts = np.cumsum([0, *sizes])
    neighbours, features, bases, change = map(np.concatenate, zip(*regions, strict=True))
    neighbours = neighbours + (neighbours >= 0) * starts[:-1].astype(np.int32).repeat(sizes)[:, None]
    return Regions(np.arange(starts[-1]), starts, neighbours, features.astype(np.float32), bases), change


def speck_gradients(layers: Layers, regions: Regions, change: np.ndarray) -> tuple[Layers, tuple[float, float]]:
    """Backpropagation through `network.predict`; and the dirt's squared error before and after the correction."""
    first, *residual, last = layers
    start = np.maximum(affine(regions.features, first), 0)
    activations, tape = start.copy(), []
    for gather, layer in zip(network.gathers(regions), residual, strict=True):
        inputs = gather(activations)
        outputs = np.maximum(affine(inputs, layer), 0)
        activations += outputs
        tape.append((gather, layer, inputs, outputs > 0))
    gradient, left = _loss_gradient(affine(activations, last), regions.bases, change)
    gradients = [fitting.layer_gradient(activations, gradient)]
    gradient = gradient @ last[:-1].T
    for gather, layer, inputs, is_active in reversed(tape):
        own = gradient * is_active
        gradients.append(fitting.layer_gradient(inputs, own))
        # A convolution's adjoint has its taps reversed. A region's mean, the one layer of two parts, is its own.
        parts = layer[:-1].reshape(-1, _CHANNELS, _CHANNELS).swapaxes(1, 2)
        gradient += gather(own) @ (parts if len(parts) == 2 else parts[::-1]).reshape(-1, _CHANNELS)
    gradients.append(fitting.layer_gradient(regions.features, gradient * (start > 0)))
    return gradients[::-1], (change @ change, left @ left)


def _loss_gradient(outputs: np.ndarray, bases: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the cross-entropy for the odds, a Huber loss for the change, and a Gaussian likelihood for the error."""
    prediction, gradient = network.decode(outputs, bases, 0), np.empty_like(outputs)
    probability, is_dirty = network.sigmoid(prediction.odds), np.abs(change) > _VISIBLE_CODES
    left, weight = prediction.change - change, np.where(is_dirty, 1, _FALSE_ALARM_WEIGHT).astype(np.float32)
    pull = _CHANGE_WEIGHT * weight * left.clip(-25, 25) / (4 * bases[:, -1] + 12)
    gradient[:, network.ODDS] = weight * (probability - is_dirty) + pull * prediction.change * (1 - probability)
    gradient[:, network.BASIS_WEIGHTS] = (pull * probability)[:, None] * bases
    surprise = np.minimum((np.square(left) + 0.1) / np.square(prediction.error), 10)
    gradient[:, network.LOG_ERROR] = _ERROR_WEIGHT * (0.1 + probability) * (1 - surprise)
    return gradient / len(change), left
