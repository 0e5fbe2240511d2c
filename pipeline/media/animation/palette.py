"""Colour quantisation for GIF: a palette that keeps the source's own colours where they fit, and else median cut.

Pictures are (rows, columns, 3) arrays of 8-bit RGB, palettes (n, 3), and masks (rows, columns).
"""

from typing import NamedTuple

import numpy as np
from PIL import Image

_SAMPLES = 2**15  # pixels from which median cut chooses: over a hundred for each colour
_PLACE_VALUES = np.array([1 << 16, 1 << 8, 1], np.int32)


class Indexed(NamedTuple):
    indices: np.ndarray
    palette: np.ndarray


def keep_colours(picture: np.ndarray, kept: np.ndarray, repaired: np.ndarray, size: int) -> Indexed | None:
    """With the `kept` pixels exact, if `size` colours allow it. The `repaired` ones get whatever room is left."""
    codes, positions = np.unique(picture[kept] @ _PLACE_VALUES, return_inverse=True)
    if len(codes) > size:
        return None
    palette = (codes[:, None] // _PLACE_VALUES % 256).astype(np.uint8)
    indices = np.zeros(kept.shape, np.uint8)
    indices[kept] = positions
    if repaired.any():
        if len(palette) < size:
            palette = np.vstack([palette, _median_cut(picture[repaired], size - len(palette))])
        indices[repaired] = _mapped(picture[repaired][None], palette, Image.Dither.NONE)[0]
    return Indexed(indices, palette)


def quantise(picture: np.ndarray, drawn: np.ndarray, size: int) -> Indexed:
    """With `size` colours that suit the `drawn` pixels, and Floyd-Steinberg dithering."""
    palette = _median_cut(picture[drawn], size)
    # The other pixels get a colour of the palette, so that they have no error to spread.
    opaque = np.where(drawn[..., None], picture, palette[0])
    return Indexed(_mapped(opaque, palette, Image.Dither.FLOYDSTEINBERG), palette)


def _median_cut(colours: np.ndarray, size: int) -> np.ndarray:
    if len(colours) > _SAMPLES:
        colours = colours[np.random.default_rng(0).integers(len(colours), size=_SAMPLES)]
    reduced = Image.fromarray(colours[None]).quantize(size, Image.Quantize.MEDIANCUT)
    return np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)[:size]


def _mapped(picture: np.ndarray, palette: np.ndarray, dither: Image.Dither) -> np.ndarray:
    model = Image.new("P", (1, 1))
    model.putpalette(palette.tobytes())
    return np.array(Image.fromarray(picture).quantize(palette=model, dither=dither))
