"""Synthetic overlays: subtitles, captions, stamps, logos and watermarks.

A layer is float32 (H, W, 5): premultiplied red, green and blue, then alpha, then the coverage of what is a graphic
and not lettering. Layers are drawn at twice their size, so that outlines and offsets are not whole pixels.
"""

import cv2
import numpy as np

from training.overlays.chance import Chance
from training.overlays.glyphs import Glyphs

ALPHA, GRAPHIC = 3, 4
_WHITE, _BLACK = np.ones(3, np.float32), np.zeros(3, np.float32)


def caption(chance: Chance, glyphs: Glyphs, width: int) -> np.ndarray:
    """Opaque lettering as a rule, as subtitles, tickers and stamps have it."""
    size = 2 * (chance.log_uniform(16, 44) if chance.odds(0.7) else chance.log_uniform(9, 90))
    length = chance.whole(1, 3) if chance.odds(0.15) else chance.whole(4, max(5, round(3 * width / size)))
    strokes = glyphs.text(chance, size, length, chance.pick((1, 2, 3), (14, 5, 1)), upright=chance.odds(0.04))
    strokes = np.pad(strokes, round(0.45 * size) + 6)
    colour = chance.pick((_WHITE, _light(chance), chance.colour(), _BLACK), (50, 30, 17, 3))
    edge = _BLACK if colour.mean() > 0.25 and chance.odds(0.88) else chance.pick((_WHITE, chance.colour()))
    layer = np.zeros((*strokes.shape, 5), np.float32)
    style = chance.pick(("outline", "shadow", "outline shadow", "glow", "box", "plain"), (32, 17, 12, 11, 16, 12))
    outlined = _grown(strokes, max(1.2, size * chance.uniform(0.025, 0.12))) if "outline" in style else strokes
    if style == "box":
        opacity = chance.pick((chance.uniform(0.3, 0.85), 1), (9, 1))
        _over(layer, _box(chance, strokes, size), edge, opacity)
    if style == "glow":
        glow = cv2.GaussianBlur(
            _grown(strokes, size * chance.uniform(0.02, 0.12)), None, size * chance.uniform(0.03, 0.16)
        )
        _over(layer, _shifted(chance, glow, size * chance.pick((0, 0.1))), edge, chance.uniform(0.6, 1))
    if "shadow" in style:
        shadow = _shifted(chance, outlined, max(2, size * chance.uniform(0.03, 0.1)))
        _over(layer, _softened(chance, shadow, size), _BLACK, chance.pick((1, chance.uniform(0.4, 1))))
    if "outline" in style:
        _over(layer, _softened(chance, outlined, size), edge, chance.pick((1, chance.uniform(0.4, 1)), (6, 1)))
    _over(layer, strokes, _fill(chance, colour, strokes.shape), 1)
    return _placed(chance, layer, chance.pick((1, chance.uniform(0.3, 1)), (7, 1)), 0)


def mark(chance: Chance, glyphs: Glyphs, sprite: np.ndarray | None, moves: bool) -> np.ndarray:
    """A name, an icon or both, see-through as a rule.

    Only where the scene `moves` can a plate or a very faint mark be told from it, so they are rare elsewhere. A
    `sprite` is given there, and in a user's box: nothing else tells clip art on the picture from some in it.
    """
    size = 2 * (chance.log_uniform(16, 48) if chance.odds(0.55) else chance.log_uniform(10, 120))
    parts = chance.pick(("name", "icon name", "name icon", "icon"), (30, 46, 14, 3 if sprite is None else 16)).split()
    icon_size = size * chance.pick((chance.uniform(0.7, 1.2), chance.uniform(1, 2.2)), (3, 2))
    drawn = {"name": glyphs.text(chance, size, chance.whole(2, 12)), "icon": glyphs.icon(chance, icon_size)}
    colours = {"name": chance.pick((_WHITE, _light(chance), chance.colour(), _BLACK), (68, 10, 15, 7))}
    colours["icon"] = chance.pick((colours["name"], chance.colour()), (2, 3))
    if sprite is not None and chance.odds(0.25 if moves else 0.12):
        scale = icon_size / max(sprite.shape)
        sprite = cv2.resize(sprite, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32) / 255
        drawn["icon"], colours["icon"] = sprite[..., 3], sprite[..., :3]
    margin, gap = round(0.2 * size) + 6, round(size * chance.uniform(0, chance.pick((0.2, 0.6))))
    height = max(drawn[part].shape[0] for part in parts) + 2 * margin
    front = np.zeros((height, sum(drawn[part].shape[1] + gap for part in parts) + 2 * margin, 5), np.float32)
    left = margin
    for part in parts:
        rows, columns = drawn[part].shape
        area = front[(height - rows) // 2 :][:rows, left : left + columns]
        _over(area, drawn[part], colours[part], 1, is_graphic=part == "icon")
        if part == "icon" and chance.odds(0.25):  # an emblem: a letter or a second icon on the first
            inner = glyphs.icon(chance, rows / 2 + 4) if chance.odds(0.5) else glyphs.text(chance, rows / 2 + 4, 2)
            _over(
                area,
                cv2.resize(np.pad(inner, min(inner.shape) // 2), (columns, rows)) * drawn[part],
                chance.colour(),
                1,
            )
        left += columns + gap
    opacity = chance.pick(
        (1, chance.uniform(0.4, 0.9), chance.uniform(0.1 if moves else 0.22, 0.45)),
        (20, 25, 55) if moves else (25, 35, 40),
    )
    layer, strokes = np.zeros_like(front), front[..., ALPHA].copy()
    style = chance.pick(("plain", "outline", "shadow", "plate"), (45, 22, 26, 10 if moves else 1))
    if style == "outline":
        outline = _grown(strokes, max(1.5, size * chance.uniform(0.015, 0.07))) - strokes * chance.odds(0.8)
        _over(layer, outline, _BLACK if colours["name"].mean() > 0.25 else _WHITE, opacity * chance.uniform(0.4, 1))
    if style == "shadow":
        shadow = _softened(chance, _shifted(chance, strokes, max(2, size * chance.uniform(0.015, 0.08))), size)
        _over(layer, shadow * (1 - strokes * chance.odds(0.4)), _BLACK, opacity * chance.uniform(0.35, 1))
    if style == "plate":
        _over(
            layer, _box(chance, strokes, size / 2), chance.colour(), opacity * chance.uniform(0.5, 1), is_graphic=True
        )
    front[..., :GRAPHIC] *= opacity
    layer[..., :GRAPHIC] = front[..., :GRAPHIC] + (1 - front[..., ALPHA, None]) * layer[..., :GRAPHIC]
    layer[..., GRAPHIC] = np.maximum(layer[..., GRAPHIC], cv2.dilate(front[..., GRAPHIC], np.ones((7, 7), np.uint8)))
    return _placed(chance, layer, 1, chance.uniform(-45, 45) * chance.odds(0.15 * (opacity < 0.6)))


def _over(layer: np.ndarray, cover: np.ndarray, colour: np.ndarray, opacity: float, is_graphic: bool = False) -> None:
    alpha = cover * np.float32(opacity)
    for plane, value in enumerate((*np.moveaxis(colour, -1, 0), 1)):
        layer[..., plane] += alpha * (value - layer[..., plane])
    if is_graphic:
        layer[..., GRAPHIC] = np.maximum(layer[..., GRAPHIC], cover)


def _light(chance: Chance) -> np.ndarray:
    yellow = np.array([1, chance.uniform(0.6, 1), chance.uniform(0, 0.4)], np.float32)
    return chance.pick((yellow, 1 - 0.45 * chance.colour(), _WHITE * chance.uniform(0.7, 1)))


def _fill(chance: Chance, colour: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One colour, or two: swept along the line as in karaoke, or graded from top to bottom."""
    if chance.odds(0.85):
        return colour
    rows, columns = np.ogrid[0 : 1 : shape[0] * 1j, 0 : 1 : shape[1] * 1j]
    share = chance.pick((np.clip((columns - chance.random()) * chance.log_uniform(2, 200), 0, 1), rows), (3, 1))
    return (colour + share[..., None] * (chance.colour() - colour)).astype(np.float32)


def _grown(cover: np.ndarray, radius: float) -> np.ndarray:
    distance = cv2.distanceTransform((cover < 0.4).view(np.uint8), cv2.DIST_L2, 5)
    return np.maximum(np.clip(radius + 1 - distance, 0, 1), cover)


def _shifted(chance: Chance, cover: np.ndarray, distance: float) -> np.ndarray:
    x, y = chance.pick(((1, 1), (0, 1), (-1, 1), (1, 0.5)), (14, 3, 1, 2))
    return cv2.warpAffine(cover, np.array([[1, 0, x * distance], [0, 1, y * distance]], float), cover.shape[::-1])


def _softened(chance: Chance, cover: np.ndarray, size: float) -> np.ndarray:
    return cv2.GaussianBlur(cover, None, size * chance.uniform(0.015, 0.06)) if chance.odds(0.3) else cover


def _box(chance: Chance, strokes: np.ndarray, size: float) -> np.ndarray:
    x, y, width, height = cv2.boundingRect((strokes > 0.3).view(np.uint8))
    left, above, below = (round(size * chance.uniform(0.08, most)) for most in (0.35, 0.45, 0.45))
    box = np.zeros_like(strokes)
    box[max(y - above, 0) : y + height + below, max(x - left, 0) : x + width + left] = 1
    return box


def _placed(chance: Chance, layer: np.ndarray, opacity: float, degrees: float) -> np.ndarray:
    """Bring a layer to its true size, at times squeezed, turned or softened as a rescaled video would have it."""
    layer[..., :GRAPHIC] *= opacity
    scale = {"fx": chance.pick((1, chance.uniform(0.7, 1.3)), (4, 1)) / 2, "fy": 1 / 2}
    if degrees:
        layer = np.pad(layer, ((round(layer.shape[1] * abs(np.sin(np.radians(degrees))) / 2),) * 2, (0, 0), (0, 0)))
        height, width = layer.shape[:2]
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
        layer = np.dstack([cv2.warpAffine(plane, turn, (width, height)) for plane in cv2.split(layer)])
    layer = np.dstack([cv2.resize(plane, None, interpolation=cv2.INTER_AREA, **scale) for plane in cv2.split(layer)])
    return cv2.GaussianBlur(layer, None, chance.uniform(0.3, 0.9)) if chance.odds(0.25) else layer
