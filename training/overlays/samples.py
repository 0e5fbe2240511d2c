"""Training samples: overlays on a clean clip, through a real video codec, with the true matte."""

from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np

from reelmend.imaging.colour import BT601
from reelmend.masks.overlays.statistics import MAX_PICTURES, temporal_statistics
from training.overlays import layers
from training.overlays.chance import Chance
from training.overlays.glyphs import Glyphs
from training.overlays.material import Material
from training.overlays.scenes import Scenes

SHAPE = 160, 256
_FAINTEST = 0.04  # the alpha at which an overlay begins: 4 codes on a mid grey
_EMPTY_BOX, _CAPTION_BOX = 0.12, 0.1  # the shares of users' boxes with nothing in them, and with a caption


class Sample(NamedTuple):
    """Arrays are float16 (channels, H, W). Colours are Y′CbCr in unit values."""

    statistics: np.ndarray
    picture: np.ndarray  # one of the frames, as decoded
    scene: np.ndarray  # that frame before the overlay and the codec
    paint: np.ndarray  # premultiplied
    alpha: np.ndarray
    support: np.ndarray
    graphic: np.ndarray
    pointed: np.ndarray  # a box that a user has drawn, or zeros


class Samples:
    """Where the user `is_pointed`, the camera is mostly still and the scene cluttered: that is when a box is needed."""

    def __init__(self, material: Material, is_pointed: bool) -> None:
        self._is_pointed = is_pointed
        self._material, self._glyphs = material, Glyphs(material.fonts)
        self._scenes = Scenes(material, self._glyphs, SHAPE, is_cluttered=is_pointed)

    def make(self, chance: Chance) -> Sample:
        is_pointed = self._is_pointed
        counts = 1, round(chance.log_uniform(3, MAX_PICTURES)), chance.whole(12, MAX_PICTURES)
        count = chance.pick(counts, (1, 6, 3) if is_pointed else (3, 4, 3))
        frames, moves = self._scenes.clip(chance, count, 0.2 if is_pointed else 1)
        layer, pointed = (
            self._pointed_at(chance, moves) if is_pointed else (self._overlays(chance, moves), np.zeros(SHAPE))
        )
        to_yuv = _to_yuv(chance.odds(0.15))
        alpha = layer[..., layers.ALPHA, None]
        paints = [cv2.transform(layer[..., :4].copy(), to_yuv)] * count
        if alpha.max() > 0.99 and chance.odds(0.12):  # karaoke: another colour sweeps along the lines
            tinted = cv2.transform(layer[..., :4] * np.r_[chance.colour(), np.float32(1)], to_yuv)
            fronts = np.linspace(*np.sort(chance.uniform(-0.2, 1.2, 2)), count) * SHAPE[1]
            paints = [np.where(np.arange(SHAPE[1])[:, None] < front, tinted, paints[0]) for front in fronts]
        scenes = [cv2.transform(frame.astype(np.float32), to_yuv * [1 / 255, 1 / 255, 1 / 255, 1]) for frame in frames]
        grain, grain_size = chance.log_uniform(0.5, 7) / 255 * chance.odds(0.6), chance.uniform(0.3, 0.9)
        noise = cv2.GaussianBlur(chance.standard_normal((2 * SHAPE[0], SHAPE[1]), np.float32), None, grain_size)
        for scene in scenes:
            scene[..., 0] += noise[chance.integers(SHAPE[0]) :][: SHAPE[0]] * (grain / noise.std())
        luma, chroma = _through_codec(
            chance, [paint + (1 - alpha) * scene for paint, scene in zip(paints, scenes, strict=True)]
        )
        shown = chance.integers(count)
        picture = np.stack([luma[shown], *(cv2.resize(plane, SHAPE[::-1]) for plane in chroma[shown])]) / 255
        truths = scenes[shown], paints[shown], alpha, alpha > _FAINTEST, layer[..., layers.GRAPHIC, None] > 0.1
        arrays = temporal_statistics(luma, chroma), picture, *(truth.transpose(2, 0, 1) for truth in truths)
        arrays += (pointed[None],)
        return Sample(*(array.astype(np.float16) for array in arrays))

    def _overlays(self, chance: Chance, moves: bool) -> np.ndarray:
        canvas = np.zeros((*SHAPE, 5), np.float32)
        for _ in range(chance.pick((0, 1, 2, 3), (24, 40, 28, 8))):
            if chance.odds(0.3 if moves else 0.6):
                layer = layers.caption(chance, self._glyphs, SHAPE[1])
            else:
                layer = layers.mark(chance, self._glyphs, chance.pick(self._material.sprites) if moves else None, moves)
            layer = _on_canvas(layer, chance.uniform(0.12, 0.88, 2))
            if not (layer[..., layers.ALPHA] * canvas[..., layers.ALPHA] > _FAINTEST).any():
                canvas += layer
        return np.clip(canvas, 0, 1)

    def _pointed_at(self, chance: Chance, moves: bool) -> tuple[np.ndarray, np.ndarray]:
        """A mark and a box around it, drawn closely or not. At times the box is empty."""
        if chance.odds(_CAPTION_BOX):
            mark = layers.caption(chance, self._glyphs, SHAPE[1] // 2)
        else:
            mark = layers.mark(chance, self._glyphs, chance.pick(self._material.sprites), moves)
        canvas = np.clip(_on_canvas(mark, chance.uniform(0.25, 0.75, 2)), 0, 1)
        x, y, width, height = cv2.boundingRect((canvas[..., layers.ALPHA] > _FAINTEST).view(np.uint8))
        usual = chance.log_uniform(3, 30) if chance.odds(0.85) else chance.uniform(30, 120)
        left, top, right, bottom = np.rint(usual * np.exp(chance.normal(0, 0.3, 4))).astype(int)
        box = np.zeros(SHAPE)
        box[max(y - top, 0) : y + height + bottom, max(x - left, 0) : x + width + right] = 1
        return canvas * np.float32(not chance.odds(_EMPTY_BOX)), box


def _on_canvas(layer: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The `centre` is (x, y), in shares of the canvas."""
    move = np.c_[np.eye(2), np.rint(centre * SHAPE[::-1] - np.array(layer.shape[1::-1]) / 2)]
    return np.dstack([cv2.warpAffine(plane, move, SHAPE[::-1]) for plane in cv2.split(layer)])


def _to_yuv(is_full_range: bool) -> np.ndarray:
    """The 3 × 4 matrix from premultiplied RGBA to premultiplied Y′CbCr."""
    luma = np.array(BT601)
    blue, red = ((np.eye(3)[index] - luma) / (2 - 2 * luma[index]) for index in (2, 0))
    luma_range, chroma_range, black = (255, 255, 0) if is_full_range else (219, 224, 16)
    return np.c_[np.stack([luma * luma_range, blue * chroma_range, red * chroma_range]), [black, 128, 128]] / 255


def _through_codec(chance: Chance, pictures: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    height, width = SHAPE
    packed = []
    for picture in pictures:
        chroma = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        planes = np.concatenate([picture[..., 0].ravel(), chroma[..., 1].ravel(), chroma[..., 2].ravel()])
        packed.append(np.clip(np.rint(255 * planes), 0, 255).astype(np.uint8).reshape(-1, width))
    if codec := chance.pick(("libx264", "mpeg4", None), (72, 8, 20)):
        encoder = av.CodecContext.create(codec, "w")
        encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = width, height, "yuv420p", Fraction(1, 25)
        encoder.thread_count, encoder.gop_size = 1, chance.pick((1, 4, 12, 250))
        quantiser = str(chance.whole(2, 8))
        x264 = {"crf": str(chance.whole(15, 31)), "preset": "veryfast"}
        encoder.options = x264 if codec == "libx264" else {"qmin": quantiser, "qmax": quantiser}
        frames = [av.VideoFrame.from_ndarray(picture, format="yuv420p") for picture in packed]
        packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
        decoder = av.CodecContext.create(encoder.codec.canonical_name, "r")
        decoder.thread_count = 1
        packed = [frame.to_ndarray() for packet in (*packets, None) for frame in decoder.decode(packet)]
    stack = np.stack(packed)
    return stack[:, :height], stack[:, height:].reshape(len(stack), 2, height // 2, width // 2)
