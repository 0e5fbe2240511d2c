"""Small shots that flicker, weave and have grain, and a way to run the corrections alone."""

import cv2
import numpy as np

from reelmend.correct.analysis import study
from reelmend.correct.settings import CorrectionSettings
from reelmend.media.frame import Repair
from reelmend.motion import Motion
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
from tests.support.filming import as_bytes, photograph

HEIGHT, WIDTH = 96, 128
EVERYTHING = {"deflicker": True, "stabilize": True, "degrain": True}


def filmed(places, scene="astronaut", turns=0.0):
    """Float pictures of a photograph, from the camera's (x, y) `places`, turned by `turns` degrees."""
    pictures = []
    for place, turn in zip(places, np.broadcast_to(turns, len(places)), strict=True):
        matrix = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), turn, 1)
        matrix[:, 2] += np.add(place, (120, 300))
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        pictures.append(cv2.warpAffine(photograph(scene), matrix, (WIDTH, HEIGHT), flags=flags))
    return np.stack(pictures)


def pan(count, step=(0.0, 0.0)):
    return np.outer(np.arange(count), step)


def noise(sigma, *shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def worn(count, step=(0.5, 0.0)):
    """8-bit pictures of a pan with weave, flicker and grain."""
    shaken = filmed(pan(count, step) + noise(1, count, 2))
    return as_bytes(shaken * (1 + noise(0.05, count, 1, 1, seed=1)) + noise(3, *shaken.shape, seed=2))


def corrected_frames(frames, **settings):
    clip, everything = MemoryClip(frames), range(len(frames))
    corrector = study(SerialSurvey(clip), CorrectionSettings(**settings))
    repairs = corrector.correct(((Repair(frame), ()) for frame in frames), everything, Motion(clip.layout))
    return [repair.applied() for repair in repairs]


def corrected(pictures, **settings):
    """Grey pictures, rounded to 8 bits and corrected."""
    return np.stack([frame.planes[0] for frame in corrected_frames(grey_frames(as_bytes(pictures)), **settings)])


def rms(first, second=0):
    return float(np.sqrt(np.square(np.subtract(first, second, dtype=np.float64)).mean()))


def shifts(truth, pictures, within=np.s_[8:-8, 8:-8]):
    """How far each of the `pictures` lies from its `truth`, as (x, y), by a method that the corrections do not use."""
    found = []
    for pair in zip(truth, pictures, strict=True):
        crops = (picture[within].astype(np.float32) for picture in pair)
        found.append(cv2.findTransformECC(*crops, np.eye(2, 3, dtype=np.float32), cv2.MOTION_TRANSLATION)[1][:, 2])
    return np.array(found)


def unsteadiness(values):
    """The standard deviation of what is new in each frame."""
    return rms(np.diff(np.asarray(values, float), axis=0)) / np.sqrt(2)
