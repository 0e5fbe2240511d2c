"""Grow each seed into a blob, and measure how badly motion explains it. Kernels see pixels as flat indices."""

import math

import numpy as np

from reelmend.masks.dust.compare import MARGIN, Trio
from reelmend.solvers.jit import inline, kernel

# Measures of brightness are means, in 8-bit levels.
BLOB = np.dtype(
    [
        ("label", np.int64),
        ("seed", np.int64),
        ("peak", np.int64),  # the spike at the seed
        ("sign", np.int64),  # 1 for bright, -1 for dark
        ("area", np.int64),
        ("box", np.int64, 4),
        ("shifts", np.int64, (2, 2)),  # the rows and columns by which each neighbour best matches the ring around it
        ("unrest", np.float64, 2),  # what differs in that ring even so
        ("misfit", np.float64, 2),  # how far the blob is from the most similar spot nearby in each neighbour
        ("spike", np.float64),  # by how much it passes both neighbours
        ("discord", np.float64),  # how the neighbours differ from each other beneath it
        ("halo", np.float64),  # the spike that remains in its collar, as around a soft or streaked object
        ("relief", np.float64),  # how it stands out from its collar
        ("edge", np.float64),  # the step across its very boundary
        ("clearance", np.float64),  # by how much its peak passes everything close by in both neighbours
        ("bustle", np.float64),  # how the neighbours differ from each other far around it: a root mean square
        ("tone", np.float64),
        ("mottle", np.float64),  # how uneven that tone is
    ]
)

_MOST_BLOBS = 1200
_RAYS = 32
_SEARCH = 16  # pixels each way
_SIDE = 2 * _SEARCH  # one vector of bytes
_GOLDEN_ANGLE = 2.39996
_BODY_SHARE = 0.5  # of the opacity at the peak
_FAINTEST_SHARE = 0.15  # of the peak's height
_FAINTEST_LEVELS = 10
_BODY, _COLLAR, _RING, _INNER_EDGE = range(4)
_SETTING, _SETTING_SAMPLES = 12, 14
# Most blobs are slivers of an edge that the flow missed by a pixel. They are spared the search, and fit perfectly.
_SPECK_AREA, _SLIVER_SHARE = 10, 0.3
_SHIFT_COST = 8  # for each pixel of shift, so that a flat ring keeps the flow's answer


def find_blobs(trio: Trio, seeds: np.ndarray, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """The blobs of at most `largest` pixels, and a picture of their labels."""
    labels = np.full(trio.picture.shape, -1, np.int16)
    labels[MARGIN:-MARGIN, MARGIN:-MARGIN] = 0
    blobs, queue = np.zeros(min(len(seeds), _MOST_BLOBS), BLOB), np.empty(labels.size, np.int64)
    points, costs = np.empty((4, _RAYS), np.int64), np.empty((3, _SIDE * _SIDE), np.uint16)
    flat = Trio(*(plane.ravel() for plane in trio))
    count = _measure_all(flat, labels.ravel(), trio.picture.shape[1], seeds, blobs, (queue, points, costs))
    return blobs[:count][blobs["area"][:count] <= largest], labels


@kernel
def _measure_all(
    trio: Trio, labels: np.ndarray, stride: int, seeds: np.ndarray, blobs: np.ndarray, room: tuple[np.ndarray, ...]
) -> int:
    queue, points, costs = room
    count = 0
    for turn in range(len(seeds)):
        if labels[seeds[turn]] or count == len(blobs):
            continue
        blob, queue[0] = blobs[count], seeds[turn]
        blob["label"] = count + 1
        _flood(trio, labels, stride, queue, blob)
        count += 1
        _cast_rays(labels, stride, queue, blob, points)
        blob["clearance"] = _clearance(trio, stride, blob)
        if blob["area"] > _SPECK_AREA or blob["clearance"] > _SLIVER_SHARE * blob["peak"]:
            for side in range(2):
                _search(trio.picture, trio.second if side else trio.first, stride, points, costs)
                _read_costs(costs, blob, side)
            blob["bustle"] = _bustle(trio, stride, blob)
        _measure_body(trio, stride, points, blob)
    return count


@inline
def _signed(value: int) -> int:
    """Unsigned samples would wrap round when subtracted."""
    return np.int64(value)  # type: ignore[return-value]


@inline
def excess(value: int, first: int, second: int, sign: int) -> int:
    """By how much `value` passes both others in the direction of `sign`."""
    return min(sign * (_signed(value) - first), sign * (_signed(value) - second))


@kernel
def _flood(trio: Trio, labels: np.ndarray, stride: int, queue: np.ndarray, blob: np.void) -> None:
    """Label the free pixels that join the seed in `queue[0]` and are about as opaque, and leave them in `queue`."""
    picture, first, second = trio
    seed, box = queue[0], blob["box"]
    sign = 1 if picture[seed] > first[seed] else -1
    peak = excess(picture[seed], first[seed], second[seed], sign)
    faintest = max(_FAINTEST_SHARE * peak, min(_BODY_SHARE * peak, _FAINTEST_LEVELS))
    limit = 255 if sign > 0 else 0
    opacity = _BODY_SHARE * peak / (peak + abs(limit - _signed(picture[seed])))
    box[0], box[1], box[2], box[3] = len(labels), stride, 0, 0
    labels[seed], head, count = blob["label"], 0, 1
    while head < count:
        y, x = queue[head] // stride, queue[head] % stride
        box[0], box[1], box[2], box[3] = min(box[0], y), min(box[1], x), max(box[2], y + 1), max(box[3], x + 1)
        for step in range(9):
            at = queue[head] + (step // 3 - 1) * stride + step % 3 - 1
            spike = excess(picture[at], first[at], second[at], sign)
            level = max(opacity * (spike + abs(limit - _signed(picture[at]))), faintest)
            if labels[at] == 0 and spike > level:
                queue[count], labels[at] = at, blob["label"]
                count += 1
        head += 1
    blob["seed"], blob["peak"], blob["sign"], blob["area"] = seed, peak, sign, count


@kernel
def _cast_rays(labels: np.ndarray, stride: int, body: np.ndarray, blob: np.void, points: np.ndarray) -> None:
    """Walk out of the blob in all directions, for samples of its body, its collar and the ring beyond."""
    for ray in range(_RAYS):
        start = body[ray * blob["area"] // _RAYS]
        y, x = start // stride + 0.5, start % stride + 0.5
        down, right = math.sin(ray * _GOLDEN_ANGLE), math.cos(ray * _GOLDEN_ANGLE)
        while labels[int(y) * stride + int(x)] == blob["label"]:
            y, x = y + down, x + right
        points[_BODY, ray] = start
        for kind, distance in ((_INNER_EDGE, -1.5), (_COLLAR, 1.2), (_RING, 2.5 + ray % 4)):
            points[kind, ray] = int(y + distance * down) * stride + int(x + distance * right)


@kernel
def _search(picture: np.ndarray, other: np.ndarray, stride: int, points: np.ndarray, costs: np.ndarray) -> None:
    """The summed absolute difference over each row of `points`, for every shift of `other`."""
    for kind in range(len(costs)):
        sums = costs[kind]
        for index in range(len(sums)):
            sums[index] = 0
        for point in points[kind]:
            value = picture[point]
            for row in range(_SIDE):
                # Unsigned indices cannot wrap round, which lets this loop vectorise.
                source, target = np.uint64(point + (row - _SEARCH) * stride - _SEARCH), np.uint64(row * _SIDE)
                for column in range(np.uint64(_SIDE)):
                    seen = other[source + column]
                    sums[target + column] += np.uint8(max(seen, value) - min(seen, value))


@kernel
def _read_costs(costs: np.ndarray, blob: np.void, side: int) -> None:
    count = _SIDE * _SIDE
    ranked = misfit = 1 << 30
    for index in range(count):
        distance = abs(index // _SIDE - _SEARCH) + abs(index % _SIDE - _SEARCH)
        ranked = min(ranked, (_signed(costs[_RING, index]) + _SHIFT_COST * distance) * count + index)
        misfit = min(misfit, _signed(costs[_BODY, index]) + _signed(costs[_COLLAR, index]))
    best = ranked % count
    blob["shifts"][side, 0], blob["shifts"][side, 1] = best // _SIDE - _SEARCH, best % _SIDE - _SEARCH
    blob["unrest"][side], blob["misfit"][side] = costs[_RING, best] / _RAYS, misfit / _RAYS


@kernel
def _measure_body(trio: Trio, stride: int, points: np.ndarray, blob: np.void) -> None:
    picture, shifts, sign = trio.picture, blob["shifts"], blob["sign"]
    for ray in range(_RAYS):
        body, collar = points[_BODY, ray], points[_COLLAR, ray]
        value, outside = _signed(picture[body]), _signed(picture[collar])
        first = _signed(trio.first[body + shifts[0, 0] * stride + shifts[0, 1]])
        second = _signed(trio.second[body + shifts[1, 0] * stride + shifts[1, 1]])
        blob["spike"] += excess(value, first, second, sign) / _RAYS
        blob["discord"] += abs(first - second) / _RAYS
        blob["halo"] += max(0, excess(outside, trio.first[collar], trio.second[collar], sign)) / _RAYS
        blob["relief"] += sign * (value - outside) / _RAYS
        blob["edge"] += sign * (picture[points[_INNER_EDGE, ray]] - outside) / _RAYS
        blob["tone"] += value / _RAYS
    for ray in range(_RAYS):
        blob["mottle"] += abs(picture[points[_BODY, ray]] - blob["tone"]) / _RAYS


@kernel
def _clearance(trio: Trio, stride: int, blob: np.void) -> int:
    seed, least = blob["seed"], 255
    for step in range(25):
        at = seed + (step // 5 - 2) * stride + step % 5 - 2
        least = min(least, excess(trio.picture[seed], trio.first[at], trio.second[at], blob["sign"]))
    return least


@kernel
def _bustle(trio: Trio, stride: int, blob: np.void) -> float:
    top, left, bottom, right = blob["box"]
    spread, squares = min(_SETTING + (bottom - top + right - left) // 2, MARGIN), 0
    for row in range(_SETTING_SAMPLES):
        y = top - spread + row * (bottom - top + 2 * spread - 1) // (_SETTING_SAMPLES - 1)
        for column in range(_SETTING_SAMPLES):
            at = y * stride + left - spread + column * (right - left + 2 * spread - 1) // (_SETTING_SAMPLES - 1)
            squares += (_signed(trio.first[at]) - trio.second[at]) ** 2
    return math.sqrt(squares) / _SETTING_SAMPLES
