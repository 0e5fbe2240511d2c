"""Follow a marked object forward and back through a clip, before the chunks run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import make_finite
from reelmend.masks.sampling import choose_frames, sample_count, task_batches, true_runs
from reelmend.masks.source import Arrays, MaskSource, Survey
from reelmend.masks.tracking.pliant import NODES, follow_pliant
from reelmend.masks.tracking.pose import Pose, centre_of, pixels_of, read_at
from reelmend.masks.tracking.rigid import SHARE, follow_rigid, is_rigid
from reelmend.masks.tracking.sources import PliantTrack, RigidTrack, Track
from reelmend.masks.watermark.matte import Matte
from reelmend.masks.watermark.still import with_surroundings
from reelmend.masks.watermark.study import FEWEST_FRAMES, study
from reelmend.media.clip import Clip

Follow = Callable[[np.ndarray, Iterator[np.ndarray], Hole], np.ndarray]

_REVERSED_BYTES = 150_000_000  # going back, this much is decoded at a time
_WHOLE = 0.85
_MOST_OPACITY = 0.75  # resampling makes thin opaque strokes look a little see-through
_RUNS_NAMED = 5


def track(mask: np.ndarray, origin: int, frames: range, survey: Survey) -> MaskSource:
    """Follow what the boolean `mask` marks in frame `origin` through `frames`."""
    box = Box.from_xywh(*cv2.boundingRect(mask.astype(np.uint8)))
    hole = Hole(box, mask[box.slices].copy())
    follow = partial(_both_ways, survey, hole, origin, frames)
    start, rows = follow(follow_rigid, np.array([*Pose(centre_of(box)), 0, np.nan], np.complex64))
    chosen: Track = RigidTrack(hole, start, rows[:, :2].copy())
    if len(frames) > 1 and not is_rigid(rows, len(frames) - 1):
        pliant = PliantTrack(hole, *follow(follow_pliant, np.zeros((NODES, NODES), np.complex64)))
        chosen = pliant if pliant.found.sum() >= chosen.found.sum() else chosen
    if isinstance(chosen, RigidTrack):
        chosen = replace(chosen, matte=_matte(chosen, rows[:, SHARE].real, survey))
    _report(chosen, origin, frames, survey)
    return chosen


def _both_ways(
    survey: Survey, hole: Hole, origin: int, frames: range, follow: Follow, at_origin: np.ndarray
) -> tuple[int, np.ndarray]:
    """The first frame that `follow` reached, and its entries from there on."""
    ways = [range(origin - 1, frames.start - 1, -1), range(origin + 1, frames.stop)]
    task = partial(_follow, follow=follow, origin=origin, hole=hole)
    back, forth = (way["entries"] for way in survey.spread("track", task, ways))
    return origin - len(back), np.concatenate([back[::-1], [at_origin], forth])


def _follow(clip: Clip, numbers: range, follow: Follow, origin: int, hole: Hole) -> Arrays:
    [first] = [frame.luma8.copy() for frame in clip.read([origin])]
    return {"entries": follow(first, _pictures(clip, numbers), hole)}


def _pictures(clip: Clip, numbers: range) -> Iterator[np.ndarray]:
    if numbers.step > 0 and numbers:
        yield from (np.ascontiguousarray(frame.luma8) for frame in clip.read(numbers))
        return
    count = max(1, _REVERSED_BYTES // (clip.layout.width * clip.layout.height))
    for start in range(0, len(numbers), count):
        yield from reversed([frame.luma8.copy() for frame in clip.read(numbers[start : start + count][::-1])])


def _matte(rigid: RigidTrack, share: np.ndarray, survey: Survey) -> Matte | None:
    """Seen from the object, a moving overlay stands still and can be studied like any other."""
    clip = survey.clip
    hole = with_surroundings(rigid.hole, clip.layout)
    usable = np.zeros(clip.frame_count, bool)
    # Where something hides part of an opaque overlay, it would seem to show through.
    usable[rigid.start : rigid.start + len(share)] = share > _WHOLE * np.percentile(share[rigid.found], 75)
    if usable.sum() < FEWEST_FRAMES:
        return None
    numbers = choose_frames(clip, usable, sample_count(hole.box))
    poses = {number: Pose(*rigid.table[number - rigid.start].tolist()) for number in numbers.tolist()}
    task = partial(_steadied_crops, poses=poses, box=hole.box, centre=centre_of(rigid.hole.box))
    parts = survey.spread("sample-overlay", task, task_batches(numbers))
    stacks = tuple(np.concatenate([part[channel] for part in parts]) for channel in clip.layout.channels)
    matte = study(stacks, dilate(hole.mask, 1), hole.box, clip)
    return matte if matte and matte.usual_opacity < _MOST_OPACITY else None


def _steadied_crops(clip: Clip, numbers: list[int], poses: dict[int, Pose], box: Box, centre: complex) -> Arrays:
    layout = clip.layout
    crops: dict[str, list[np.ndarray]] = {channel: [] for channel in layout.channels}
    for frame in clip.read(numbers):
        for plane, channel in enumerate(layout.channels):
            points = poses[frame.number].place(pixels_of(box, layout.shift(plane)) - centre)
            picture = make_finite(frame.unit(plane, layout.box))
            crops[channel].append(read_at(picture, points, layout.shift(plane), cv2.INTER_CUBIC))
    return {channel: np.stack(pictures) for channel, pictures in crops.items()}


def _report(chosen: Track, origin: int, frames: range, survey: Survey) -> None:
    missing = ~chosen.may_mark(frames.stop)[frames.start :]
    lost = true_runs(missing, frames.start)
    matte = chosen.matte if isinstance(chosen, RigidTrack) else None
    finding = {"from": origin, "motion": "rigid" if isinstance(chosen, RigidTrack) else "flow", "lost": lost}
    survey.note("tracks", finding | ({"opacity": round(matte.usual_opacity, 2)} if matte else {}))
    if lost:
        named = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in lost[:_RUNS_NAMED])
        survey.warn(
            f"{survey.clip.path.name}: the object marked at frame {origin} was not found in {missing.sum()} "
            f"frames ({named}{', ...' if len(lost) > _RUNS_NAMED else ''}), which are left alone. "
            "If it shows there, mark it again in one of them with --track-from."
        )
