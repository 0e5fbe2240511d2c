"""Rigid tracking of an edge model (see `edge_model`), with constant-velocity prediction and re-detection.

Every frame is compared with the marked one, so the track cannot drift. A second model, of the background around the
mask, tells the object's edges from the scene's in a loose box. Pictures are uint8 (H, W) luma. Ratios are the
model's weighted inlier ratios. The constants are empirical.
"""

from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.source import Arrays
from reelmend.masks.tracking.edge_model import INITIAL_WEIGHT, EdgeMatches, EdgeModel
from reelmend.masks.tracking.pose import Pose, are_inside, bounding_box, centre_of, corner_of

# A frame's row in the table, as complex64: the pose's two fields, then these.
INLIER_SHARE = 2  # of all points
_MEDIAN_RESIDUAL = 3  # of the inliers, in pixels
_LOST = (np.nan, np.nan, 0, np.nan)

MAX_LOST_FRAMES = 60  # for which an object that is not rigid is looked for
_MAX_RIGID_RESIDUAL = 0.2  # pixels, in four frames of five

_MIN_POINTS = 10
_CERTAIN_RATIO = 0.8  # at which no better pose is looked for
_TRACKING_RATIO = 0.42
_REDETECTION_RATIO = 0.55  # among the many places of a whole frame, chance does better
_UNRIVALLED_DISCOUNT = 1.7  # divides those two where no other place fits half as well
_RIVAL_DISTANCE = 4  # pixels, beyond which a fit is at another place
_MAX_SCALE_ROTATION_CHANGE = 0.2  # relative, from one frame to the next

_LOCAL_GUESSES, _GLOBAL_GUESSES = 3, 6  # poses from template matching
_MIN_SEARCH_RADIUS = 0.03  # of the frame's width
_REDETECTION_INTERVAL = 6  # frames
_MIN_VISIBLE_SHARE = 0.25  # with less of the object in the frame, only the predicted pose counts
_MAX_COASTING_FRAMES = 25

_BACKGROUND_MARGIN = 24  # pixels around the mask's box
_BACKGROUND_GAP = 4  # pixels around the mask that are not background
_BACKGROUND_PENALTY = 0.6  # on a pose at which the background fits too
_MIN_FOREGROUND_SHARE = 0.15  # of the points, that must leave the background before they are tried alone
# Weights of the points: the background's in that trial, and then all, by whether they fit the object and background.
_TRIAL_BACKGROUND_WEIGHT = 0.05
_FOREGROUND_WEIGHT, _AMBIGUOUS_WEIGHT, _BACKGROUND_WEIGHT = 0.7, 0.35, 0.2
_LEARNING_RATE = 0.15  # of the weights, a frame
_PEAK_WEIGHT_DECAY = 0.995  # a frame


class _PoseFit(NamedTuple):
    pose: Pose
    matches: EdgeMatches
    inlier_ratio: float  # 0 for a pose that is only predicted

    @property
    def row(self) -> tuple[complex, ...]:
        offsets = self.matches.offsets[self.matches.inliers]
        residual = np.median(np.abs(offsets)) if self.inlier_ratio else np.nan
        return *self.pose, self.matches.inliers.mean(), residual


def track_rigid(
    first: np.ndarray, pictures: Iterator[np.ndarray], hole: Hole, state: Arrays | None, *, may_give_up: bool
) -> tuple[np.ndarray, Arrays]:
    """A row for each of `pictures`, NaN where the object is lost, and the `state` from which to go on after them.

    If it `may_give_up`, the table ends once the object proves not to be rigid.
    """
    tracker = _RigidTracker(first, hole)
    if state:
        tracker.resume(state)
    rows: list[tuple[complex, ...]] = []
    recent: deque[np.ndarray] = deque(maxlen=2 * _REDETECTION_INTERVAL)
    streak = 0 if tracker.lost_frames else 2  # frames in a row in which the object was found
    for picture in pictures:
        fit = tracker.update(picture)
        rows.append(fit.row if fit else _LOST)
        recent.append(picture)
        streak = streak + 1 if fit else 0
        if streak == 2:  # re-detected, and its velocity is known
            for back, earlier in enumerate(tracker.track_backward(list(recent)[-3::-1]), start=3):
                if rows[-back] is not _LOST:
                    break
                rows[-back] = earlier.row
        if may_give_up and tracker.lost_frames == MAX_LOST_FRAMES and not is_rigid(np.array(rows), len(rows)):
            break
    return np.array(rows, np.complex64).reshape(-1, len(_LOST)), tracker.state()


def last_pose(state: Arrays) -> Pose:
    return Pose(*state["poses"][0].tolist())


def as_lost(state: Arrays) -> Arrays:
    """The `state` for some later time: at rest, and due for a search of the whole picture."""
    return state | {
        "poses": state["poses"][[0, 0, 2]],
        "counts": np.array([_REDETECTION_INTERVAL, 0]),
        "weights": np.maximum(state["weights"], state["peak_weights"]),
    }


def is_rigid(rows: np.ndarray, frames_tried: int) -> bool:
    """What shows of a rigid object fits exactly. In one that deforms, some edges still fit, but by chance."""
    residuals = rows[:, _MEDIAN_RESIDUAL].real
    measured = residuals[~np.isnan(residuals)]
    return len(measured) >= min(3, frames_tried) and bool(np.percentile(measured, 80) < _MAX_RIGID_RESIDUAL)


class _RigidTracker:
    def __init__(self, first: np.ndarray, hole: Hole) -> None:
        self._frame = Box(0, 0, *first.shape)
        box, centre = hole.box.padded(_BACKGROUND_MARGIN) & self._frame, centre_of(hole.box)
        mask = paint([hole], box)
        self._model = EdgeModel(first, dilate(mask, 1), box, centre)
        self._model.favour_mask_boundary(mask, centre - corner_of(box))
        self._background = EdgeModel(first, ~dilate(mask, _BACKGROUND_GAP), box, centre)
        self._last = self._before_last = Pose(centre)
        self.lost_frames = self._coasted_frames = 0
        self._peak_weights = np.zeros_like(self._model.weights)
        # The background is tracked only until the object has been seen to move against it.
        self._background_pose = Pose(centre) if len(self._background.points) >= _MIN_POINTS else None

    def state(self) -> Arrays:
        return {
            "poses": np.array([self._last, self._before_last, self._background_pose or (np.nan, np.nan)], complex),
            "counts": np.array([self.lost_frames, self._coasted_frames]),
            "weights": self._model.weights,
            "peak_weights": self._peak_weights,
        }

    def resume(self, state: Arrays) -> None:
        self._last, self._before_last, background = (Pose(*pose) for pose in state["poses"].tolist())
        self._background_pose = None if np.isnan(background.centre) else background
        self.lost_frames, self._coasted_frames = state["counts"].tolist()
        self._model.weights, self._peak_weights = state["weights"].copy(), state["peak_weights"]

    def update(self, picture: np.ndarray) -> _PoseFit | None:
        """Try the predicted pose, a local search, coasting, and every few frames a search of the whole picture."""
        if len(self._model.points) < _MIN_POINTS:
            return None
        if self._background_pose:
            self._separate_from_background(picture, self._background_pose)
        predicted = self._last.extrapolate(self._before_last)
        fit = self._fit_near(picture, predicted, _REDETECTION_RATIO if self.lost_frames else _TRACKING_RATIO)
        if fit is None and not self.lost_frames and self._coasted_frames < _MAX_COASTING_FRAMES:
            fit = self._coast(picture, predicted)
        if fit is None and self.lost_frames % _REDETECTION_INTERVAL == 0:
            guesses = self._model.search(picture, predicted.scale_rotation, self._frame, _GLOBAL_GUESSES)
            fit = self._best_fit(picture, guesses, _REDETECTION_RATIO)
        if fit is None:
            # The points that were occluded last may be the first to come back.
            self._model.weights = np.maximum(self._model.weights, self._peak_weights)
            self.lost_frames, self._before_last = self.lost_frames + 1, self._last
            return None
        has_jumped = self.lost_frames or abs(fit.pose.centre - predicted.centre) > 2 * self._model.radius
        self._before_last, self._last = fit.pose if has_jumped else self._last, fit.pose
        self.lost_frames, self._coasted_frames = 0, 0 if fit.inlier_ratio else self._coasted_frames + 1
        self._update_weights(picture, fit)
        return fit

    def track_backward(self, pictures: list[np.ndarray]) -> Iterator[_PoseFit]:
        """Go back from a re-detection, through the pictures in which the object was missed."""
        later, pose = self._last, self._before_last
        for picture in pictures:
            predicted = pose.extrapolate(later)
            fit = self._fit_near(picture, predicted, _TRACKING_RATIO) or self._coast(picture, predicted)
            if fit is None:
                return
            later, pose = pose, fit.pose
            yield fit

    def _fit_near(self, picture: np.ndarray, predicted: Pose, min_ratio: float) -> _PoseFit | None:
        fit = self._best_fit(picture, [predicted], min_ratio)
        if fit and fit.inlier_ratio >= _CERTAIN_RATIO:
            return fit
        return self._best_fit(picture, self._local_guesses(self._model, picture, predicted), min_ratio)

    def _local_guesses(self, model: EdgeModel, picture: np.ndarray, predicted: Pose) -> list[Pose]:
        radius = int(max(self._model.radius * predicted.scale, _MIN_SEARCH_RADIUS * self._frame.width))
        centres = bounding_box(np.array([predicted.centre])).padded(radius)
        return [predicted, *model.search(picture, predicted.scale_rotation, centres, _LOCAL_GUESSES)]

    def _separate_from_background(self, picture: np.ndarray, last_pose: Pose) -> None:
        """Background edges may outnumber the object's in a loose box. Once the rest moves off as one, favour it."""
        guesses = self._local_guesses(self._background, picture, last_pose)
        self._background_pose, matches = self._background.refine_best(picture, guesses)
        if self._background.inlier_ratio(matches) < _TRACKING_RATIO:
            self._background_pose = None
            return
        matches = self._model.match(picture, self._background_pose)
        has_left = matches.visible & ~matches.inliers
        if has_left.sum() < max(2 * _MIN_POINTS, _MIN_FOREGROUND_SHARE * len(has_left)):
            return
        foreground = copy(self._model)
        foreground.weights = np.where(has_left, INITIAL_WEIGHT, _TRIAL_BACKGROUND_WEIGHT)
        pose, matches = foreground.refine_best(picture, self._local_guesses(foreground, picture, self._last))
        has_moved = abs(pose.centre - self._background_pose.centre) > 1
        if foreground.inlier_ratio(matches) >= _REDETECTION_RATIO and has_moved:
            inlier_weights = np.where(has_left, _FOREGROUND_WEIGHT, _AMBIGUOUS_WEIGHT)
            self._model.weights = np.where(matches.inliers, inlier_weights, _BACKGROUND_WEIGHT)
            self._background_pose = None

    def _best_fit(self, picture: np.ndarray, guesses: list[Pose], min_ratio: float) -> _PoseFit | None:
        """A loose box holds background too. A pose at which the background model fits as well is likely to be that."""
        refined = [self._model.refine(picture, guess) for guess in guesses]
        tried = [_PoseFit(pose, matches, self._model.inlier_ratio(matches)) for pose, matches in refined]
        fits = [
            fit
            for guess, fit in zip(guesses, tried, strict=True)
            if abs(fit.pose.scale_rotation / guess.scale_rotation - 1) < _MAX_SCALE_ROTATION_CHANGE
            and _is_acceptable(fit, tried, min_ratio)
        ]
        if len(fits) < 2:
            return fits[0] if fits else None
        return max(
            fits, key=lambda fit: fit.inlier_ratio * (1 - _BACKGROUND_PENALTY * self._background_ratio(picture, fit))
        )

    def _coast(self, picture: np.ndarray, predicted: Pose) -> _PoseFit | None:
        """Keep the prediction where too little of the object is in the frame to measure, but some is there to mask."""
        points = predicted.apply(self._model.points)
        is_mostly_outside = are_inside(points, self._frame.padded(-2)).mean() < 1.5 * _MIN_VISIBLE_SHARE
        if is_mostly_outside and are_inside(points, self._frame.padded(2)).any():
            return _PoseFit(predicted, self._model.match(picture, predicted), 0)
        return None

    def _background_ratio(self, picture: np.ndarray, fit: _PoseFit) -> float:
        return self._background.inlier_ratio(self._background.match(picture, fit.pose))

    def _update_weights(self, picture: np.ndarray, fit: _PoseFit) -> None:
        """A running mean of each point's being an inlier. It learns only while the background moves differently."""
        if fit.inlier_ratio:
            rate = _LEARNING_RATE * max(1 - 2 * self._background_ratio(picture, fit), 0) * fit.matches.visible
            self._model.weights += rate * (fit.matches.inliers - self._model.weights)
            self._peak_weights = np.maximum(_PEAK_WEIGHT_DECAY * self._peak_weights, self._model.weights**2)


def _is_acceptable(fit: _PoseFit, tried: list[_PoseFit], min_ratio: float) -> bool:
    """A poor fit will do if no other place comes near it. An object mostly out of frame must be where predicted."""
    inliers = fit.matches.inliers.sum()
    if inliers < _MIN_POINTS:
        return False
    if fit.matches.visible.mean() < _MIN_VISIBLE_SHARE:
        return min_ratio < _REDETECTION_RATIO and fit is tried[0] and fit.inlier_ratio >= _CERTAIN_RATIO
    rivals = [other.inlier_ratio for other in tried if abs(other.pose.centre - fit.pose.centre) > _RIVAL_DISTANCE]
    is_unrivalled = inliers >= 3 * _MIN_POINTS and fit.inlier_ratio >= 2 * max(rivals, default=1)
    return fit.inlier_ratio >= (min_ratio / _UNRIVALLED_DISCOUNT if is_unrivalled else min_ratio)
