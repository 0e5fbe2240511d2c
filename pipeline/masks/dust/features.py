"""Seeded region growing of spikes into blobs, and their features, among them a full-search block match by SAD.

SAD is the sum of absolute differences. It is taken at 32 sample points in each of three zones: the blob's *body*, the
*halo* just outside it, and a *ring* beyond that. Kernels address the uint8 pictures by flat indices. Distances are in
working pixels, and features are means in 8-bit codes. The constants are empirical.
"""

import math

import numpy as np

from reelmend.masks.dust.align import BORDER, Triplet
from reelmend.solvers.jit import inline, kernel

BLOB = np.dtype(
    [
        ("label", np.int64),
        ("seed", np.int64),  # a flat index
        ("peak", np.int64),  # the spike at the seed
        ("sign", np.int64),  # 1 for bright, -1 for dark
        ("area", np.int64),
        ("box", np.int64, 4),
        ("vectors", np.int64, (2, 2)),  # for each reference, the residual motion (x, y) that matches the ring best
        ("ring_sad", np.float64, 2),  # at that vector
        ("body_sad", np.float64, 2),  # of body plus halo, at the vector that suits them best
        ("spike", np.float64),  # of the body, at the ring's vectors
        ("reference_difference", np.float64),  # between the two references, under the body
        ("halo_spike", np.float64),  # high around a soft or motion-blurred object
        ("contrast", np.float64),  # of the body against the halo
        ("edge_contrast", np.float64),  # across the boundary itself
        ("robust_peak", np.float64),  # the peak against all of the 5×5 pixels around it in both references
        ("local_rms", np.float64),  # of the references' difference, far around the blob
        ("local_difference", np.float64),  # the squared mean root of the same, which their own dirt hardly raises
        ("tone", np.float64),  # the body's luma
        ("tone_deviation", np.float64),  # its mean absolute deviation
    ]
)

_MAX_BLOBS = 1200  # in a frame, which bounds the time
_MIN_OPACITY_SHARE = 0.5  # of the opacity at the seed, for a pixel to join the body
_MIN_SPIKE_SHARE, _MIN_SPIKE_CODES = 0.15, 10  # of the peak, and absolute, likewise

_BODY, _HALO, _RING, _INNER_EDGE = range(4)
_INNER_EDGE_DISTANCE, _HALO_DISTANCE, _RING_DISTANCE = -1.5, 1.2, 2.5  # outward from the boundary
_RING_WIDTH = 4
_RAYS = 32
_GOLDEN_ANGLE = 2.39996  # radians

_SEARCH_RANGE = 16  # each way
_SEARCH_SIDE = 2 * _SEARCH_RANGE  # one SIMD vector of bytes
_VECTOR_COST = 8  # of SAD for each pixel of residual motion, so that a flat ring keeps the flow's answer
# Most blobs are slivers of an edge that the flow missed by a pixel. They skip the search, and keep a SAD of zero.
_MAX_SLIVER_AREA = 10
_MAX_SLIVER_PEAK_SHARE = 0.3  # the robust peak over the peak
_RMS_MARGIN, _RMS_SAMPLES = 12, 14  # the least margin around the blob's box, and the samples along each side


def find_blobs(triplet: Triplet, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `BLOB` records, and an int16 picture of their labels, which count from 1."""
    labels = np.full(triplet.target.shape, -1, np.int16)
    labels[BORDER:-BORDER, BORDER:-BORDER] = 0
    blobs, queue = np.zeros(min(len(seeds), _MAX_BLOBS), BLOB), np.empty(labels.size, np.int64)
    points, sads = np.empty((4, _RAYS), np.int64), np.empty((3, _SEARCH_SIDE**2), np.uint16)
    flat = Triplet(*(picture.ravel() for picture in triplet))
    count = _measure_blobs(flat, labels.ravel(), triplet.target.shape[1], seeds, blobs, (queue, points, sads))
    return blobs[:count], labels


@kernel
def _measure_blobs(
    triplet: Triplet,
    labels: np.ndarray,
    stride: int,
    seeds: np.ndarray,
    blobs: np.ndarray,
    buffers: tuple[np.ndarray, ...],
) -> int:
    queue, points, sads = buffers
    count = 0
    for index in range(len(seeds)):
        if labels[seeds[index]] or count == len(blobs):
            continue
        blob, queue[0] = blobs[count], seeds[index]
        blob["label"] = count + 1
        _grow_region(triplet, labels, stride, queue, blob)
        count += 1
        _cast_rays(labels, stride, queue, blob, points)
        blob["robust_peak"] = _robust_peak(triplet, stride, blob)
        if blob["area"] > _MAX_SLIVER_AREA or blob["robust_peak"] > _MAX_SLIVER_PEAK_SHARE * blob["peak"]:
            for reference in range(2):
                _full_search(triplet.target, triplet.second if reference else triplet.first, stride, points, sads)
                _record_best_matches(sads, blob, reference)
            _measure_surround(triplet, stride, blob)
        _measure_body(triplet, stride, points, blob)
    return count


@inline
def _signed(value: int) -> int:
    """Unsigned samples would wrap round when subtracted."""
    return np.int64(value)  # type: ignore[return-value]


@inline
def signed_spike(value: int, first: int, second: int, sign: int) -> int:
    """By how much `value` passes both others in the direction of `sign`; negative if it does not."""
    return min(sign * (_signed(value) - first), sign * (_signed(value) - second))


@kernel
def _grow_region(triplet: Triplet, labels: np.ndarray, stride: int, queue: np.ndarray, blob: np.void) -> None:
    """Flood-fill from the seed in `queue[0]` over unlabelled pixels of like opacity, and leave them in `queue`.

    Opacity is the spike over the distance from the references to pure white or black.
    """
    target, first, second = triplet
    seed, box = queue[0], blob["box"]
    sign = 1 if target[seed] > first[seed] else -1
    peak = signed_spike(target[seed], first[seed], second[seed], sign)
    min_spike = max(_MIN_SPIKE_SHARE * peak, min(_MIN_OPACITY_SHARE * peak, _MIN_SPIKE_CODES))
    extreme = 255 if sign > 0 else 0
    min_opacity = _MIN_OPACITY_SHARE * peak / (peak + abs(extreme - _signed(target[seed])))
    box[0], box[1], box[2], box[3] = len(labels), stride, 0, 0
    labels[seed], head, count = blob["label"], 0, 1
    while head < count:
        y, x = queue[head] // stride, queue[head] % stride
        box[0], box[1], box[2], box[3] = min(box[0], y), min(box[1], x), max(box[2], y + 1), max(box[3], x + 1)
        for step in range(9):
            at = queue[head] + (step // 3 - 1) * stride + step % 3 - 1
            spike = signed_spike(target[at], first[at], second[at], sign)
            threshold = max(min_opacity * (spike + abs(extreme - _signed(target[at]))), min_spike)
            if labels[at] == 0 and spike > threshold:
                queue[count], labels[at] = at, blob["label"]
                count += 1
        head += 1
    blob["seed"], blob["peak"], blob["sign"], blob["area"] = seed, peak, sign, count


@kernel
def _cast_rays(labels: np.ndarray, stride: int, body: np.ndarray, blob: np.void, points: np.ndarray) -> None:
    """Walk out of the blob from pixels of its `body`, in all directions, for the (zones, rays) sample `points`."""
    for ray in range(_RAYS):
        start = body[ray * blob["area"] // _RAYS]
        y, x = start // stride + 0.5, start % stride + 0.5
        dy, dx = math.sin(ray * _GOLDEN_ANGLE), math.cos(ray * _GOLDEN_ANGLE)
        while labels[int(y) * stride + int(x)] == blob["label"]:
            y, x = y + dy, x + dx
        points[_BODY, ray] = start
        ring_distance = _RING_DISTANCE + ray % _RING_WIDTH
        for zone, distance in ((_INNER_EDGE, _INNER_EDGE_DISTANCE), (_HALO, _HALO_DISTANCE), (_RING, ring_distance)):
            points[zone, ray] = int(y + distance * dy) * stride + int(x + distance * dx)


@kernel
def _full_search(target: np.ndarray, reference: np.ndarray, stride: int, points: np.ndarray, sads: np.ndarray) -> None:
    """The SAD over each zone's `points`, for every vector in the search range."""
    for zone in range(len(sads)):
        sad = sads[zone]
        for index in range(len(sad)):
            sad[index] = 0
        for point in points[zone]:
            value = target[point]
            for row in range(_SEARCH_SIDE):
                # Unsigned indices cannot wrap round, which lets this loop vectorise.
                in_reference = np.uint64(point + (row - _SEARCH_RANGE) * stride - _SEARCH_RANGE)
                in_sad = np.uint64(row * _SEARCH_SIDE)
                for column in range(np.uint64(_SEARCH_SIDE)):
                    other = reference[in_reference + column]
                    sad[in_sad + column] += np.uint8(max(other, value) - min(other, value))


@kernel
def _record_best_matches(sads: np.ndarray, blob: np.void, reference: int) -> None:
    count = _SEARCH_SIDE * _SEARCH_SIDE
    ring_key = body_sad = 1 << 30
    for index in range(count):
        length = abs(index // _SEARCH_SIDE - _SEARCH_RANGE) + abs(index % _SEARCH_SIDE - _SEARCH_RANGE)
        # Cost and index share one integer, so that the argmin is a plain minimum.
        ring_key = min(ring_key, (_signed(sads[_RING, index]) + _VECTOR_COST * length) * count + index)
        body_sad = min(body_sad, _signed(sads[_BODY, index]) + _signed(sads[_HALO, index]))
    best = ring_key % count
    blob["vectors"][reference, 0] = best % _SEARCH_SIDE - _SEARCH_RANGE
    blob["vectors"][reference, 1] = best // _SEARCH_SIDE - _SEARCH_RANGE
    blob["ring_sad"][reference], blob["body_sad"][reference] = sads[_RING, best] / _RAYS, body_sad / _RAYS


@kernel
def _measure_body(triplet: Triplet, stride: int, points: np.ndarray, blob: np.void) -> None:
    target, vectors, sign = triplet.target, blob["vectors"], blob["sign"]
    for ray in range(_RAYS):
        body, halo = points[_BODY, ray], points[_HALO, ray]
        value, outside = _signed(target[body]), _signed(target[halo])
        first = _signed(triplet.first[body + vectors[0, 1] * stride + vectors[0, 0]])
        second = _signed(triplet.second[body + vectors[1, 1] * stride + vectors[1, 0]])
        blob["spike"] += signed_spike(value, first, second, sign) / _RAYS
        blob["reference_difference"] += abs(first - second) / _RAYS
        blob["halo_spike"] += max(0, signed_spike(outside, triplet.first[halo], triplet.second[halo], sign)) / _RAYS
        blob["contrast"] += sign * (value - outside) / _RAYS
        blob["edge_contrast"] += sign * (target[points[_INNER_EDGE, ray]] - outside) / _RAYS
        blob["tone"] += value / _RAYS
    for ray in range(_RAYS):
        blob["tone_deviation"] += abs(target[points[_BODY, ray]] - blob["tone"]) / _RAYS


@kernel
def _robust_peak(triplet: Triplet, stride: int, blob: np.void) -> int:
    seed, lowest = blob["seed"], 255
    for step in range(25):
        at = seed + (step // 5 - 2) * stride + step % 5 - 2
        lowest = min(lowest, signed_spike(triplet.target[seed], triplet.first[at], triplet.second[at], blob["sign"]))
    return lowest


@kernel
def _measure_surround(triplet: Triplet, stride: int, blob: np.void) -> None:
    top, left, bottom, right = blob["box"]
    margin, squares, roots = min(_RMS_MARGIN + (bottom - top + right - left) // 2, BORDER), 0, 0.0
    for row in range(_RMS_SAMPLES):
        y = top - margin + row * (bottom - top + 2 * margin - 1) // (_RMS_SAMPLES - 1)
        for column in range(_RMS_SAMPLES):
            at = y * stride + left - margin + column * (right - left + 2 * margin - 1) // (_RMS_SAMPLES - 1)
            difference = abs(_signed(triplet.first[at]) - triplet.second[at])
            squares, roots = squares + difference**2, roots + math.sqrt(difference)
    blob["local_rms"], blob["local_difference"] = math.sqrt(squares) / _RMS_SAMPLES, (roots / _RMS_SAMPLES**2) ** 2
