import cv2
import numpy as np
import pytest

from reelmend.damage import find_holes
from reelmend.fill.layers import LayerSearch
from reelmend.media.frame import Layout
from tests.support.scenes import boxes, error, fill, frames_of, pan, texture

SHAPE = 128, 176
COUNT, MIDDLE = 25, 12
MASKS = boxes(COUNT, (44, 84), (56, 120), shape=SHAPE)


def passing_subject(velocity):
    """A dark, textured ellipse that passes behind the box, in front of ground that moves the other way."""
    rows, columns = np.indices(SHAPE, np.float32)
    pictures = pan(COUNT, step=(0, 2), shape=SHAPE) / 2 + 110
    for time, picture in enumerate(pictures):
        x, y = columns - 88 - velocity[0] * (time - MIDDLE), rows - 64 - velocity[1] * (time - MIDDLE)
        cover = np.clip(24 - np.hypot(x, y / 1.6), 0, 1)
        picture += cover * (cv2.remap(texture(1), x + 190, y + 190, cv2.INTER_CUBIC) / 2 - picture)
    return pictures


def errors_by_plane(truth, layout):
    frames = frames_of(np.where(MASKS, 255, truth), layout)
    (ours,) = fill(frames, [find_holes(mask) for mask in MASKS], range(MIDDLE, MIDDLE + 1))
    pairs = zip(ours.planes, frames_of(truth, layout)[MIDDLE].planes, strict=True)
    steps = (SHAPE[0] // len(plane) for plane in ours.planes)
    return np.array([error(a / 1, b, MASKS[0, ::step, ::step]) for (a, b), step in zip(pairs, steps, strict=True)])


@pytest.mark.parametrize("velocity", [(5, 0), (4, 2)])
def test_a_subject_that_passes_behind_a_hole_keeps_its_outline_in_every_plane(velocity, monkeypatch):
    truth, layout = passing_subject(velocity), Layout(*SHAPE[::-1], "yuv", chroma_shift=(1, 1))
    layered = errors_by_plane(truth, layout)
    monkeypatch.setattr(LayerSearch, "run", lambda *_: None)
    assert (layered < errors_by_plane(truth, layout) * [0.7, 0.9, 0.9]).all()


def test_one_motion_makes_no_layers(monkeypatch):
    truth, layout = pan(COUNT, step=(1, 3), shape=SHAPE), Layout(*SHAPE[::-1], "grey")
    layered = errors_by_plane(truth, layout)
    monkeypatch.setattr(LayerSearch, "run", lambda *_: None)
    assert layered == errors_by_plane(truth, layout) < 2
