"""Which lines lie on the film, and which belong to the scene."""

from typing import NamedTuple

import numpy as np

from reelmend.masks.neighbours import View, scene_flow
from reelmend.masks.scratches.lines import Lines, sample, sample_ridges
from reelmend.masks.scratches.ridges import Bands
from reelmend.motion import Motion

_FLANKS = np.array([-11, -8, -5, 5, 8, 11])[:, None, None]


class Sighting(NamedTuple):
    """Each line, looked for in another frame at the place to which the scene has moved."""

    travel: np.ndarray  # how far the scene has moved sideways, in columns
    close: np.ndarray  # the share of the line that is found just there
    loose: np.ndarray  # the same, allowing for errors of the flow
    unrest: np.ndarray  # how badly its flanks match, as a share of its own height


def sightings(lines: Lines, view: View[Bands], others: list[View[Bands]], motion: Motion) -> list[Sighting]:
    count, width = view.digest.picture.shape
    columns, rows = lines.columns, np.arange(count) + np.zeros_like(lines.columns)
    weights = lines.seen / np.maximum((lines.seen * lines.heights).sum(axis=1, keepdims=True), 1e-3)
    flanks = sample(view.digest.picture, columns + _FLANKS)
    found, pan = [], np.zeros(count)
    for source, other in zip([view, *others], others, strict=False):
        flow = scene_flow(source, other, motion)
        cells = (columns + 0.5) * flow.shape[1] / width - 0.5, (rows + 0.5) * flow.shape[0] / count - 0.5
        columns = columns + width * sample(flow[..., 0].copy(), *cells)
        rows = rows + count * sample(flow[..., 1].copy(), *cells)
        pan = pan + width * np.median(flow[..., 0])
        travel = (np.abs(columns - lines.columns) * lines.heights * weights).sum(axis=1)
        slack = np.linspace(-1, 1, 7)[:, None, None] * (1.5 + 0.15 * travel[:, None])
        ridges = sample_ridges(other.digest, lines.polarity, columns + slack, rows)
        shares = (np.clip(ridges, 0, np.maximum(lines.heights, 0)) * weights).sum(axis=2)
        change = sample(other.digest.picture, columns + _FLANKS, rows) - flanks
        unrest = (np.abs(change - change.mean(axis=0)).mean(axis=0) * weights).sum(axis=1)
        found.append(Sighting(np.minimum(travel, abs(pan[0])), shares[2:5].max(axis=0), shares.max(axis=0), unrest))
    return found
