"""The frames in which a logo shows."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.gradients import normalized_gradient
from reelmend.imaging.resample import downscale
from reelmend.masks.logo.candidates import FAINT_SLOPE, Candidate
from reelmend.masks.sampling import true_runs
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip

SHOWN = 0.45  # a likeness that starts a run of frames
_LINGERING = 0.28  # and one that keeps it going
_BLINK_SECONDS = 0.4
_FRAMES_A_TASK = 250


def reduced(picture: np.ndarray, scale: int) -> np.ndarray:
    rows, columns = picture.shape[0] // scale, picture.shape[1] // scale
    return downscale(picture[: rows * scale, : columns * scale], (columns, rows))


def likeness(candidate: Candidate, small: np.ndarray) -> float:
    """How well a reduced picture shows the candidate's edges: 1 if as usual, and about 0 by chance."""
    box = candidate.box.padded(1) & Box(0, 0, *small.shape)
    seen = normalized_gradient(small[box.slices].astype(np.float32), FAINT_SLOPE)[candidate.box.slices_in(box)]
    usual = candidate.direction
    # Edges turn their sign where the scene is brighter than the logo; squared directions do not.
    signed = np.vdot(usual, seen).real / np.vdot(usual, usual).real
    return float(max(signed, np.vdot(usual**2, seen**2).real / np.vdot(usual**2, usual**2).real))


def frames_showing(
    survey: Survey, candidate: Candidate, scale: int, numbers: np.ndarray, sampled: np.ndarray
) -> np.ndarray:
    """One boolean a frame, given the `sampled` likeness in the frames `numbers`.

    Frames are looked at only between samples that disagree, and beyond the outermost ones.
    """
    clip = survey.clip
    scores = np.interp(np.arange(clip.frame_count), numbers, sampled)
    verdicts = [np.nan, *np.where(sampled > SHOWN, 1, np.where(sampled < _LINGERING, 0, np.nan)), np.nan]
    bounds = pairwise([-1, *numbers.tolist(), clip.frame_count])
    unsure = [
        number
        for (before, after), (earlier, later) in zip(bounds, pairwise(verdicts), strict=True)
        if earlier != later
        for number in range(before + 1, after)
    ]
    if unsure:
        runs = [unsure[start : start + _FRAMES_A_TASK] for start in range(0, len(unsure), _FRAMES_A_TASK)]
        parts = survey.spread("time-logo", partial(_score_frames, candidate=candidate, scale=scale), runs)
        scores[unsure] = np.concatenate([part["scores"] for part in parts])
    return steadied(scores, max(1, round(_BLINK_SECONDS * clip.rate)))


def steadied(scores: np.ndarray, blink: int) -> np.ndarray:
    """Which frames count as showing. No gap and no run is as short as a `blink`, unless it meets the clip's end."""
    shown = np.zeros(len(scores), bool)
    for first, last in true_runs(scores > _LINGERING):
        shown[first : last + 1] = scores[first : last + 1].max() > SHOWN
    for state in (False, True):
        for first, last in true_runs(shown == state):
            if last - first < blink and first > 0 and last < len(shown) - 1:
                shown[first : last + 1] = not state
    return shown


def _score_frames(clip: Clip, numbers: Sequence[int], candidate: Candidate, scale: int) -> Arrays:
    return {"scores": np.array([likeness(candidate, reduced(frame.luma8, scale)) for frame in clip.read(numbers)])}
