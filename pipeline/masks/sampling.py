"""Choose a bounded number of frames from across a clip, and fetch crops of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.values import make_finite
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

Stacks = tuple[np.ndarray, ...]  # for each plane, unit values shaped (frames, rows, columns)

_MOST_SAMPLES = 40
_FEWEST_SAMPLES = 12
_MOST_PIXELS = 4_000_000
_RUN_STRIDE = 5
_FRAMES_A_TASK = 20
_EARLY_FRAMES = 18


def key_plane(layout: Layout) -> int:
    """The plane in which opacity is measured: luma, or else green."""
    return int(layout.model == "rgb")


def sample_count(box: Box) -> int:
    return int(np.clip(_MOST_PIXELS // (box.height * box.width), _FEWEST_SAMPLES, _MOST_SAMPLES))


def evenly_spaced(numbers: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of `numbers`, from the first to the last."""
    return numbers[np.linspace(0, len(numbers) - 1, min(count, len(numbers))).round().astype(int)]


def choose_frames(clip: Clip, active: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` frames from across the `active` ones. In a long clip they lie soon after key frames."""
    numbers = np.flatnonzero(active)
    keys = clip.key_frames[active[clip.key_frames]]
    if len(numbers) > 2 * _RUN_STRIDE * count and len(keys) >= 4:
        keys = evenly_spaced(keys, count)
        # Key frames alone would hide how much noisier the others are.
        delays = np.arange(len(keys))[:, None] % 3 + _RUN_STRIDE * np.arange(count // len(keys))
        numbers = np.intersect1d(keys[:, None] + delays, numbers)
    return evenly_spaced(numbers, count)


def cheap_frames(clip: Clip, active: np.ndarray) -> list[int]:
    """Three of the `active` frames that are quick to decode: key frames, or else some of the first."""
    keys = clip.key_frames[active[clip.key_frames]]
    return evenly_spaced(keys if len(keys) >= 3 else np.flatnonzero(active)[:_EARLY_FRAMES], 3).tolist()


def task_batches(numbers: np.ndarray) -> list[list[int]]:
    """Frame numbers, split into the work of one task each."""
    return [numbers[start : start + _FRAMES_A_TASK].tolist() for start in range(0, len(numbers), _FRAMES_A_TASK)]


def gather(survey: Survey, numbers: np.ndarray, boxes: Sequence[Box]) -> list[Stacks]:
    """Each box's crops of the given frames."""
    parts = survey.spread("sample-overlay", partial(crop_frames, boxes=tuple(boxes)), task_batches(numbers))
    planes = range(len(survey.clip.layout.channels))
    return [
        tuple(np.concatenate([part[f"{index}.{plane}"] for part in parts]) for plane in planes)
        for index in range(len(boxes))
    ]


def crop_frames(clip: Clip, numbers: Sequence[int], boxes: Sequence[Box]) -> Arrays:
    crops: dict[str, list[np.ndarray]] = {}
    for frame in clip.read(numbers):
        for index, box in enumerate(boxes):
            for plane in range(len(frame.planes)):
                crops.setdefault(f"{index}.{plane}", []).append(make_finite(frame.unit(plane, box)))
    return {name: np.stack(pictures) for name, pictures in crops.items()}


def true_runs(flags: np.ndarray, start: int = 0) -> list[list[int]]:
    """The first and last frame of each run of true `flags`, which begin at frame `start`."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return (changes.reshape(-1, 2) + np.array([start, start - 1])).tolist()
