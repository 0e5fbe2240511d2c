"""Follow one region, such as a perforation, by normalized cross-correlation (NCC) with one picture of it.

The peak is refined by enhanced correlation (ECC; Evangelidis and Psarakis 2008). Every picture is compared with the
same template, so the lock does not drift, and holds across cuts. The constants are empirical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.correct.fields import picture_box, picture_of, pictures_per_frame
from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.imaging.resample import downscale, octave_factor
from reelmend.masks.sampling import evenly_spaced
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

_SEARCH_SHARE, _MIN_SEARCH = 0.04, 16  # of the frame's longer side, and pixels: how far the region may stray
_MAX_WORKING_PIXELS = 60_000  # of the region
_GRAIN_SIGMA = 1.0  # working pixels of blur
_MIN_CONTRAST = 3  # codes of standard deviation after that blur, below which a region is blank
_MIN_NCC = 0.6
_DISTANCE_PENALTY = 0.05  # of NCC at the search's edge, so that a plain edge does not slide along itself
_TRIED_FRAMES = 12  # from across the clip, in case it begins with blank leader
_ECC_STOP = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 1e-5


class Anchor(NamedTuple):
    """The region, in the pictures of one parity."""

    search: Box
    factor: int  # pixels along a working pixel
    template: np.ndarray
    home: np.ndarray  # (x, y) of the template within the search, in working pixels

    def offset(self, picture: Frame) -> np.ndarray:
        """How far the region has moved in `picture`, as (x, y) in its pixels; NaN if it is not there."""
        window = _working(picture, self.search, self.factor)
        scores = cv2.matchTemplate(window, self.template, cv2.TM_CCOEFF_NORMED)
        distances = np.hypot(*(np.indices(scores.shape) - self.home[::-1, None, None]))
        _, _, _, (x, y) = cv2.minMaxLoc(scores - _DISTANCE_PENALTY * distances / max(scores.shape) * 2)
        if not scores[y, x] >= _MIN_NCC:
            return np.full(2, np.nan)
        start = np.array([[1, 0, x], [0, 1, y]], np.float32)
        try:
            everywhere = np.ones(window.shape, np.uint8)
            arguments = self.template, window, start.copy(), cv2.MOTION_TRANSLATION, _ECC_STOP, everywhere, 1
            place = cv2.findTransformECC(*arguments)[1][:, 2]
        except cv2.error:  # which is how ECC says that it did not converge
            place = start[:, 2]
        return (np.clip(place, start[:, 2] - 1, start[:, 2] + 1) - self.home) * self.factor


def find_anchors(clip: Clip, box: Box) -> list[Anchor]:
    """An anchor for each parity, from the first frame that shows something in `box`."""
    parities = range(pictures_per_frame(clip.layout))
    margin = max(round(_SEARCH_SHARE * max(clip.layout.box.shape)), _MIN_SEARCH)
    for frame in clip.read(evenly_spaced(np.arange(clip.frame_count), _TRIED_FRAMES).tolist()):
        anchors = [_anchor(picture_of(frame, p), picture_box(box, clip.layout, p), margin) for p in parities]
        if all(anchor.template.std() >= _MIN_CONTRAST for anchor in anchors):
            return anchors
    raise InputError(
        f"{clip.path}: the --anchor box is blank, so there is nothing to lock on to. "
        "Draw it around a perforation or another sharp shape, with some margin."
    )


def _anchor(picture: Frame, box: Box, margin: int) -> Anchor:
    factor = min(octave_factor(box.shape, _MAX_WORKING_PIXELS), max(min(box.shape) // 4, 1))
    margin = -(-margin // factor)
    rows, columns = box.height // factor, box.width // factor
    search = Box.from_xywh(box.left, box.top, columns * factor, rows * factor).padded(margin * factor)
    template = _working(picture, search, factor)[margin : margin + rows, margin : margin + columns].copy()
    return Anchor(search, factor, template, np.array([margin, margin]))


def _working(picture: Frame, box: Box, factor: int) -> np.ndarray:
    seen = box & picture.layout.box
    border = seen.top - box.top, box.bottom - seen.bottom, seen.left - box.left, box.right - seen.right
    values = cv2.copyMakeBorder(picture.luma8[seen.slices].astype(np.float32), *border, cv2.BORDER_REPLICATE)
    return cv2.GaussianBlur(downscale(values, factor), (5, 5), _GRAIN_SIGMA)
