"""Bidirectional tracking of a marked object, before the chunks run. The rigid tracker is tried first.

A tracker takes the marked frame's 8-bit luma, that of the frames after or before it, and the hole. It returns a table
with an entry for each frame that it reached.
"""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import make_finite
from reelmend.masks.overlays.unblend.estimate import MIN_FRAMES, estimate_matte, with_surroundings
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.sampling import choose_frames, sample_count, task_batches, true_runs
from reelmend.masks.source import Arrays, MaskSource, Survey
from reelmend.masks.tracking.deformable import NODES, track_deformable
from reelmend.masks.tracking.legs import read_luma, track_in_legs
from reelmend.masks.tracking.pose import Pose, centre_of, pixel_grid, sample_at
from reelmend.masks.tracking.rigid import INLIER_SHARE, is_rigid
from reelmend.masks.tracking.sources import DeformableTrack, MaskTrack, RigidTrack
from reelmend.media.clip import Clip

_MIN_UNOCCLUDED_SHARE = 0.85  # of the usual inlier share, for a frame to be used for the matte; empirical
_MAX_OPACITY = 0.75  # resampling makes thin opaque strokes look a little see-through
_RUNS_NAMED = 5  # in the warning


def track(mask: np.ndarray, origin: int, frames: range, survey: Survey) -> MaskSource:
    """Track what the boolean `mask` marks in frame `origin` through `frames`."""
    box = Box.from_xywh(*cv2.boundingRect(mask.astype(np.uint8)))
    hole = Hole(box, mask[box.slices].copy())
    [first] = [frame.luma8.copy() for frame in survey.clip.read([origin])]
    directions = [range(origin - 1, frames.start - 1, -1), range(origin + 1, frames.stop)]
    at_origin = np.array([*Pose(centre_of(box)), 0, np.nan], np.complex64)
    start, rows = _joined(origin, at_origin, *track_in_legs(survey, first, hole, directions))
    best: MaskTrack = RigidTrack(hole, start, rows[:, :2].copy())
    if len(frames) > 1 and not is_rigid(rows, len(frames) - 1):
        meshes = (each["meshes"] for each in survey.spread("track", partial(_track_mesh, first, hole), directions))
        deformable = DeformableTrack(hole, *_joined(origin, np.zeros((NODES, NODES), np.complex64), *meshes))
        best = deformable if deformable.found.sum() >= best.found.sum() else best
    if isinstance(best, RigidTrack):
        best = replace(best, matte=_tracked_matte(best, rows[:, INLIER_SHARE].real, survey))
    _report(best, origin, frames, survey)
    return best


def _joined(origin: int, at_origin: np.ndarray, backward: np.ndarray, forward: np.ndarray) -> tuple[int, np.ndarray]:
    """The first frame that a tracker reached, and its table from there on."""
    return origin - len(backward), np.concatenate([backward[::-1], [at_origin], forward])


def _track_mesh(first: np.ndarray, hole: Hole, clip: Clip, numbers: range) -> Arrays:
    """Each mesh starts from the last one's picture, so this cannot be divided. It ends with the shot."""
    return {"meshes": track_deformable(first, read_luma(clip, numbers), hole)}


def _tracked_matte(rigid: RigidTrack, inlier_share: np.ndarray, survey: Survey) -> Matte | None:
    """Stabilized on the object, a moving overlay stands still, and its alpha matte is estimated like any other."""
    clip = survey.clip
    hole = with_surroundings(rigid.hole, clip.layout)
    usable = np.zeros(clip.frame_count, bool)
    # Where something hides part of an opaque overlay, it would seem to show through.
    usual_share = np.percentile(inlier_share[rigid.found], 75)
    usable[rigid.start : rigid.start + len(inlier_share)] = inlier_share > _MIN_UNOCCLUDED_SHARE * usual_share
    if usable.sum() < MIN_FRAMES:
        return None
    numbers = choose_frames(clip, usable, sample_count(hole.box))
    poses = {number: Pose(*rigid.table[number - rigid.start].tolist()) for number in numbers.tolist()}
    task = partial(_stabilized_crops, poses=poses, box=hole.box, centre=centre_of(rigid.hole.box))
    parts = survey.spread("sample-overlay", task, task_batches(numbers))
    stacks = tuple(np.concatenate([part[channel] for part in parts]) for channel in clip.layout.channels)
    matte = estimate_matte(stacks, dilate(hole.mask, 1), hole.box, clip)
    return matte if matte and matte.usual_opacity < _MAX_OPACITY else None


def _stabilized_crops(clip: Clip, numbers: list[int], poses: dict[int, Pose], box: Box, centre: complex) -> Arrays:
    layout = clip.layout
    crops: dict[str, list[np.ndarray]] = {channel: [] for channel in layout.channels}
    for frame in clip.read(numbers):
        for plane, channel in enumerate(layout.channels):
            points = poses[frame.number].apply(pixel_grid(box, layout.shift(plane)) - centre)
            picture = make_finite(frame.unit(plane, layout.box))
            crops[channel].append(sample_at(picture, points, layout.shift(plane), cv2.INTER_CUBIC))
    return {channel: np.stack(pictures) for channel, pictures in crops.items()}


def _report(best: MaskTrack, origin: int, frames: range, survey: Survey) -> None:
    missing = ~best.may_mark(frames.stop)[frames.start :]
    lost = true_runs(missing, frames.start)
    matte = best.matte if isinstance(best, RigidTrack) else None
    finding = {"from": origin, "motion": "rigid" if isinstance(best, RigidTrack) else "flow", "lost": lost}
    survey.note("tracks", finding | ({"opacity": round(matte.usual_opacity, 2)} if matte else {}))
    if lost:
        named = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in lost[:_RUNS_NAMED])
        survey.warn(
            f"{survey.clip.path.name}: the object marked at frame {origin} was not found in {missing.sum()} "
            f"frames ({named}{', ...' if len(lost) > _RUNS_NAMED else ''}), which are left alone. "
            "If it shows there, mark it again in one of them with --track-from."
        )
