"""From traced ridges to smooth lines over the whole height, with what each band says of them."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.masks.scratches.ridges import BROAD, NARROW, Bands

_BESIDE = np.array([-10, -8, -6, -4, 4, 6, 8, 10])
FAINT_LEVELS = 3  # added to a line's height where things are measured against it: a faint line is safe to remove
_SUPPLE, _STIFF = 4, 300
_BENT_GAIN = 1.4  # how many more crests a supple curve must meet than a straight line
_STRAY = 0.5  # columns off the curve at which a band's weight halves
_FADED_SHARE = 0.3  # of the usual opacity, below which a line has broken off


class Lines(NamedTuple):
    """One row a line; and where there are two axes, one column a band."""

    polarity: np.ndarray
    columns: np.ndarray
    heights: np.ndarray  # above the picture on both sides, in 8-bit levels
    seen: np.ndarray
    absent: np.ndarray  # it would show here, and does not. Neither holds where clutter or its own shade hides it.
    salience: np.ndarray  # its typical height, in units of the clutter
    sharpness: np.ndarray  # near 1 for a hairline, and near 0 for a bar
    jaggedness: np.ndarray  # how far its crest strays from the smooth curve, in columns

    company: np.ndarray  # the size of the edges that run beside it all along, as a share of its height

    def only(self, chosen: np.ndarray) -> "Lines":
        return Lines(*(field[chosen] for field in self))


def sample(picture: np.ndarray, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """`picture` at fractional `columns`, whose last axis counts its rows unless `rows` are given."""
    places = np.empty((*columns.shape, 2), np.float32)
    places[..., 0], places[..., 1] = columns, np.arange(len(picture)) if rows is None else rows
    values = cv2.remap(
        picture, places.reshape(-1, *places.shape[-2:]), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    return values.reshape(columns.shape + picture.shape[2:])


def _sample_ridges(bands: Bands, polarity: np.ndarray, columns: np.ndarray) -> np.ndarray:
    bright, dark = (sample(ridge, columns) for ridge in bands.ridges)
    return np.where(polarity[:, None], dark, bright)


def fit_lines(bands: Bands, polarity: np.ndarray, traces: np.ndarray) -> Lines:
    sign = 1 - 2 * polarity[:, None]
    columns, _ = _smooth_crests(bands, polarity, traces, traces >= 0)
    columns, strays = _smooth_crests(bands, polarity, columns, np.ones(traces.shape, bool))
    offsets = np.array([0, -NARROW, NARROW, -BROAD, BROAD])[:, None, None]
    crest, left, right, far_left, far_right = sign * sample(bands.picture, columns + offsets)
    heights, clutter = _sample_ridges(bands, polarity, columns), sample(bands.clutter, columns)
    room = np.maximum(np.where(polarity[:, None], -16, 235) - (far_left + far_right) / 2, 0) + 4
    expected = room * median(heights / room, traces >= 0)[:, None]
    seen = heights > np.maximum(_FADED_SHARE * expected, clutter)
    absent = ~seen & (expected > 2.5 * clutter) & (heights + np.abs(far_left - far_right) / 2 < _FADED_SHARE * expected)
    sharpness = (2 * crest - left - right) / np.maximum(2 * crest - far_left - far_right, 1)
    salience, sharpness, jaggedness = median(np.stack([heights / clutter, sharpness, strays]), seen)
    company = _edges_beside(bands, columns, seen) / (np.maximum(median(heights, seen), 0) + FAINT_LEVELS)
    return Lines(polarity, columns, heights, seen, absent, salience, sharpness, jaggedness, company)


def _edges_beside(bands: Bands, columns: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """A scratch knows nothing of the picture, so most bands agree on no shape beside it. The edge of a post has one."""
    flanks = sample(bands.picture, columns + _BESIDE[:, None, None])
    return np.ptp(median(flanks - flanks.mean(axis=0), seen), axis=0)


def _smooth_crests(
    bands: Bands, polarity: np.ndarray, columns: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A smooth curve through the crests nearest to `columns`, and each crest's distance from it."""
    whole = np.rint(columns)
    left, middle, right = (1 - 2 * polarity[:, None]) * sample(
        bands.picture, whole + np.array([-1, 0, 1])[:, None, None]
    )
    crests = whole + np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-3), -1, 1)
    salience = _sample_ridges(bands, polarity, whole) / sample(bands.clutter, whole)
    trust = known * np.clip(salience / 4, 0, 1) ** 2 + 1e-9
    is_straight = _on_straight_line(crests, trust)
    bent = _fit_curves(crests, trust, trust, _SUPPLE)
    is_bent = (trust * (np.abs(crests - bent) < _STRAY / 2)).sum(axis=1) > _BENT_GAIN * (trust * is_straight).sum(
        axis=1
    )
    # A trace that runs on along some post or edge of the scene must not pull the line off its course.
    curves = np.where(is_bent[:, None], bent, _fit_curves(crests, trust, trust * is_straight + 1e-9, _STIFF))
    return curves, np.abs(crests - curves)


def _on_straight_line(crests: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Which crests lie on the best of many straight lines, each drawn through two of them."""
    bands = np.arange(crests.shape[1], dtype=np.float32)
    gaps = np.repeat([3, len(bands) // 3 + 1], len(bands) // 2 + 1)
    firsts = np.tile(np.arange(0, len(bands) + 1, 2), 2) % (len(bands) - gaps)
    slopes = (crests[:, firsts + gaps] - crests[:, firsts]) / gaps
    misses = np.abs(crests[:, None] - crests[:, firsts, None] - slopes[..., None] * (bands - firsts[:, None]))
    is_near = misses < 1.5 * _STRAY
    return is_near[np.arange(len(crests)), (is_near @ trust[..., None])[..., 0].argmax(axis=1)]


def _fit_curves(crests: np.ndarray, trust: np.ndarray, weights: np.ndarray, stiffness: float) -> np.ndarray:
    bends = np.diff(np.eye(crests.shape[1]), 2, axis=0)
    for _ in range(2):
        systems = stiffness * bends.T @ bends + weights[:, :, None] * np.eye(crests.shape[1])
        curves = np.linalg.solve(systems, (weights * crests)[..., None])[..., 0]
        weights = trust / (1 + ((crests - curves) / _STRAY) ** 4)
    return curves


def median(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each line, the median of `values` over the `chosen` bands, or 0 where there are none."""
    counts = chosen.sum(axis=1)
    middles = np.sort(np.where(chosen, values, np.inf))[..., np.arange(len(chosen)), counts // 2]
    return np.where(counts, middles, 0)
