"""Which corrections a job asks for."""

from dataclasses import dataclass

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.masks.supplied import paint_box
from reelmend.media.clip import Clip
from reelmend.settings.options import Options

_MIN_ANCHOR_SIDE = 8  # pixels; less cannot be told from grain


@dataclass(frozen=True)
class CorrectionSettings:
    deflicker: bool = False
    stabilize: bool = False
    anchor: Box | None = None  # in stored orientation
    degrain: bool = False
    grain_sigma: float | None = None  # in 8-bit codes; None is measured


def correction_settings(options: Options, clip: Clip) -> CorrectionSettings | None:
    """The checked settings, or None if the options ask for no correction."""
    if not options.corrects:
        return None
    anchor = options.anchor and Box.of_mask(paint_box(options.anchor, clip, "--anchor box"))
    if anchor and min(anchor.shape) < _MIN_ANCHOR_SIDE:
        raise InputError(
            f"{clip.path}: the --anchor box is too small to follow. "
            f"Make it at least {_MIN_ANCHOR_SIDE} pixels each way."
        )
    return CorrectionSettings(
        deflicker=options.deflicker,
        stabilize=options.stabilize or anchor is not None,
        anchor=anchor,
        degrain=options.degrain or options.degrain_strength is not None,
        grain_sigma=options.degrain_strength,
    )
