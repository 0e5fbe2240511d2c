"""Sample a clip for the least-squares mattes of still overlays."""

from dataclasses import replace

import numpy as np

from reelmend.damage import Hole, crop_or_pad
from reelmend.imaging.resample import subsample_chroma
from reelmend.masks.overlays.unblend.edges import showing
from reelmend.masks.overlays.unblend.estimate import estimate_matte, with_surroundings
from reelmend.masks.overlays.unblend.matte import OPAQUE, Matte
from reelmend.masks.sampling import Stacks, choose_frames, gather, key_plane, sample_count
from reelmend.masks.source import Survey

MAX_FITS = 8  # overlays; each takes a second or two
_ENOUGH_SHOWN = 0.4  # of the samples
_FIT_ERROR_FACTOR = 2  # the network's matte does as well as a fit that states half its error; from 26 marks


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
    """A `rough` matte combined with the least-squares one within its mask, if that fit is significant."""
    (matte,) = measure(survey, [with_surroundings(Hole(rough.box, rough.mask), rough.layout)], active)
    return matte and _fused(matte, rough)


def _fused(fit: Matte, rough: Matte) -> Matte:
    """By inverse variance. The fit errs where the scene moves little, and the network where the scene is cluttered."""
    layout = fit.layout

    def placed(values: np.ndarray, plane: int, outside: float) -> np.ndarray:
        return crop_or_pad(values, layout.plane_box(plane, rough.box), layout.plane_box(plane, fit.box), outside)

    fit_variance = (_FIT_ERROR_FACTOR * fit.error) ** 2
    share = (fit.opacity <= OPAQUE) * fit_variance / (fit_variance + placed(rough.error, 0, np.inf) ** 2)
    paint = tuple(
        own + subsample_chroma(share, layout.shift(plane)) * (placed(other, plane, 0) - own)
        for plane, (own, other) in enumerate(zip(fit.paint, rough.paint, strict=True))
    )
    opacity = fit.opacity + share * (placed(rough.opacity, 0, 0) - fit.opacity)
    return replace(fit, opacity=opacity, paint=paint, error=fit.error * np.sqrt(1 - share))


def _enough_of(survey: Survey, hole: Hole, stacks: Stacks, numbers: np.ndarray, active: np.ndarray) -> Stacks:
    """Where few of the samples show the overlay, sample again in the times around those."""
    shown = showing(stacks[key_plane(survey.clip.layout)], hole.mask)
    if shown.mean() > _ENOUGH_SHOWN or not shown.any() or active.sum() < 2 * len(numbers):
        return stacks
    likely = active & (np.interp(np.arange(len(active)), numbers, shown) > 0.5)
    return gather(survey, choose_frames(survey.clip, likely, len(numbers)), [hole.box])[0]
