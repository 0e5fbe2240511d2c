"""Things that pass behind a mark, and what only looks like that, before a still camera."""

import cv2
import numpy as np
import pytest

from reelmend.geometry import Box
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.network import COLOUR, OPACITY, SUPPORT
from reelmend.masks.overlays.passing import passing
from reelmend.masks.overlays.stack import Area, Stack
from tests.support.filming import lettering, overlay_detector
from tests.support.overlays import SHAPE, blend, masks_of, survey_of
from tests.support.scenes import texture

COUNT = 36
WALL = np.array([90 + cv2.GaussianBlur(texture(3), (0, 0), 1)[: SHAPE[0], : SHAPE[1]] / 4] * COUNT)
NAME = lettering("PREVIEW", (40, 85), 38, 600, SHAPE)
WALKER = np.abs(np.arange(SHAPE[1]) - np.linspace(0, SHAPE[1], COUNT)[:, None, None]) < 25
FLICKER = np.resize([-30, 0, 30, 0, 0], COUNT)[:, None, None]


def judged(pictures, opacity, colour):
    maps = np.zeros((7, *SHAPE), np.float32)
    maps[SUPPORT], maps[OPACITY], maps[COLOUR] = NAME > 0, opacity * NAME, opacity * NAME * colour / 255
    stack = Stack({number: (luma, None) for number, luma in enumerate(pictures.astype(np.uint8))}, 1)
    return passing(Layer(Area(Box(0, 0, *SHAPE), 1), maps), stack, stack.numbers)


@pytest.mark.parametrize(
    ("opacity", "colour", "film", "expected"),
    [
        (0.4, 235, lambda paint: paint(np.where(WALKER, 30, WALL)), (True, True)),
        (1.0, 235, lambda paint: paint(np.where(WALKER, 30, WALL)), (True, False)),
        (0.4, 235, lambda paint: np.where(WALKER, 30, paint(WALL)), (False, False)),
        (0.4, 235, lambda paint: np.where(WALKER, 200, paint(WALL)), (False, False)),
        (0.4, 235, lambda paint: paint(WALL) * np.where(WALKER, 0.6, 1), (False, False)),
        (0.6, 0, lambda paint: paint(WALL) * np.where(WALKER, 0.6, 1), (True, False)),
        (0.4, 235, lambda paint: paint(WALL) + FLICKER, (False, False)),
        (0.4, 235, lambda paint: paint(WALL), (False, False)),
    ],
    ids=["watermark", "window", "dark coat", "light coat", "shadow", "shadow on dark paint", "flicker", "nothing"],
)
def test_only_a_watermark_lets_what_passes_show_through(opacity, colour, film, expected):
    assert judged(film(lambda scene: blend(scene, opacity * NAME, colour)), opacity, colour) == expected


@pytest.mark.parametrize("is_behind", [True, False])
def test_a_name_is_removed_if_someone_walks_behind_it_and_not_in_front(is_behind):
    behind, in_front = blend(np.where(WALKER, 30, WALL), 0.4 * NAME), np.where(WALKER, 30, blend(WALL, 0.4 * NAME))
    survey = survey_of(behind if is_behind else in_front, is_lossy=True)
    source = overlay_detector("logo").prepare(survey, 0.5, survey.clip.layout.box)
    assert masks_of(source, survey.clip)[:, NAME > 0.5].mean() == is_behind
