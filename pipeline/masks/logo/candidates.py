"""Find what stays in place in a run of small grey pictures while the scene does not."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur
from reelmend.imaging.gradients import scharr_gradient
from reelmend.imaging.morphology import dilate

FAINT_SLOPE = 2.0  # in 8-bit codes a pixel, as are all slopes here
_STRONG_SLOPE = 10.0
_LASTING = (0.9, 0.8, 0.68)  # lengths of the mean direction; a see-through logo on a busy scene reaches only the last
_LETTER_GAP = 0.012  # shares of the frame's longer side
_LONGEST = 0.45
_SHORTEST = 0.015
_LARGEST = 0.08  # of the frame's area
_FEWEST_EDGES = 60
_MOST_LOGOS = 4
_FROZEN_SHARE = 0.25
_COMPACT = 0.14  # the share of its box that a candidate's edges fill
# The edges around a logo last less than this. Around the still point of a zoom or an orbit they last longer.
_PASSING, _PASSING_BOLD = 0.37, 0.55
_BLACK, _WHITE = 18, 233
_CHANGING = 4.0  # the standard deviation over time, in codes, of a pixel that the scene moves through


class Tally(NamedTuple):
    """Sums over `count` pictures, so that runs of pictures can be joined by adding."""

    pictures: int
    direction: np.ndarray
    size: np.ndarray
    level: np.ndarray
    square: np.ndarray

    @classmethod
    def of(cls, pictures: np.ndarray) -> "Tally":
        direction = np.zeros(pictures.shape[1:], np.complex64)
        size = np.zeros(pictures.shape[1:], np.float32)
        for picture in pictures:
            slope = scharr_gradient(picture.astype(np.float32))
            length = np.abs(slope)
            direction += slope * (1 / np.sqrt(length**2 + np.float32(FAINT_SLOPE**2)))
            size += length
        square = np.square(pictures, dtype=np.uint16).sum(axis=0, dtype=np.uint32)
        return cls(len(pictures), direction, size, pictures.sum(axis=0, dtype=np.uint16), square)

    @classmethod
    def joined(cls, tallies: list["Tally"]) -> "Tally":
        return cls._make(sum(field) for field in zip(*tallies, strict=True))


class Cue(Enum):
    """What sets a candidate's edges apart."""

    LASTING = auto()  # the scene's edges move
    FROZEN = auto()  # the scene's edges last too, but it has noise
    SHARP = auto()  # the user gave the place, and they are the sharpest there


class Candidate(NamedTuple):
    """The mean `direction` of a likely logo's edges over `box`, and zero elsewhere."""

    box: Box
    direction: np.ndarray
    cue: Cue


class Scene:
    """What a run of pictures shows on average. `boldness` runs from 0 to 1, and beyond if the user gave the place."""

    def __init__(self, tally: Tally, boldness: float, within: Box) -> None:
        self._direction = tally.direction / np.float32(tally.pictures)
        self._lasting = np.abs(self._direction)
        self._size = tally.size / tally.pictures
        self._level = tally.level / tally.pictures
        self._change = np.sqrt(np.maximum(tally.square / tally.pictures - self._level**2, 0)).astype(np.float32)
        self._frame, self._within, self._ease = Box(0, 0, *self._size.shape), within, 4 ** (boldness - 0.5)
        self._side = max(self._frame.shape)
        self._gap = max(2, round(_LETTER_GAP * self._side))

    @property
    def is_still(self) -> bool:
        """Whether so many of the scene's own edges last that a logo's would not stand out."""
        edges = self._size > 2 * FAINT_SLOPE
        return bool((self._without_borders(self._lasting > _LASTING[0]) & edges).sum() > 0.08 * edges.sum())

    def lasting(self) -> Iterator[Candidate]:
        for least in _LASTING:
            yield from self._standing_out(self._without_borders(self._lasting > least), Cue.LASTING)

    def frozen(self) -> Iterator[Candidate]:
        return self._standing_out(self._without_borders(self._frozen_edges()), Cue.FROZEN)

    def sharpest(self) -> Iterator[Candidate]:
        """The largest group of the crispest lasting edges within the user's place: a lens draws softer ones."""
        lasting = np.zeros(self._frame.shape, bool)
        lasting[self._within.slices] = self._without_borders(self._lasting > _LASTING[1])[self._within.slices]
        crispness = cv2.dilate(np.abs(cv2.Laplacian(self._level.astype(np.float32), cv2.CV_32F)), np.ones((3, 3)))
        if lasting.sum() >= _FEWEST_EDGES:
            crisp = lasting & (crispness > max(0.35 * np.percentile(crispness[lasting], 90), _STRONG_SLOPE))
            for box, edges in self._groups(crisp)[:1]:
                if self._is_shapely(box, edges):
                    yield Candidate(box, self._direction[box.slices] * edges, Cue.SHARP)

    def _frozen_edges(self) -> np.ndarray:
        """Strong edges beside pixels that lack even the noise of those around them."""
        usual = np.minimum(
            1.5 * np.exp(gaussian_blur(np.log(self._change + 0.2), self._gap)), 2 * np.median(self._change)
        )
        frozen = self._change + 0.1 < _FROZEN_SHARE * self._ease**0.5 * usual
        frozen &= ~(_convex_parts(self._level > _WHITE) | _convex_parts(self._level < _BLACK))
        return dilate(frozen, 2) & (self._lasting > _LASTING[0]) & (self._size > _STRONG_SLOPE)

    def _without_borders(self, edges: np.ndarray) -> np.ndarray:
        """Take out the long straight edges of black bars and banners."""
        marks = edges.astype(np.uint8)
        for shape in ((1, int(_LONGEST * self._frame.width) | 1), (int(_LONGEST * self._frame.height) | 1, 1)):
            edges = edges & ~dilate(cv2.morphologyEx(marks, cv2.MORPH_OPEN, np.ones(shape, np.uint8)) > 0, 2)
        return edges

    def _groups(self, edges: np.ndarray) -> list[tuple[Box, np.ndarray]]:
        """Clusters of edges, the largest first."""
        _, labels, stats, _ = cv2.connectedComponentsWithStats(edges.astype(np.uint8))
        edges = edges & np.isin(labels, np.flatnonzero(stats[:, cv2.CC_STAT_AREA] >= 4))
        near = cv2.dilate(edges.astype(np.uint8), np.ones((self._gap | 1, 2 * self._gap + 1), np.uint8))
        _, labels, stats, _ = cv2.connectedComponentsWithStats(near)
        counts = np.bincount(labels[edges], minlength=len(stats))
        groups = []
        for label in np.argsort(-counts, kind="stable")[: min(3 * _MOST_LOGOS, (counts >= _FEWEST_EDGES).sum())]:
            loose = Box.from_xywh(*stats[label, :4])
            own = edges[loose.slices] & (labels[loose.slices] == label)
            groups.append(_cut_to(loose, own, own))
        return groups

    def _standing_out(self, edges: np.ndarray, cue: Cue) -> Iterator[Candidate]:
        """The shapely groups of `edges`, provided that the rest of the frame has few such edges."""
        # Edges along the camera's motion last too, but they all run one way.
        density = self._crossing(edges)
        groups = (_trimmed(box, own, density[box.slices]) for box, own in self._groups(edges))
        shapely = [group for group in groups if self._is_shapely(*group)]
        stray = edges.copy()
        for box, own in shapely[:_MOST_LOGOS]:
            stray[box.slices] &= ~own
        clutter = float(self._crossing(stray).max())
        for box, own in shapely[:_MOST_LOGOS]:
            peak = float(density[box.slices].max())
            is_plain = peak * self._ease > max(3 * clutter, 0.03) and stray.sum() < 3 * self._ease * own.sum()
            # Edges that a codec froze, or that last by chance, lie scattered.
            is_compact = own.mean() * self._ease**0.5 > _COMPACT
            if cue is Cue.FROZEN:
                is_apart = is_compact
            else:
                is_unfailing = self._lasting[box.slices][own].mean() > _LASTING[0]
                is_apart = (is_compact or is_unfailing) and self._has_life_around(box, own)
            if is_plain and is_apart and not (box & self._within).is_empty:
                yield Candidate(box, self._direction[box.slices] * own, cue)

    def _crossing(self, edges: np.ndarray) -> np.ndarray:
        """How dense the `edges` are around each pixel, not counting those in the commonest direction."""
        doubled = (self._direction / (self._lasting + np.float32(1e-6))) ** 2 * edges
        size = (4 * self._gap + 1,) * 2
        count, x, y = (cv2.blur(part.astype(np.float32), size) for part in (edges, doubled.real, doubled.imag))
        return count - np.hypot(x, y)

    def _is_shapely(self, box: Box, edges: np.ndarray) -> bool:
        """Of a logo's size, and with edges that face all ways, as those of closed shapes do."""
        if not _SHORTEST * self._side < max(box.shape) < _LONGEST * self._side:
            return False
        normals = self._direction[box.slices][edges] / self._lasting[box.slices][edges]
        weights = self._size[box.slices][edges] / self._size[box.slices][edges].sum()
        # Where the scene is as dark as the logo on one side, that side's edges are missing.
        lopsided, parallel = abs(weights @ normals), abs(weights @ normals**2)
        is_crisp = self._size[box.slices][edges].mean() > 2 * _STRONG_SLOPE
        is_closed = (lopsided < 0.25 and parallel < 0.75) or (is_crisp and lopsided < 0.45 and parallel < 0.3)
        return is_closed and box.height * box.width < _LARGEST * self._size.size

    def _has_life_around(self, box: Box, edges: np.ndarray) -> bool:
        """Whether the scene moves past the box on most sides, or else through most of the frame."""
        outer = box.padded(2 * self._gap) & self._frame
        ring = np.ones(outer.shape, bool)
        ring[box.slices_in(outer)] = False
        changing = self._change > _CHANGING / self._ease
        lasting = np.average(self._lasting[outer.slices][ring], weights=self._size[outer.slices][ring] + 1e-3)
        is_changing = changing[outer.slices][ring].mean() > 0.6 or changing.mean() > 0.5
        is_bold = self._size[box.slices][edges].mean() > 3 * self._size[outer.slices][ring].mean()
        return bool(is_changing and lasting < (_PASSING_BOLD if is_bold else _PASSING) * self._ease**0.25)


def _trimmed(box: Box, edges: np.ndarray, density: np.ndarray) -> tuple[Box, np.ndarray]:
    """A group without the lines that run out of it into the scene."""
    dense = edges & (density >= 0.25 * density[edges].max())
    return _cut_to(box, edges, dense if dense.any() else edges)


def _cut_to(box: Box, edges: np.ndarray, part: np.ndarray) -> tuple[Box, np.ndarray]:
    tight = Box.from_xywh(*cv2.boundingRect(part.view(np.uint8)))
    return tight.shifted(box.top, box.left), edges[tight.slices]


def _convex_parts(mask: np.ndarray) -> np.ndarray:
    """Clipped lamps and windows are frozen like white letters, but simpler in shape."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8))
    is_convex = np.zeros(len(stats), bool)
    for rim in cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        label = labels[rim[0, 0, 1], rim[0, 0, 0]]
        is_convex[label] = stats[label, cv2.CC_STAT_AREA] >= 0.75 * cv2.contourArea(cv2.convexHull(rim))
    return is_convex[labels.astype(int)]
