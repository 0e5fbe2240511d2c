"""Random strings in many scripts, and icons, drawn as float32 (H, W) coverage from 0 to 1."""

from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from training.overlays.chance import Chance
from training.overlays.material import Font


def _span(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


_SCRIPTS = {  # weight, letters (repeated to make them likelier), and whether words have spaces between them
    "latin": (42, "eeeeetttaaaoooiiinnnsssrrhhllddcumfpgwybvkxjqz" * 2 + "éàüñç", True),
    "digits": (8, "0123456789001122", True),
    "cyrillic": (7, _span(0x430, 0x44F) + "оеаинт", True),
    "greek": (2, _span(0x3B1, 0x3C9), True),
    "han": (12, _span(0x4E00, 0x9FA5)[::7] + "一二三十人大小不了的是我你中上下口日" * 40, False),
    "kana": (5, _span(0x3041, 0x3093) + _span(0x30A1, 0x30F3) + _span(0x5140, 0x5180) + "ー", False),
    "hangul": (5, _span(0xAC00, 0xD7A3)[::28] * 2 + _span(0xAC00, 0xD7A3)[::13], True),
    "arabic": (7, _span(0x627, 0x63A) + _span(0x641, 0x64A) * 2 + "االل", True),
    "hebrew": (2, _span(0x5D0, 0x5EA), True),
    "devanagari": (4, _span(0x915, 0x939), True),
    "bengali": (1, _span(0x995, 0x9A8), True),
    "tamil": (1, "கஙசஞடணதநபமயரலவழளறன", True),
    "thai": (3, _span(0xE01, 0xE2E), False),
}
_VOWEL_SIGNS = {"devanagari": "ािीुेों्", "bengali": "ািীুে", "tamil": "ாிீு்", "thai": "ัิีุ่้"}
_SYMBOLS = range(0x25A0, 0x27C0)  # geometric shapes and dingbats
_PRIVATE_USE = 0xE000  # where icon fonts keep their glyphs


class Glyphs:
    def __init__(self, fonts: list[Font]) -> None:
        # Fonts are drawn by package first, so that a family of fifty cuts counts no more than one of two.
        self._fonts: dict[str, dict[str, list[Font]]] = {script: defaultdict(list) for script in _SCRIPTS}
        self._icons: list[tuple[Path, list[int]]] = []
        for font in fonts:
            if font.package in ("fonts-font-awesome", "fonts-materialdesignicons-webfont"):
                self._icons.append((font.path, sorted(code for code in font.characters if code >= _PRIVATE_USE)))
                continue
            if font.path.stem in ("DejaVuSans", "FreeSerif", "NotoSansSymbols2-Regular"):
                self._icons.append((font.path, sorted(font.characters.intersection(_SYMBOLS))))
            for script, (_, letters, _) in _SCRIPTS.items():
                if np.mean([ord(letter) in font.characters for letter in letters[::3]]) > 0.9:
                    self._fonts[script][font.package].append(font)

    def text(self, chance: Chance, size: float, length: int, lines: int = 1, upright: bool = False) -> np.ndarray:
        """`lines` of about `length` characters, with an em of `size` pixels. `upright` sets them in a column."""
        script = chance.pick(list(_SCRIPTS), [weight for weight, *_ in _SCRIPTS.values()])
        font = chance.pick(chance.pick(list(self._fonts[script].values())))
        rows = [_string(chance, script, font, max(1, round(length * chance.uniform(0.6, 1)))) for _ in range(lines)]
        if upright:
            rows = list(rows[0].replace(" ", "")[:6])
        elif script in ("latin", "cyrillic") and chance.odds(0.08):
            rows = ["\u2009".join(row) if 0x2009 in font.characters else " ".join(row) for row in rows]
        return _draw("\n".join(rows), font.path, size, chance.uniform(-0.15, 0.25))

    def icon(self, chance: Chance, size: float) -> np.ndarray:
        if chance.odds(0.3):
            return _shape(chance, size)
        path, codes = chance.pick(self._icons)
        return _draw(chr(chance.pick(codes)), path, size, 0)


def _string(chance: Chance, script: str, font: Font, length: int) -> str:
    _, letters, is_spaced = _SCRIPTS[script]
    case = chance.pick((str.lower, str.upper, str.capitalize), (5, 2, 3))
    words: list[str] = []
    while sum(map(len, words)) < length:
        count = 2 if script == "digits" else chance.whole(1, 7)
        word = case("".join(chance.pick(letters) + _vowel_sign(chance, script) for _ in range(count)))
        if script == "digits":
            word += chance.pick(":::--./ ")
        elif chance.odds(0.2):
            word += chance.pick(",,..?!'-:@0147" if is_spaced else "，。、？！ ")
        words.append(word + " " * (is_spaced and script != "digits"))
    return "".join(letter for letter in "".join(words) if ord(letter) in font.characters)[:length].strip() or "1"


def _vowel_sign(chance: Chance, script: str) -> str:
    return chance.pick(_VOWEL_SIGNS[script]) if script in _VOWEL_SIGNS and chance.odds(0.5) else ""


@lru_cache(2048)
def _opened(path: Path, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, size)


def _draw(text: str, path: Path, size: float, leading: float) -> np.ndarray:
    drawn_size = 2 ** int(np.ceil(np.log2(size)))
    style = {"font": _opened(path, drawn_size), "spacing": leading * drawn_size, "align": "center"}
    left, top, right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).multiline_textbbox((0, 0), text, **style)
    image = Image.new("L", (int(right - left) + 4, int(bottom - top) + 4))
    ImageDraw.Draw(image).multiline_text((2 - left, 2 - top), text, fill=255, **style)
    scale = size / drawn_size
    return cv2.resize(np.asarray(image, np.float32) / 255, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _shape(chance: Chance, size: float) -> np.ndarray:
    """A disc, polygon or star, solid or as an outline."""
    corners = chance.pick((3, 4, 4, 6, 10, 10, 16, 48, 48))
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False) + chance.pick((0, np.pi / 4, chance.random()))
    radii = np.where((np.arange(corners) % 2 == 1) & (corners in (10, 16)), 0.45, 1) * size / 2
    stretch = chance.pick((1, 1, chance.uniform(1, 2.5)))
    points = np.c_[radii * np.cos(angles) * stretch, radii * np.sin(angles)] + np.array([stretch, 1]) * size * 0.6
    canvas = np.zeros((round(size * 1.2) + 1, round(size * 1.2 * stretch) + 1), np.uint8)
    if chance.odds(0.35):
        width = max(1, round(size * chance.uniform(0.04, 0.16)))
        cv2.polylines(canvas, [points.astype(np.int32)], True, (255,), width, cv2.LINE_AA)
    else:
        cv2.fillPoly(canvas, [points.astype(np.int32)], (255,), cv2.LINE_AA)
    return canvas.astype(np.float32) / 255
