"""Made-up shots with known motion, and a way to run the fill on them."""

import cv2
import numpy as np

from reelmend.damage import find_holes
from reelmend.fill.settings import FillSettings
from reelmend.fill.stream import Tally, fill_frames, fill_reach
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

SHAPE = 96, 128


def texture(seed=0, side=384):
    """A picture in 8-bit codes, with detail at several scales that no solver could guess."""
    rng = np.random.default_rng(seed)
    layers = [cv2.GaussianBlur(rng.standard_normal((side, side), np.float32), (0, 0), blur) for blur in (1.2, 3, 9)]
    return (128 + 18 * sum(layer / layer.std() for layer in layers)).clip(16, 235)


def pan(count, step=(1.3, 2.6), seed=0, shape=SHAPE):
    """Pictures from a camera that moves by (down, across) a frame."""
    scene, flags = texture(seed), cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    shifts = (np.array([[1, 0, 20 + step[1] * time], [0, 1, 20.0 + step[0] * time]]) for time in range(count))
    return np.array([cv2.warpAffine(scene, shift, shape[::-1], None, flags, cv2.BORDER_REFLECT) for shift in shifts])


def boxes(count, rows, columns, when=slice(None), shape=SHAPE):
    masks = np.zeros((count, *shape), bool)
    masks[when, slice(*rows), slice(*columns)] = True
    return masks


def frames_of(pictures, layout=None):
    """Frames of any layout, whose planes all show the 8-bit `pictures`."""
    layout = layout or Layout(*pictures[0].shape[::-1], "grey")
    steps = [(1 << rows, 1 << columns) for rows, columns in map(layout.shift, range(len(layout.channels)))]
    return [
        Frame(number, layout, tuple(layout.from_unit(picture[::rows, ::columns] / 255) for rows, columns in steps))
        for number, picture in enumerate(pictures)
    ]


def fill(frames, damage, wanted=None, tally=None, **options):
    """The repaired frames of one chunk, which is shown no more than it asks for."""
    settings, layout, wanted = FillSettings(**options), frames[0].layout, wanted or range(len(frames))
    before, after = fill_reach(settings, layout)
    shown = list(zip(frames, damage, strict=True))[max(wanted.start - before, 0) : wanted.stop + after]
    return [repair.applied() for repair in fill_frames(iter(shown), wanted, settings, Motion(layout), tally or Tally())]


def restore(pictures, masks, layout=None, **options):
    """Paint the masks white, fill them, and return the first plane in 8-bit codes."""
    frames = frames_of(np.where(masks, 255, pictures), layout)
    filled = fill(frames, [find_holes(mask) for mask in masks], **options)
    return np.array([255 * frame.unit(0, frame.layout.box) for frame in filled])


def error(result, truth, masks):
    return float(np.sqrt(np.mean(np.square(result - truth)[masks])))
