"""Whether lettering or a graphic is laid over the picture: time must show that it does not belong to the scene.

The scene's motion is that of Shi-Tomasi corners, tracked by pyramidal Lucas-Kanade. Distances are in the pixels of the
search's stack. Thresholds were set by trial on real footage with signs, shirts and overlays.
"""

from collections.abc import Iterable
from enum import StrEnum

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.bars import bar_depths
from reelmend.imaging.morphology import dilate, erode
from reelmend.masks.overlays.layer import PLAIN, SEE_THROUGH, Layer
from reelmend.masks.overlays.passing import passing
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import MIN_CHANGES, Life, Scroll, count_changes
from reelmend.masks.sampling import evenly_spaced

_MAX_CORNERS, _MIN_CORNERS = 300, 6
_CORNER_SPACING = 24  # wide, so that one patterned object cannot outvote a plain room
_MIN_CORNER_STRENGTH = 1e-4  # OpenCV's least eigenvalue; grain of 3 codes stays below it
_PATCH = 13
_SAME_PATCH = 0.7  # normalised cross-correlation
_SAME_PLACE = 0.8  # pixels
_MAX_DRIFT = 0.35  # pixels; an overlay's measured offset stays within this, and a sign in an unsteady shot does not
_MAX_ATTACHED = 0.12  # the share of the corners that may move with an overlay by chance
_MAX_ATTACHED_IF_PASSED = 0.4  # the same, where the scene is seen to pass behind its strokes
_UNKNOWN_SHARE = 0.3  # with too few corners: no proof by itself, but no objection to what passes behind
_MIN_TRACKED = 0.3  # the share of the corners that is found again unless there was a cut
_MAX_RIM_CHANGE = 0.15  # of the overlay's contrast
_GONE, _REPLACED = 0.35, 0.7  # shares of the score: after a fade, and from one frame to the next
_SEARCH_RADIUS = 24  # how far something may have moved, instead of vanishing
_FROZEN, _MIN_GRAIN = 0.25, 1.2  # the strokes' share of the noise around them, and that noise in codes
_CRUSHED, _CLIPPED = 20, 232  # codes; lamps and deep shadows are frozen too


class Evidence(StrEnum):
    SCENE_MOVES = "the scene moves or cuts behind it"
    COMES_OR_GOES = "it comes or goes by itself"
    COUNTS = "some of its letters keep changing"
    SCROLLS = "it scrolls across the scene"
    NO_GRAIN = "it lacks the picture's grain"
    IN_LINE = "it lines up with another overlay"
    HOPS = "it shows in another place too"
    POINTED_AT = "it lies in the given area"


class Surroundings:
    """The scene around overlays. `excluded` boxes hold overlays, whose corners say nothing of the scene."""

    def __init__(self, stack: Stack, excluded: Iterable[Box], is_lossy: bool) -> None:
        self._stack = stack
        self._trusts_grain = not is_lossy  # a codec freezes whatever it can
        self._allowed = np.full(stack.whole.box.shape, 255, np.uint8)
        self._corners: dict[int, np.ndarray] = {}
        for box in excluded:
            self.exclude(box)

    def exclude(self, box: Box) -> None:
        self._allowed[self._stack.area(box, _PATCH // 2).box.slices] = 0

    def of_still(self, layer: Layer, template: Template, numbers: np.ndarray, life: Life | None) -> Evidence | None:
        """For a layer that keeps its place in the frames `numbers`. With a `life`, its ends are looked at too."""
        if life and any(self._comes_or_goes(layer, template, life, end) for end in (0, -1)):
            return Evidence.COMES_OR_GOES
        if (attached := self._least_attached(layer.box, numbers)) < _MAX_ATTACHED:
            return Evidence.SCENE_MOVES
        if layer.summary().confidence >= PLAIN:
            is_behind, shows_through = passing(layer, self._stack, numbers)
            is_opaque = layer.peak_opacity >= SEE_THROUGH
            # Only a lasting mark is known whole. Of any other, this would prove some letters for some of the time.
            is_watermark = shows_through and life is None and not is_opaque
            if is_watermark or (is_behind and attached < _MAX_ATTACHED_IF_PASSED):
                return Evidence.SCENE_MOVES
            if life and is_opaque and count_changes(layer, self._stack, life.core) >= MIN_CHANGES:
                return Evidence.COUNTS
        return Evidence.NO_GRAIN if self._trusts_grain and self._lacks_grain(layer, numbers) else None

    def holds_still(self, layer: Layer, template: Template, numbers: np.ndarray) -> bool:
        """Edges behind a see-through mark sway its measured place. So where the scene moves away, it is given slack."""
        drift = _drift(template, self._stack, numbers)
        if drift <= _MAX_DRIFT:
            return True
        is_swayed = layer.peak_opacity < SEE_THROUGH and drift <= _SAME_PLACE
        return is_swayed and self._least_attached(layer.box, numbers) < _MAX_ATTACHED

    def is_crossed(self, box: Box, seed: int, scroll: Scroll) -> bool:
        """Whether the scene stays behind. Corners are compared a few pixels of travel away, where tracking is sure."""
        age = int(np.ceil(6 / np.abs(scroll.velocity).max()))
        others = [number for number in (seed - age, seed + age) if number in scroll.frames]
        shares = [self._attached(box, seed, other, scroll.velocity * (other - seed), 2.0) for other in others]
        return bool(shares) and max(shares) < 2 * _MAX_ATTACHED

    def _least_attached(self, box: Box, numbers: np.ndarray) -> float:
        """The share of the corners that keep still, between the first frame and the other that moves them most."""
        first, *others = evenly_spaced(numbers, 4).tolist()
        least = 1.0
        for other in others[::-1]:
            least = min(least, self._attached(box, first, other, np.zeros(2)))
            if least < _MAX_ATTACHED:  # which is proof enough
                break
        return least

    def _attached(self, box: Box, number: int, other: int, shift: np.ndarray, slack: float = _SAME_PLACE) -> float:
        """The share of the corners that move by `shift`: of those near `box`, or of all, whichever is greater."""
        corners, motion = self._tracked(number, other)
        if len(corners) < _MIN_CORNERS:
            return _UNKNOWN_SHARE
        area = self._stack.area(box).box
        gaps = np.maximum(np.maximum((area.left, area.top) - corners, corners - (area.right, area.bottom)), 0)
        nearness = 1 / (np.hypot(*gaps.T) + min(area.shape)) ** 3
        is_attached = np.hypot(*(motion - shift).T) < slack
        return max(float(np.average(is_attached, weights=nearness)), float(is_attached.mean()))

    def _tracked(self, number: int, other: int) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 2) corners of one frame, and their motion to the other: NaN where they are not found again."""
        first, second = self._stack.luma(number), self._stack.luma(other)
        if number not in self._corners:
            self._corners[number] = _corners(first, self._allowed)
        corners = self._corners[number]
        corners = corners[self._allowed[corners[:, 1].astype(int), corners[:, 0].astype(int)] > 0]
        if not len(corners):
            return corners, corners
        moved, is_found, _ = cv2.calcOpticalFlowPyrLK(
            first, second, corners, corners.copy(), winSize=(_PATCH, _PATCH), maxLevel=2
        )
        moved = moved.reshape(-1, 2)
        patches = _patches(first, corners)
        likeness, unmoved = ((patches * _patches(second, places)).sum(axis=1) for places in (moved, corners))
        # A change of light leads Lucas-Kanade astray, and must not pass for motion.
        motion = np.where(((unmoved >= likeness) | (is_found.ravel() == 0))[:, None], 0, moved - corners)
        return corners, np.where(
            (np.maximum(likeness * is_found.ravel(), unmoved) > _SAME_PATCH)[:, None], motion, np.nan
        )

    def _comes_or_goes(self, layer: Layer, template: Template, life: Life, end: int) -> bool:
        """The strokes are gone and not merely moved or hidden, and the picture beside them has stayed."""
        stack, inside = self._stack, life.core[end]
        outside = life.frames[end] + (1 if end else -1)
        if outside not in stack.pictures:
            return False
        steps = np.arange(-_SEARCH_RADIUS, _SEARCH_RADIUS + 1)
        shifts = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
        full, left = template.score(stack.luma(inside)), template.score(stack.luma(outside))
        if left > (_REPLACED if abs(outside - inside) == 1 else _GONE) * full:
            return False
        area = stack.area(layer.box, 8)
        rim = _rim(layer.mask_on(area))
        change = cv2.absdiff(stack.luma(inside)[area.box.slices], stack.luma(outside)[area.box.slices])
        if not rim.any() or np.median(change[rim]) > _MAX_RIM_CHANGE * np.median(np.abs(template.gradients)):
            return False
        if template.thinned(150).scores(stack.luma(outside), shifts).max() > 0.85 * full:
            return False
        corners, motion = self._tracked(inside, outside)
        return len(corners) >= _MIN_CORNERS and bool(np.isfinite(motion[:, 0]).mean() >= _MIN_TRACKED)

    def _lacks_grain(self, layer: Layer, numbers: np.ndarray) -> bool:
        """Over time, even the noisier pixels of its opaque body change far less than the quieter ones around it."""
        area = self._stack.area(layer.box, 8)
        crops = np.array(
            [self._stack.luma(number)[area.box.slices] for number in evenly_spaced(numbers, 12)], np.float32
        )
        body = (
            erode(layer.area.resample(layer.opacity * layer.mask, area) > 0.9, 1)
            & (crops.max(axis=0) < _CLIPPED)
            & (crops.min(axis=0) > _CRUSHED)
        )
        rim = _rim(layer.mask_on(area))
        if len(crops) < 4 or not rim.any() or body.sum() < 20:
            return False
        around = crops[:, rim] - np.median(crops[:, rim] - crops[0, rim], axis=1, keepdims=True)  # without flicker
        grain = np.percentile(around.std(axis=0), 25)
        return bool(grain > _MIN_GRAIN and np.percentile(crops[:, body].std(axis=0), 75) < _FROZEN * grain)


def _corners(picture: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The (n, 2) corners in the uint8 mask `allowed`. Those along a black bar keep still whatever the scene does."""
    depths = np.array(bar_depths(np.where(allowed, picture, picture[0, 0])))
    top, left, bottom, right = (depths + _PATCH) * (depths > 0)
    between = np.zeros_like(allowed)
    between[top : len(picture) - bottom, left : picture.shape[1] - right] = 255
    found, strengths = cv2.goodFeaturesToTrackWithQuality(
        picture, _MAX_CORNERS, 0.002, _CORNER_SPACING, allowed & between
    )
    if found is None:
        return np.empty((0, 2), np.float32)
    return found.reshape(-1, 2)[np.ravel(strengths) > _MIN_CORNER_STRENGTH]


def _rim(mask: np.ndarray) -> np.ndarray:
    """The scene just beyond the codec's ringing."""
    return dilate(mask, 5) & ~dilate(mask, 2)


def drifts(template: Template, stack: Stack, numbers: np.ndarray) -> bool:
    return _drift(template, stack, numbers) > _MAX_DRIFT


def _drift(template: Template, stack: Stack, numbers: np.ndarray) -> float:
    """How far the template's place changes over the frames. Thirds are averaged, since the scene sways each."""
    offsets = np.array([template.offset(stack.luma(number)) for number in evenly_spaced(numbers, 12)])
    thirds = [np.median(part, axis=0) for part in np.array_split(offsets, min(3, len(offsets)))]
    return float(np.ptp(thirds, axis=0).max())


def _patches(picture: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """One row for each centre, with zero mean and unit length."""
    offsets = np.mgrid[:_PATCH, :_PATCH].reshape(2, -1).T - _PATCH // 2
    places = (np.nan_to_num(centres)[:, None] + offsets).astype(np.float32)
    patches = cv2.remap(picture, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).astype(np.float32)
    patches -= patches.mean(axis=1, keepdims=True)
    return patches / (np.linalg.norm(patches, axis=1, keepdims=True) + 1e-3)
