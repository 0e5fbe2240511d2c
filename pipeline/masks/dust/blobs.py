"""Grow each seed into a blob, and measure how badly motion explains it. Kernels see pixels as flat indices."""

import math

import numpy as np

from reelmend.masks.dust.compare import MARGIN, Trio
from reelmend.solvers.jit import inline, kernel

# Measures of brightness are means, in 8-bit levels.
BLOB = np.dtype(
    [
        ("label", np.int64),
        ("sign", np.int64),  # 1 for bright, -1 for dark
        ("area", np.int64),
        ("box", np.int64, 4),
        ("shifts", np.int64, (2, 2)),  # the rows and columns by which each neighbour best matches the ring around it
        ("unrest", np.float64, 2),  # what differs in that ring even so
        ("misfit", np.float64, 2),  # how far the blob is from the most similar spot nearby in each neighbour
        ("spike", np.float64),  # by how much it passes both neighbours
        ("discord", np.float64),  # how the neighbours differ from each other beneath it
        ("relief", np.float64),  # how it stands out from its own collar
        ("tone", np.float64),
    ]
)

_RAYS = 32
_SEARCH = 16  # pixels each way
_SIDE = 2 * _SEARCH  # one vector of bytes
_GOLDEN_ANGLE = 2.39996
_BODY_SHARE = 0.45  # of the peak
_BODY, _COLLAR, _RING = range(3)
_SHIFT_COST = 8  # for each pixel of shift, so that a flat ring keeps the flow's answer


def find_blobs(trio: Trio, seeds: np.ndarray, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """The blobs of fewer than `largest` pixels, and a picture of their labels."""
    labels = np.full(trio.picture.shape, -1, np.int16)
    labels[MARGIN:-MARGIN, MARGIN:-MARGIN] = 0
    blobs, queue = np.zeros(len(seeds), BLOB), np.empty(largest, np.int64)
    points, costs = np.empty((3, _RAYS), np.int64), np.empty((3, _SIDE * _SIDE), np.uint16)
    flat = Trio(*(plane.ravel() for plane in trio))
    count = _measure_all(flat, labels.ravel(), labels.shape[1], seeds, blobs, (queue, points, costs))
    return blobs[:count], labels


@kernel
def _measure_all(
    trio: Trio, labels: np.ndarray, stride: int, seeds: np.ndarray, blobs: np.ndarray, room: tuple[np.ndarray, ...]
) -> int:
    queue, points, costs = room
    count = 0
    for turn in range(len(seeds)):
        if labels[seeds[turn]]:
            continue
        blob, queue[0] = blobs[count], seeds[turn]
        blob["label"] = turn + 1
        _flood(trio, labels, stride, queue, blob)
        if blob["area"] < len(queue):
            _cast_rays(labels, stride, queue, blob, points)
            for side in range(2):
                _search(trio.picture, trio.second if side else trio.first, stride, points, costs)
                _read_costs(costs, blob, side)
            _measure_body(trio, stride, points, blob)
            count += 1
    return count


@inline
def _spike(value: int, first: int, second: int, sign: int) -> int:
    return min(sign * (np.int64(value) - first), sign * (np.int64(value) - second))


@kernel
def _flood(trio: Trio, labels: np.ndarray, stride: int, queue: np.ndarray, blob: np.void) -> None:
    """Label the free pixels that join the seed in `queue[0]` and share its height, and leave them in `queue`."""
    picture, first, second = trio
    seed, box = queue[0], blob["box"]
    sign = 1 if picture[seed] > first[seed] else -1
    level = _BODY_SHARE * _spike(picture[seed], first[seed], second[seed], sign)
    box[0], box[1], box[2], box[3] = len(labels), stride, 0, 0
    labels[seed], head, count = blob["label"], 0, 1
    while head < count:
        y, x = queue[head] // stride, queue[head] % stride
        box[0], box[1], box[2], box[3] = min(box[0], y), min(box[1], x), max(box[2], y + 1), max(box[3], x + 1)
        for step in range(9):
            at = queue[head] + (step // 3 - 1) * stride + step % 3 - 1
            if labels[at] == 0 and count < len(queue) and _spike(picture[at], first[at], second[at], sign) > level:
                queue[count], labels[at] = at, blob["label"]
                count += 1
        head += 1
    blob["sign"], blob["area"] = sign, count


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
        for kind, distance in ((_COLLAR, 1.2), (_RING, 2.5 + ray % 4)):
            points[kind, ray] = int(y + distance * down) * stride + int(x + distance * right)


@kernel
def _search(picture: np.ndarray, other: np.ndarray, stride: int, points: np.ndarray, costs: np.ndarray) -> None:
    """The summed absolute difference over each row of `points`, for every shift of `other`."""
    for kind in range(len(points)):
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
        ranked = min(ranked, (np.int64(costs[_RING, index]) + _SHIFT_COST * distance) * count + index)
        misfit = min(misfit, np.int64(costs[_BODY, index]) + np.int64(costs[_COLLAR, index]))
    best = ranked % count
    blob["shifts"][side, 0], blob["shifts"][side, 1] = best // _SIDE - _SEARCH, best % _SIDE - _SEARCH
    blob["unrest"][side], blob["misfit"][side] = costs[_RING, best] / _RAYS, misfit / _RAYS


@kernel
def _measure_body(trio: Trio, stride: int, points: np.ndarray, blob: np.void) -> None:
    shifts, sign = blob["shifts"], blob["sign"]
    for ray in range(_RAYS):
        at = points[_BODY, ray]
        value = np.int64(trio.picture[at])
        first = np.int64(trio.first[at + shifts[0, 0] * stride + shifts[0, 1]])
        second = np.int64(trio.second[at + shifts[1, 0] * stride + shifts[1, 1]])
        blob["spike"] += _spike(value, first, second, sign) / _RAYS
        blob["discord"] += abs(first - second) / _RAYS
        blob["relief"] += sign * (value - trio.picture[points[_COLLAR, ray]]) / _RAYS
        blob["tone"] += value / _RAYS
