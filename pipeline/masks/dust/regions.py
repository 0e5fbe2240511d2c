"""Regions around the seeds, and the network's inputs for each of their pixels.

A region grows from its seed over the salient pixels, and takes in a margin. Only regions are looked at, so cost follows
the dirt. Kernels address the full-size pictures of a `Triplet` by flat indices. The constants define the network's
inputs, so a change needs new weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.align import BORDER
from reelmend.masks.dust.pixels import SpeckEvidence, describe_pixels, reduced
from reelmend.masks.dust.seeds import Seeds
from reelmend.masks.dust.spikes import SALIENCE_UNIT, Salience
from reelmend.masks.perceptron import feature_table
from reelmend.solvers.jit import kernel

# The (row, column) steps to a pixel's neighbours in each convolution. Read backwards, each list is its own negative.
_SQUARE = np.array([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)])
_CROSS = _SQUARE[np.abs(_SQUARE).sum(axis=1) < 2]
TAPS = _SQUARE, 2 * _SQUARE, 5 * _CROSS, _CROSS

_GROWTH = 2.4 * SALIENCE_UNIT  # the salience that extends a region
_MARGIN = 2  # pixels
_MAX_REGION = 1500  # pixels; what is larger becomes several regions
_BATCH = 2000  # pixels, whose activations fit the processor's cache
_TAKEN = -1


class Regions(NamedTuple):
    """Some regions' pixels, one region after another."""

    pixels: np.ndarray  # (n,): flat indices
    starts: np.ndarray  # (regions + 1,): where each begins among them
    neighbours: np.ndarray  # int32 (n, all taps): the numbers of those in the same region, or −1
    features: np.ndarray  # these two are from `describe_pixels`
    bases: np.ndarray


def find_regions(evidence: SpeckEvidence, seeds: Seeds) -> Iterator[Regions]:
    """The regions in batches, in the order of their seeds."""
    height, width = evidence.triplet.target.shape
    numbers = np.zeros((height, width), np.int16)
    steps, waiting = np.concatenate(TAPS) @ (width, 1), np.arange(len(seeds.pixels))
    while len(waiting := waiting[numbers.ravel()[seeds.pixels[waiting]] == 0]):
        pixels, starts = np.empty(_BATCH + 2 * _MAX_REGION, np.int64), np.zeros(_BATCH + 1, np.int64)
        neighbours, used = np.empty((len(pixels), len(steps)), np.int32), np.zeros(len(waiting), bool)
        _grow_regions(evidence.salience, seeds.pixels[waiting], steps, numbers, (pixels, starts, neighbours, used))
        starts = starts[: np.count_nonzero(used) + 1]
        pixels, sizes = pixels[: starts[-1]], np.diff(starts)
        context = feature_table([np.log(sizes), np.arcsinh(seeds.odds[waiting[used]]), np.log1p(seeds.density)])
        inputs = describe_pixels(evidence, pixels, context.repeat(sizes, axis=0))
        yield Regions(pixels, starts, neighbours[: len(pixels)], *inputs)


@kernel
def _grow_regions(
    salience: Salience, seeds: np.ndarray, steps: np.ndarray, numbers: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    """Flood-fill from each seed until the batch is full.

    `numbers` holds the place in the batch, from 1, of the pixels of the region that is growing, and then `_TAKEN`.
    """
    pixels, starts, neighbours, used = out
    (height, width), flat, regions, count = numbers.shape, numbers.ravel(), 0, 0
    for index, seed in enumerate(seeds):
        if flat[seed] or count >= _BATCH:
            continue
        start = head = count
        pixels[count], flat[seed], used[index] = seed, count + 1, True
        count += 1
        while head < count < start + _MAX_REGION:
            y, x = divmod(pixels[head], width)
            head += 1
            if salience.ratio[reduced(y, x, salience.step)] <= _GROWTH:
                continue
            for row in range(max(y - _MARGIN, BORDER), min(y + _MARGIN + 1, height - BORDER)):
                for column in range(max(x - _MARGIN, BORDER), min(x + _MARGIN + 1, width - BORDER)):
                    if not numbers[row, column] and abs(row - y) + abs(column - x) < 2 * _MARGIN:
                        pixels[count], numbers[row, column] = row * width + column, count + 1
                        count += 1
        for own in range(start, count):
            for tap in range(len(steps)):
                neighbours[own, tap] = max(flat[pixels[own] + steps[tap]] - 1, -1)
        for own in range(start, count):
            flat[pixels[own]] = _TAKEN
        regions += 1
        starts[regions] = count
