"""Search a clip for logos: sample it, weigh the candidates, and measure each one that is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reelmend.damage import Hole, widen
from reelmend.geometry import Box
from reelmend.masks.logo.candidates import Candidate, Scene, Tally
from reelmend.masks.logo.presence import SHOWN, frames_showing, likeness, reduced
from reelmend.masks.logo.shape import outline, search_area
from reelmend.masks.source import Arrays, MaskSource, Survey
from reelmend.masks.watermark.samples import choose_frames, gather, runs_of, sample_count, spans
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
_RINGING = 2


class _Samples(NamedTuple):
    """The frames `numbers` as grey `pictures`, `scale` times smaller."""

    numbers: np.ndarray
    pictures: np.ndarray
    scale: int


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
    parts = survey.spread("sample-logo", partial(_small_pictures, scale=scale), runs_of(numbers))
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
    found: list[tuple[Candidate, np.ndarray]] = []
    for candidate in candidates:
        scores = np.array([likeness(candidate, picture) for picture in samples.pictures])
        shown = scores > SHOWN
        rivals = (others for other, others in found if not (candidate.box & other.box).is_empty)
        if not any((others[shown] > SHOWN).mean() > 0.5 for others in rivals):
            found.append((candidate, scores))
    return tuple(filter(None, (_measure(survey, *logo, samples) for logo in found[:_MOST_LOGOS])))


def _rank(candidate: Candidate) -> tuple[int, float]:
    """The surest cue first, and then the fullest and most compact outline."""
    return candidate.cue.value, -(int(np.count_nonzero(candidate.direction)) ** 2) / candidate.direction.size


def _measure(survey: Survey, candidate: Candidate, scores: np.ndarray, samples: _Samples) -> StillOverlay | None:
    clip = survey.clip
    shown = frames_showing(survey, candidate, samples.scale, samples.numbers, scores)
    area = search_area(candidate, samples.scale, clip.layout)
    if shown.sum() < _FEWEST_PICTURES or (shown.mean() < 0.9 and _is_subtitle(clip, area)):
        return None
    numbers = choose_frames(clip, _without_fades(shown, round(_FADE_SECONDS * clip.rate)), sample_count(area.box))
    mask, matte = outline(candidate, samples.scale, area, gather(survey, numbers, [area.box])[0], clip)
    if not mask.any():
        return None
    opacity = round(matte.usual_opacity, 2) if matte else 1.0
    survey.note("logos", {"box": shown_box(clip, area.box, mask), "opacity": opacity, "frames": spans(shown)})
    mask = widen(mask, _RINGING * clip.is_lossy)
    return StillOverlay(Hole(area.box, mask, "logo"), np.packbits(shown), matte and replace(matte, mask=mask))


def _without_fades(shown: np.ndarray, longest: int) -> np.ndarray:
    """Leave out both ends of each run: while it fades, an opaque logo is see-through."""
    steady = np.zeros_like(shown)
    for first, last in spans(shown):
        fade = min(longest, (last - first) // 4)
        steady[first + fade * (first > 0) : last + 1 - fade * (last < len(shown) - 1)] = True
    return steady


def _is_subtitle(clip: Clip, area: Hole) -> bool:
    """Wide, centred and low in the picture."""
    x, y, width, height = shown_box(clip, area.box, area.mask)
    rows, columns = clip.orientation.shown_shape(clip.layout)
    return width > 1.5 * height and abs(x + width / 2 - columns / 2) < 0.04 * columns and y + height / 2 > 0.7 * rows
