"""Search a clip for logos: sample it, weigh the candidates, and measure each one that is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.masks.logo.candidates import Candidate, Cue, Scene, Tally
from reelmend.masks.logo.presence import SHOWN, frames_showing, likeness, reduced
from reelmend.masks.logo.shape import extent, outline, overflow, search_area, with_halo
from reelmend.masks.sampling import choose_frames, gather, sample_count, task_batches, true_runs
from reelmend.masks.source import Arrays, MaskSource, Survey
from reelmend.masks.watermark.matte import Matte
from reelmend.masks.watermark.still import StillOverlay, StillOverlays, shown_box
from reelmend.media.clip import Clip

_SMALL_PIXELS = 600_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 36, 120
_SECONDS_A_SAMPLE = 2
_BLOCKS = 12  # the samples are tallied in this many runs
_WINDOWS = (6, 4, 2, 1)  # in blocks: the shorter stretches searched for logos that come and go
_FEWEST_PICTURES = 8
_SHORTEST_SECONDS = 0.7
_PLACE_BOLDNESS = 0.4  # what --within adds
_FADE_SECONDS = 2
_MOST_LOGOS = 8
_MOST_TRACINGS = 3


class _Samples(NamedTuple):
    """The frames `numbers` as grey `pictures`, `scale` times smaller."""

    numbers: np.ndarray
    pictures: np.ndarray
    scale: int


class _Logo(NamedTuple):
    candidate: Candidate
    scores: np.ndarray  # its likeness in each sample
    box: Box  # of all its parts, in the samples


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    """The logos that meet `within`."""
    clip = survey.clip
    if clip.frame_count < _FEWEST_PICTURES:
        survey.warn(
            f"{clip.path.name}: a logo is told from the scene by what moves, which takes at least "
            f"{_FEWEST_PICTURES} frames. Mark it with --box or --mask."
        )
        return StillOverlays(())
    samples = _sample(survey)
    is_placed = within != clip.layout.box
    small_within = Box(*(edge // samples.scale for edge in within))
    scenes = _scenes(clip, samples, sensitivity + _PLACE_BOLDNESS * is_placed, small_within)
    whole = next(scenes)
    others = list(whole.frozen())
    for scene in scenes:
        others += [*(() if scene.is_still else scene.lasting()), *scene.frozen()]
    overlays = _measure_all(survey, sorted(whole.lasting(), key=_rank) + sorted(others, key=_rank), samples)
    if is_placed and not overlays:
        overlays = _measure_all(survey, list(whole.sharpest()), samples)
    if not overlays and whole.is_still:
        remedy = "Mark it with --box or --mask." if is_placed else "If there is one, say where with --within X,Y,W,H."
        survey.warn(f"{clip.path.name}: the camera hardly moves, so a logo cannot be told from the scene. {remedy}")
    return StillOverlays(overlays)


def _sample(survey: Survey) -> _Samples:
    clip = survey.clip
    scale = int(np.ceil(np.sqrt(clip.layout.width * clip.layout.height / _SMALL_PIXELS)))
    count = int(np.clip(clip.seconds[-1] / _SECONDS_A_SAMPLE, _FEWEST_SAMPLES, _MOST_SAMPLES))
    numbers = choose_frames(clip, np.ones(clip.frame_count, bool), count)
    parts = survey.spread("sample-logo", partial(_small_pictures, scale=scale), task_batches(numbers))
    return _Samples(numbers, np.concatenate([part["pictures"] for part in parts]), scale)


def _small_pictures(clip: Clip, numbers: Sequence[int], scale: int) -> Arrays:
    return {"pictures": np.stack([reduced(frame.luma8, scale) for frame in clip.read(numbers)])}


def _scenes(clip: Clip, samples: _Samples, boldness: float, within: Box) -> Iterator[Scene]:
    """The whole clip, then ever shorter stretches of it."""
    blocks = np.array_split(np.arange(len(samples.numbers)), min(_BLOCKS, len(samples.numbers)))
    tallies = [Tally.of(samples.pictures[block]) for block in blocks]
    yield Scene(Tally.joined(tallies), boldness, within)
    for length in _WINDOWS:
        for start in range(0, len(blocks) - length + 1, -(-length // 2)):
            numbers = samples.numbers[np.concatenate(blocks[start : start + length])]
            if len(numbers) >= _FEWEST_PICTURES and np.ptp(clip.seconds[numbers]) >= _SHORTEST_SECONDS:
                yield Scene(Tally.joined(tallies[start : start + length]), boldness, within)


def _measure_all(survey: Survey, candidates: list[Candidate], samples: _Samples) -> tuple[StillOverlay, ...]:
    """Measure the first of the candidates for each place and time."""
    found: list[_Logo] = []
    for candidate in candidates:
        scores = np.array([likeness(candidate, picture) for picture in samples.pictures])
        shown = scores > SHOWN
        rivals = (logo for logo in found if not (candidate.box & logo.box).is_empty)
        if shown.any() and not any((logo.scores[shown] > SHOWN).mean() > 0.5 for logo in rivals):
            found.append(_Logo(candidate, scores, extent(candidate.box, samples.pictures[shown])))
    return tuple(filter(None, (_measure(survey, logo, samples) for logo in found[:_MOST_LOGOS])))


def _rank(candidate: Candidate) -> tuple[int, float]:
    """The surest cue first, and then the fullest and most compact outline."""
    return candidate.cue.value, -(int(np.count_nonzero(candidate.direction)) ** 2) / candidate.direction.size


def _measure(survey: Survey, logo: _Logo, samples: _Samples) -> StillOverlay | None:
    clip, (candidate, scores, box) = survey.clip, logo
    shown = frames_showing(survey, candidate, samples.scale, samples.numbers, scores)
    whole, edged = (with_halo(part, candidate.cue, samples.scale, clip.layout) for part in (box, candidate.box))
    if shown.sum() < _FEWEST_PICTURES or (shown.mean() < 0.9 and _is_subtitle(clip, search_area(whole, clip.layout))):
        return None
    steady = _without_fades(shown, round(_FADE_SECONDS * clip.rate))
    area, mask, matte = _trace(survey, candidate, samples.scale, steady, whole, edged)
    if not mask.any():
        return None
    opacity = round(matte.usual_opacity, 2) if matte else 1.0
    survey.note("logos", {"box": shown_box(clip, area.box, mask), "opacity": opacity, "frames": true_runs(shown)})
    hole = Hole(area.box, mask, "logo")
    if clip.is_lossy:
        hole = hole.with_ringing(area.box)
    return StillOverlay(hole, np.packbits(shown), matte and replace(matte, mask=hole.mask))


def _trace(
    survey: Survey, candidate: Candidate, scale: int, frames: np.ndarray, whole: Box, edged: Box
) -> tuple[Hole, np.ndarray, Matte | None]:
    """The area searched, and the logo's outline in it. A see-through logo that runs on past `edged` is traced anew."""
    clip, traced = survey.clip, None
    for _ in range(_MOST_TRACINGS):
        area = search_area(Box.around([whole, edged]), clip.layout)
        (stacks,) = gather(survey, choose_frames(clip, frames, sample_count(area.box)), [area.box])
        mask, matte = outline(candidate, scale, area, edged, stacks, clip)
        traced = (area, mask, matte) if matte or not traced else traced
        if not matte or candidate.cue is not Cue.LASTING or overflow(matte, edged) == edged:
            break
        edged = overflow(matte, edged)
    assert traced is not None
    return traced


def _without_fades(shown: np.ndarray, longest: int) -> np.ndarray:
    """Leave out both ends of each run: while it fades, an opaque logo is see-through."""
    steady = np.zeros_like(shown)
    for first, last in true_runs(shown):
        fade = min(longest, (last - first) // 4)
        steady[first + fade * (first > 0) : last + 1 - fade * (last < len(shown) - 1)] = True
    return steady


def _is_subtitle(clip: Clip, area: Hole) -> bool:
    """Wide, centred and low in the picture."""
    x, y, width, height = shown_box(clip, area.box, area.mask)
    rows, columns = clip.orientation.shown_shape(clip.layout)
    return width > 1.5 * height and abs(x + width / 2 - columns / 2) < 0.04 * columns and y + height / 2 > 0.7 * rows
