"""Sample a clip for the least-squares mattes of still overlays."""

import numpy as np

from reelmend.damage import Hole
from reelmend.masks.overlays.unblend.edges import showing
from reelmend.masks.overlays.unblend.estimate import estimate_matte, with_surroundings
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.sampling import Stacks, choose_frames, gather, key_plane, sample_count
from reelmend.masks.source import Survey

MAX_FITS = 8  # overlays; each takes a second or two
_ENOUGH_SHOWN = 0.4  # of the samples


def measure(survey: Survey, holes: list[Hole], active: np.ndarray) -> list[Matte | None]:
    """The matte of each hole, whose box must include its surroundings."""
    if not holes:
        return []
    numbers = choose_frames(survey.clip, active, min(sample_count(hole.box) for hole in holes))
    samples = gather(survey, numbers, [hole.box for hole in holes])
    return [
        estimate_matte(_enough_of(survey, hole, stacks, numbers, active), hole.mask, hole.box, survey.clip)
        for hole, stacks in zip(holes, samples, strict=True)
    ]


def refit(survey: Survey, rough: Matte, active: np.ndarray) -> Matte | None:
    """The least-squares matte within the mask of a `rough` one, if that fit is significant."""
    (matte,) = measure(survey, [with_surroundings(Hole(rough.box, rough.mask), rough.layout)], active)
    return matte


def _enough_of(survey: Survey, hole: Hole, stacks: Stacks, numbers: np.ndarray, active: np.ndarray) -> Stacks:
    """Where few of the samples show the overlay, sample again in the times around those."""
    shown = showing(stacks[key_plane(survey.clip.layout)], hole.mask)
    if shown.mean() > _ENOUGH_SHOWN or not shown.any() or active.sum() < 2 * len(numbers):
        return stacks
    likely = active & (np.interp(np.arange(len(active)), numbers, shown) > 0.5)
    return gather(survey, choose_frames(survey.clip, likely, len(numbers)), [hole.box])[0]
