"""Seeded damage. Each kind draws a layer for every frame, which is laid over the clean picture.

Sizes follow the frame's height, so that a clip is damaged alike at any resolution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont

Shape = tuple[int, int]
Layers = Iterator[np.ndarray]  # (H, W, 4) uint8: RGB, not premultiplied, and opacity

_SUPERSAMPLING = 3  # for soft edges
_CUE_FRAMES, _PAUSE_FRAMES = 20, 4
_LINES = (
    "The last train left an hour ago.",
    "Who gave you the key?",
    "We should have kept to the river.",
    "Nobody saw him after Tuesday.",
    "Put it back, and say nothing.",
    "Is that all you brought?",
    "Quiet! Someone is on the stairs.",
    "It was 1962, or maybe '63.",
)
_CONSONANTS = "BCDFGHKLMNPRSTVWXZ"


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Shape, int, np.random.Generator], Layers]
    detector: str

    @property
    def is_overlay(self) -> bool:
        return self.detector in ("text", "logo")


def apply(kind: Kind, pictures: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The damaged RGB pictures, and the mask of every pixel that a layer touches."""
    damaged, masks = np.empty_like(pictures), np.empty(pictures.shape[:3], bool)
    for number, layer in enumerate(kind.draw(pictures.shape[1:3], len(pictures), random)):
        opacity = layer[..., 3:] / np.float32(255)
        damaged[number] = np.rint(pictures[number] * (1 - opacity) + layer[..., :3] * opacity)
        masks[number] = layer[..., 3] > 0
    return damaged, masks


def dust(shape: Shape, count: int, random: np.random.Generator) -> Layers:
    """About ten specks a frame, and a hair in every other. Most are dark, and some light."""
    unit = max(shape[0] / 360, 0.75)
    for _ in range(count):
        canvas = _Canvas(shape)
        for _ in range(random.poisson(10)):
            radius = unit * min(random.lognormal(0.6, 0.5), 8)
            outline = _polygon(radius * random.uniform(0.6, 1.3, 7), random.uniform(0, np.pi))
            canvas.polygon(random.random(2) * shape[::-1] + outline, _dirt_colour(random))
        for _ in range(random.poisson(0.5)):
            headings = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.35, 12))
            path = np.cumsum(3 * unit * np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)
            canvas.line(random.random(2) * shape[::-1] + path, 1.3 * unit, _dirt_colour(random))
        yield canvas.layer()


def scratches(shape: Shape, count: int, random: np.random.Generator) -> Layers:
    """Three see-through lines down the frame, each for half the clip or more. They wander, and vary along the way."""
    height, width = shape
    layers = np.zeros((count, height, width, 4), np.uint8)
    for third in range(3):
        length = random.integers(count // 2, count + 1)
        start = random.integers(count - length + 1)
        centres = width * (third + random.uniform(0.2, 0.8)) / 3 + np.cumsum(random.normal(0, 0.4, length))
        deviation = random.uniform(0.5, 1.1) * max(height / 360, 1)
        strength, slant, grey = random.uniform(0.25, 0.7), random.normal(0, 0.004), random.choice([10, 245])
        for layer, centre in zip(layers[start : start + length], centres, strict=True):
            rows = np.arange(height)[:, None]
            along = np.interp(rows, np.linspace(0, height, 8), random.uniform(0.6, 1, 8))
            opacity = strength * along * np.exp(-0.5 * ((np.arange(width) - centre - slant * rows) / deviation) ** 2)
            covered = opacity > 0.01  # the step at the cut is under three codes
            layer[covered, :3], layer[covered, 3] = grey, np.rint(255 * opacity[covered])
    return iter(layers)


def subtitles(shape: Shape, count: int, random: np.random.Generator) -> Layers:
    """White or yellow lines with a black outline, with pauses between them."""
    height, width = shape
    size = min(height * random.uniform(0.055, 0.075), width / 18)
    colour = (255, 255, 255) if random.random() < 0.7 else (255, 235, 80)
    for number in range(count):
        phase = number % (_CUE_FRAMES + _PAUSE_FRAMES)
        if phase == 0:
            yield (layer := np.zeros((*shape, 4), np.uint8))
            continue
        if phase == _PAUSE_FRAMES:
            canvas = _Canvas(shape)
            canvas.text((width / 2, height * 0.88), str(random.choice(_LINES)), size, (*colour, 255), (0, 0, 0, 255))
            layer = canvas.layer()
        yield layer


def logo(shape: Shape, count: int, random: np.random.Generator, *, is_opaque: bool) -> Layers:
    """An emblem and three letters in a corner: in colour, or white at 30% to 55% opacity."""
    height, width = shape
    size = min(shape) * random.uniform(0.08, 0.11)
    x = random.choice([0.05 * width + size / 2, 0.95 * width - 3 * size])
    y = height * random.choice([0.12, 0.86])
    white = (255, 255, 255, 255 if is_opaque else int(255 * random.uniform(0.3, 0.55)))
    colour = (*map(int, random.permutation([230, 40, random.integers(40, 200)])), 255) if is_opaque else white
    outline = _polygon(np.ones(random.integers(3, 9)), random.uniform(0, np.pi))
    canvas = _Canvas(shape)
    canvas.polygon((x, y) + 0.65 * size * outline, colour)
    canvas.polygon((x, y) + 0.25 * size * outline, white if is_opaque else (0, 0, 0, 0))
    canvas.text((x + 1.9 * size, y), "".join(random.choice(list(_CONSONANTS), 3)), size, white, white)
    return iter([canvas.layer()] * count)


KINDS = {
    "dust": Kind(dust, "dust"),
    "scratches": Kind(scratches, "scratches"),
    "subtitles": Kind(subtitles, "text"),
    "opaque-logo": Kind(partial(logo, is_opaque=True), "logo"),
    "see-through-logo": Kind(partial(logo, is_opaque=False), "logo"),
}


class _Canvas:
    """A transparent layer. Places and sizes are in the frame's pixels, and colours are RGBA."""

    def __init__(self, shape: Shape) -> None:
        self._image = Image.new("RGBA", (shape[1] * _SUPERSAMPLING, shape[0] * _SUPERSAMPLING))
        self._draw = ImageDraw.Draw(self._image)

    def polygon(self, points: np.ndarray, colour: tuple[int, ...]) -> None:
        self._draw.polygon((points * _SUPERSAMPLING).ravel().tolist(), colour)

    def line(self, points: np.ndarray, width: float, colour: tuple[int, ...]) -> None:
        self._draw.line((points * _SUPERSAMPLING).ravel().tolist(), colour, round(width * _SUPERSAMPLING))

    def text(
        self, centre: tuple[float, float], words: str, size: float, colour: tuple[int, ...], outline: tuple[int, ...]
    ) -> None:
        font = ImageFont.load_default(size * _SUPERSAMPLING)  # Pillow's own, so that every machine draws the same
        place = centre[0] * _SUPERSAMPLING, centre[1] * _SUPERSAMPLING
        # Two strokes: one makes the light face bold, and a wider one outlines it.
        for share, ink in ((0.09, outline), (0.02, colour)) if outline != colour else ((0.04, colour),):
            self._draw.text(place, words, ink, font, "mm", stroke_width=round(share * size * _SUPERSAMPLING))

    def layer(self) -> np.ndarray:
        return np.asarray(self._image.reduce(_SUPERSAMPLING))


def _polygon(radii: np.ndarray, turn: float) -> np.ndarray:
    angles = turn + np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _dirt_colour(random: np.random.Generator) -> tuple[int, ...]:
    grey = int(random.integers(0, 40) if random.random() < 0.7 else random.integers(215, 256))
    return grey, grey, grey, int(random.integers(150, 256))
