"""Made-up shots with a logo over them, and what a mask source makes of them."""

import cv2
import numpy as np

from reelmend.damage import paint
from reelmend.geometry import Box
from tests.support.clips import MemoryClip, SerialSurvey
from tests.support.scenes import frames_of, texture

SHAPE = 144, 240


def scenery(count, seed=0, step=(5, 9), shape=SHAPE):
    """A quick pan over soft shapes, in 8-bit codes."""
    scene = cv2.resize(texture(seed, 192), None, fx=5, fy=5, interpolation=cv2.INTER_CUBIC)
    moved = (np.roll(scene, (-step[0] * time, -step[1] * time), (0, 1)) for time in range(count))
    return np.rint([picture[: shape[0], : shape[1]] for picture in moved]).astype(np.float32)


def emblem(centre=(150, 50), scale=1.0, degrees=0.0, shape=SHAPE):
    """How far a ring and two letters, about 70 pixels wide, cover each pixel."""
    drawing = np.zeros((128, 320), np.uint8)
    cv2.circle(drawing, (64, 64), 36, 255, 22)
    cv2.line(drawing, (130, 28), (200, 28), 255, 22)
    cv2.line(drawing, (165, 28), (165, 100), 255, 22)
    cv2.polylines(drawing, [np.array([(225, 28), (255, 100), (285, 28)])], False, 255, 22)
    small = cv2.resize(drawing.astype(np.float32) / 255, (80, 32), interpolation=cv2.INTER_AREA)
    placing = cv2.getRotationMatrix2D((40, 16), degrees, scale)
    placing[:, 2] += np.subtract(centre, (40, 16))
    return cv2.warpAffine(small, placing, shape[::-1])


def blend(scenes, opacity, colour=235):
    return np.rint(scenes + opacity * (colour - scenes))


def box_over(cover, margin=5):
    mask = np.zeros(cover.shape, bool)
    mask[Box.from_xywh(*cv2.boundingRect((cover > 0).view(np.uint8))).padded(margin).slices] = True
    return mask


def survey_of(pictures, layout=None, is_lossy=False):
    return SerialSurvey(MemoryClip(frames_of(pictures, layout), is_lossy=is_lossy))


def damage_of(source, clip, numbers=None):
    return list(source.stream(clip.read(numbers or range(clip.frame_count)), None))


def masks_of(source, clip):
    return np.array([paint(holes, clip.layout.box) for holes in damage_of(source, clip)])


def unblended(source, clip, plane=0):
    """One plane of every frame in 8-bit codes, with the holes' estimates in place of the picture."""
    layout, pictures = clip.layout, []
    for frame, holes in zip(clip.read(range(clip.frame_count)), damage_of(source, clip), strict=True):
        pictures.append(frame.unit(plane, layout.box))
        for estimate in (hole.estimate for hole in holes if hole.estimate):
            pictures[-1][layout.plane_box(plane, estimate.box).slices] = estimate.values[plane]
    return 255 * np.array(pictures)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
