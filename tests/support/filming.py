"""Small synthetic shots, the damage that detectors must find in them, and a way to run one detector."""

from functools import cache, partial
from types import SimpleNamespace

import cv2
import numpy as np
from skimage import data

from reelmend.damage import paint
from reelmend.masks.overlays.detect import prepare
from reelmend.motion import Motion
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames

SHAPE = (240, 320)
BRIGHT, DARK = 240, 12


@cache
def photograph(name):
    picture = getattr(data, name)()
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) if picture.ndim == 3 else picture
    return 50 + 0.55 * cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 0.7)


def shoot(count, step=(0.4, 1.5), scene="camera", grain=2.0, weave=0.0, flicker=0.0, seed=0):
    """Frames of a pan by `step` (rows, columns) across a photograph, or across an array."""
    rng = np.random.default_rng(seed)
    whole = photograph(scene) if isinstance(scene, str) else scene
    pictures = []
    for number in range(count):
        down, right = 60 + number * np.array(step) + rng.normal(0, weave, 2)
        shift = np.array([[1, 0, -right], [0, 1, -down]])
        picture = cv2.warpAffine(whole, shift, SHAPE[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        pictures.append(picture * rng.normal(1, flicker) + rng.normal(0, grain, SHAPE))
    return as_bytes(pictures)


def as_bytes(pictures):
    return np.clip(np.rint(pictures), 0, 255).astype(np.uint8)


def overlay(pictures, opacity, tone):
    return as_bytes(pictures + opacity * (tone - pictures.astype(np.float32)))


def specks(count, seed, each=4):
    """The opacity of soft-edged specks and one hair in each frame."""
    rng = np.random.default_rng(seed)
    layers = np.zeros((count, *SHAPE), np.uint8)
    for layer in layers:
        for _ in range(each):
            centre, axes = rng.integers(5, SHAPE[::-1]).tolist(), rng.integers(1, 6, 2).tolist()
            cv2.ellipse(layer, centre, axes, rng.uniform(0, 180), 0, 360, 230, -1, cv2.LINE_AA)
        hair = rng.integers(20, SHAPE[::-1]) + np.cumsum(rng.normal(0, 3, 2) + rng.normal(0, 2, (8, 2)), axis=0)
        cv2.polylines(layer, [hair.astype(np.int32)], False, 255, 1, cv2.LINE_AA)
    return np.stack([cv2.GaussianBlur(layer / np.float32(255), (0, 0), 0.6) for layer in layers])


def scratch(columns, opacity=0.5, width=0.8, lean=0.0, bow=0.0):
    """The opacity of a scratch that starts at one of `columns` in each frame."""
    rows, across = np.mgrid[: SHAPE[0], : SHAPE[1]]
    centres = np.asarray(columns)[:, None, None] + lean * rows + bow * np.sin(rows * np.pi / 120)
    return opacity * np.exp(-0.5 * ((across - centres) / width) ** 2)


def lettering(words="Where did you put it, Jim?", at=(40, 215), size=18, weight=400, shape=SHAPE):
    glyphs = np.zeros(shape, np.uint8)
    cv2.putText(glyphs, words, at, 255, cv2.FontFace("sans"), size, weight)
    return glyphs / np.float32(255)


def overlay_detector(kind):
    """What the module of any other detector is."""
    return SimpleNamespace(__name__=kind, prepare=partial(prepare, kinds={kind}))


def detect(detector, frames, sensitivity=0.5, within=None, is_lossy=False):
    """The damage that a detector's module finds in each frame, given as `Frame`s or as grey pictures."""
    clip = MemoryClip(grey_frames(frames) if isinstance(frames, np.ndarray) else frames, is_lossy=is_lossy)
    source = detector.prepare(SerialSurvey(clip), sensitivity, within or clip.layout.box)
    return list(source.stream(clip.read(range(clip.frame_count)), Motion(clip.layout)))


def masks(detector, pictures, **options):
    box = grey_frames(pictures)[0].layout.box
    return np.stack([paint(damage, box) for damage in detect(detector, pictures, **options)])


def found_share(mask, damaged, clean):
    """The share of the damage's squared error that lies under `mask`."""
    energy = np.square(damaged.astype(np.float32) - clean)
    return energy[mask].sum() / energy.sum()
