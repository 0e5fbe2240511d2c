"""Masks that the user supplies: pictures, arrays and boxes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from itertools import chain

import numpy as np

from reelmend.damage import Damage, find_holes
from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.masks.reading import marks, read_mask
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip, Orientation
from reelmend.media.frame import Frame, Layout
from reelmend.media.probe import open_clip
from reelmend.motion import Motion
from reelmend.settings.region import Region
from reelmend.storage import locate

_MASKS_A_TASK = 200


@dataclass(frozen=True, eq=False)
class StillMask:
    """The same holes in every frame."""

    holes: Damage
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.full(frame_count, bool(self.holes))

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        return (self.holes for _ in frames)

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        return (self.holes for _ in numbers)


@dataclass(frozen=True, eq=False)
class MaskFiles:
    """A clip of masks, read to fit a picture of `shown_shape` and `orientation`."""

    clip: Clip
    shown_shape: tuple[int, int]
    orientation: Orientation
    invert: bool
    first: int = 0  # the frame of the first mask. The frames around an excerpt get its nearest mask.

    def read(self, numbers: Sequence[int]) -> Iterator[np.ndarray]:
        last = self.clip.frame_count - 1
        for frame in self.clip.read(min(max(number - self.first, 0), last) for number in numbers):
            shown = self.clip.orientation.to_shown(read_mask(self.clip, frame))
            which = f" ({self.clip.names[frame.number]})" if len(self.clip.names) > 1 else ""
            _check_size(f"{self.clip.path}{which}", shown, self.shown_shape)
            yield np.ascontiguousarray(self.orientation.to_stored(shown ^ self.invert))

    def coverage(self, survey: Survey) -> np.ndarray:
        """The share of each frame that is marked. Reading every mask now finds a bad one before the long work."""
        numbers, shares = survey.frames, np.zeros(survey.clip.frame_count)
        batches = [numbers[start : start + _MASKS_A_TASK] for start in range(0, len(numbers), _MASKS_A_TASK)]
        covered = survey.spread("read-masks", partial(_measure_coverage, self), batches)
        shares[numbers.start : numbers.stop] = np.concatenate([batch["share"] for batch in covered])
        return shares


@dataclass(frozen=True, eq=False)
class MaskSequence:
    """One mask a frame."""

    files: MaskFiles
    is_marked: np.ndarray
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        return self.is_marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        first = next(frames)
        damages = self.footprints(range(first.number, len(self.is_marked)), first.layout)
        for _, damage in zip(chain([first], frames), damages, strict=False):
            yield damage

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        previous = None
        for mask in self.files.read(numbers):
            if previous is None or not np.array_equal(mask, previous):
                previous, holes = mask, find_holes(mask)
            yield holes


Drawing = np.ndarray | MaskFiles


def open_drawing(region: Region, clip: Clip, excerpt: range = range(0)) -> Drawing:
    """What `region` marks: one boolean mask in stored orientation, or a file for each frame of clip or `excerpt`."""
    shape = clip.orientation.shown_shape(clip.layout)
    if region.box:
        return paint_box(region.box, clip, str(region))
    if not isinstance(region.mask, str):
        shown = array_mask(region.mask, shape) ^ region.invert_mask
        return np.ascontiguousarray(clip.orientation.to_stored(shown))
    path = locate(region.mask)
    files = MaskFiles(open_clip(path, uniform=False), shape, clip.orientation, region.invert_mask)
    first = next(files.read(range(1)))
    if files.clip.frame_count == 1 and (clip.frame_count == 1 or path.is_file()):
        return first
    if files.clip.frame_count == len(excerpt):
        return replace(files, first=excerpt.start)
    if files.clip.frame_count != clip.frame_count:
        raise InputError(
            f"{path}: it holds {files.clip.frame_count} masks, and {clip.path.name} has {clip.frame_count} frames. "
            "Give one mask for each frame, or a single image for all of them."
        )
    return files


def drawing_fingerprint(drawing: Drawing) -> str:
    if isinstance(drawing, MaskFiles):
        return f"{drawing.clip.fingerprint()} {drawing.invert}"
    return sha256(np.packbits(drawing).tobytes()).hexdigest()


def paint_box(box: Box, clip: Clip, name: str) -> np.ndarray:
    """A rectangle of the picture as shown, as a boolean mask in stored orientation."""
    rows, columns = clip.orientation.shown_shape(clip.layout)
    if box.bottom > rows or box.right > columns:
        raise InputError(
            f"{clip.path}: the {name} reaches outside the {columns}x{rows} picture. "
            f"X+W may be at most {columns}, and Y+H at most {rows}."
        )
    shown = np.zeros((rows, columns), bool)
    shown[box.slices] = True
    return np.ascontiguousarray(clip.orientation.to_stored(shown))


def array_mask(mask: object, shape: tuple[int, ...]) -> np.ndarray:
    """A mask given in Python, as booleans."""
    array = np.asarray(mask)
    if array.ndim not in (2, 3) or array.dtype.kind not in "buif":
        raise InputError(f"A mask must be an (H, W) array of booleans or numbers, not {array.dtype} {array.shape}.")
    if array.ndim == 3:
        array = array[..., :3].max(axis=2)
    _check_size("the mask array", array, shape)
    return array.copy() if array.dtype == bool else marks(array, 1 if array.dtype.kind == "f" else 255)


def _check_size(name: str, mask: np.ndarray, shape: tuple[int, ...]) -> None:
    if mask.shape != shape:
        raise InputError(
            f"{name}: the mask is {mask.shape[1]}x{mask.shape[0]}, and the picture is {shape[1]}x{shape[0]}. "
            "Draw the mask on a frame at its own size."
        )


def _measure_coverage(files: MaskFiles, _: Clip, numbers: range) -> Arrays:
    return {"share": np.array([np.count_nonzero(mask) / mask.size for mask in files.read(numbers)])}
