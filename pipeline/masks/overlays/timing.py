"""When an overlay shows: its life, its fades, the parts of it that change, and its velocity if it scrolls.

Scores are those of `Template.score`. Their thresholds are shares of the score where the overlay surely shows, and
were set by trial on subtitles and marks drawn over real footage.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.template import Template
from reelmend.masks.sampling import true_runs

SAME_LINE = 0.72  # another line in the same place scores up to about half; one with the same beginning, more
SAME_LOGO = 0.6  # over a whole film, thin strokes fall further than a line's do in its seconds
SAME_MARK = 0.4  # a see-through mark's score swings with the scene behind it
_FADED_OUT, FADED_IN = 0.05, 0.85  # strengths
_MAX_FADE_SECONDS = 1.0
_MAX_RAMP_RATIO = 0.7  # of the strengths an eighth and a half of the way into a fade; an even one has 0.5 at most
_STABLE = 0.6  # the share of the usual agreement that each letter must keep
_MIN_LETTER_POINTS = 12
_STROKE_STEP = 60  # codes; a key frame moves a pixel by less
_MAX_CHANGED, _STRAY = 0.2, 0.1  # the share of the lettering in one change, and of that change which may lie elsewhere
MIN_CHANGES = 2  # of a clock's letters; one may be a cut, or a light that comes on
_MAX_SPEED = 24  # pixels a frame, at the search's scale
_SPEED_TRIALS = (1, 3, 8, 20)  # frames; each refines the velocity that the one before has found


class Life(NamedTuple):
    frames: range
    core: range  # the frames without the fades

    def __or__(self, other: "Life") -> "Life":
        return Life(*(range(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(self, other, strict=True)))


def life_around(template: Template, stack: Stack, seeds: Sequence[int], share: float, rate: float) -> Life:
    """The run of frames that show the template, around the best of the `seeds`. The stack's frames are consecutive."""
    numbers = stack.numbers
    scores = np.array([template.score(stack.luma(number)) for number in numbers])
    ranked = sorted(np.subtract(seeds, numbers[0]), key=scores.__getitem__)
    seed = ranked[len(ranked) * 3 // 4]
    shown = scores >= share * scores[seed]
    shown[1:-1] |= shown[:-2] & shown[2:]  # one frame may be a flash
    shown[seed] = True
    first, last = next(run for run in true_runs(shown, numbers[0]) if run[1] >= numbers[seed])
    return with_fades(template, stack, range(first, last + 1), rate)


def with_fades(template: Template, stack: Stack, run: range, rate: float) -> Life:
    """Follow the strength out of the `run` for as long as it falls, and into it until it is full."""
    longest = round(_MAX_FADE_SECONDS * rate)

    def strength(number: int) -> float:
        return template.strength(stack.luma(number)) if number in stack.pictures else np.inf

    ends, cores = [], []
    for inward, step in ((run, -1), (run[::-1], 1)):
        inside = np.array([strength(number) for number in inward[: min(longest, len(run) // 2 + 1)]])
        full = int(np.argmax(inside >= FADED_IN * np.percentile(inside, 75)))
        end, ramp = inward[0], inside[: full + 1].tolist()
        while (
            abs(end - inward[0]) < longest
            and _FADED_OUT * inside.max() < (weaker := strength(end + step)) < 0.9 * ramp[0]
        ):
            end, ramp = end + step, [weaker, *ramp]
        ends.append(end)
        # Karaoke letters weaken too, as a darker colour sweeps them, but they level off.
        rises = ramp[len(ramp) // 8] < _MAX_RAMP_RATIO * ramp[len(ramp) // 2]
        cores.append(inward[full if rises else 0])
    return Life(range(ends[0], ends[1] + 1), range(min(cores), max(cores) + 1))


def steady_runs(shown: np.ndarray, start: int, shortest: int) -> list[range]:
    """The runs of true flags, once gaps and then runs of fewer than `shortest` frames are gone."""
    shown = shown.copy()
    for value in (False, True):
        for first, last in true_runs(shown == value):
            if last - first + 1 < shortest and (first > 0 and last < len(shown) - 1):
                shown[first : last + 1] = not value
    return [range(first, last + 1) for first, last in true_runs(shown, start)]


def has_changed(template: Template, picture: np.ndarray, glyph_height: float) -> bool:
    """Whether some letter agrees with the template much less than the others do."""
    if not len(template.points):
        return False
    letters = ((template.points[:, 0] - template.points[:, 0].min()) / max(0.6 * glyph_height, 6)).astype(int)
    counts = np.bincount(letters)
    sums = np.bincount(letters, np.nan_to_num(template.agreement(template.observe(picture))))
    means = (sums / np.maximum(counts, 1))[counts >= min(_MIN_LETTER_POINTS, int(counts.max()))]
    return bool(means.min() < _STABLE * np.median(means))


def count_changes(layer: Layer, stack: Stack, frames: range) -> int:
    """How often some strokes of opaque lettering change from one frame to the next, while all else stays."""
    area = stack.area(layer.box, 6)
    strokes = layer.mask_on(area)
    crops = [stack.luma(number)[area.box.slices] for number in frames]
    steps = np.array([cv2.absdiff(*pair) > _STROKE_STEP for pair in pairwise(crops)]).reshape(-1, *strokes.shape)
    inside, outside = (np.pad(steps[:, part].sum(axis=1), 1) for part in (strokes, ~dilate(strokes, 2)))
    elsewhere = inside[:-2] + inside[2:] + outside[1:-1]  # before, after and around
    is_change = (inside[1:-1] >= _MIN_LETTER_POINTS) & (inside[1:-1] < _MAX_CHANGED * strokes.sum())
    return int(np.count_nonzero(is_change & (elsewhere < _STRAY * inside[1:-1])))


def stable_part(layer: Layer, template: Template, stack: Stack, numbers: np.ndarray) -> Layer | None:
    """The layer without the letters that change over the frames `numbers`, as a clock's digits do.

    Such a letter agrees with the template less than the others, or differs between the two halves of the frames.
    """
    area = stack.area(layer.box, 6)
    columns, rows = (template.points - (area.box.left, area.box.top)).T
    inside = (rows >= 0) & (rows < area.box.height) & (columns >= 0) & (columns < area.box.width)
    if len(numbers) < 2 or not inside.any():
        return layer
    size = max(layer.glyph_height * layer.area.scale / area.scale, 8)

    def local_sum(values: np.ndarray) -> np.ndarray:
        image = np.zeros(area.box.shape, np.float32)
        image[rows[inside], columns[inside]] = values[inside]
        return cv2.GaussianBlur(image, (0, 0), size / 4, None, size / 2)

    observed = np.nan_to_num([template.observe(stack.luma(number)) for number in numbers])
    early, late = (half.mean(axis=0) for half in np.array_split(observed / np.hypot(np.abs(observed), 4), 2))
    density = local_sum(np.ones(len(rows)))
    agreement = local_sum(template.agreement(observed).mean(axis=0)) / (density + 1e-6)
    energies = local_sum(np.abs(early) ** 2) * local_sum(np.abs(late) ** 2)
    likeness = local_sum((early * late.conj()).real) / np.sqrt(energies + 1e-12)
    usual = np.percentile(agreement[rows[inside], columns[inside]], 75)
    changes = (density > 0.2 * density.max()) & ((agreement < _STABLE * usual) | (likeness < _STABLE))
    return layer.inside(area.resample(changes, layer.area) < 0.5)


class Scroll(NamedTuple):
    velocity: np.ndarray  # (x, y) pixels a frame, at the search's scale
    frames: range


def find_scroll(template: Template, stack: Stack, seed: int, share: float) -> Scroll | None:
    """The steady motion, level or upright, that carries the template through the most frames around `seed`."""
    template, least = template.thinned(300), share * template.score(stack.luma(seed))
    scrolls = []
    for axis, way in product(np.eye(2), (1, -1)):
        speed, slack, reached = 0.0, float(_MAX_SPEED), 0
        for age in (way * trial for trial in _SPEED_TRIALS if seed + way * trial in stack.pictures):
            distances = np.arange(np.floor(speed * age - slack * abs(age)), np.ceil(speed * age + slack * abs(age)) + 1)
            scores = template.scores(stack.luma(seed + age), distances[:, None] * axis)
            if scores.max() < least:
                break
            speed, slack, reached = distances[scores.argmax()] / age, 1 / abs(age), abs(age)
        if reached >= _SPEED_TRIALS[2] and abs(speed) * reached >= 2:
            scrolls.append(_followed(template, stack, seed, speed, axis, least))
    return max(scrolls, key=lambda scroll: len(scroll.frames), default=None)


def _followed(template: Template, stack: Stack, seed: int, speed: float, axis: np.ndarray, least: float) -> Scroll:
    ends = []
    for way in (-1, 1):
        end, estimate = seed, speed
        while (number := end + way) in stack.pictures:
            distances = np.rint(estimate * (number - seed)) + np.array([0, -1, 1])
            scores = template.scores(stack.luma(number), distances[:, None] * axis)
            if scores.max() < least:
                break
            end = number
            if abs(number - seed) > _SPEED_TRIALS[-1]:  # by now, the whole way tells the speed better
                estimate = distances[scores.argmax()] / (number - seed)
        ends.append(end)
    return Scroll(speed * axis, range(ends[0], ends[1] + 1))
