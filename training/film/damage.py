"""Synthetic grain, dirt and scratches. Shots are float32 (frames, H, W) luma in 8-bit codes."""

from typing import NamedTuple

import av
import cv2
import numpy as np

from training.film.scenes import blur, draw_line, smooth_noise
from training.overlays.chance import Chance


class Scratch(NamedTuple):
    is_dark: bool
    columns: np.ndarray  # (frames, H): its centre, and NaN where it does not run


def with_grain(chance: Chance, shot: np.ndarray) -> np.ndarray:
    sigma, size = chance.log_uniform(1, 8) if chance.odds(0.85) else 0.4, chance.log_uniform(0.35, 1.3)
    noise = np.array([blur(chance.standard_normal(shot.shape[1:], np.float32), size) for _ in shot])
    # Grain is strongest in the middle tones of a print, and in the highlights of a video transfer.
    strength = chance.pick([np.float32(1), 0.3 + shot * (255 - shot) / 16_000, 0.3 + shot / 180], [2, 1, 1])
    noise *= sigma / noise[0].std()
    if chance.odds(0.25):  # the mottle of an old emulsion
        spacing, depth = chance.log_uniform(5, 30), chance.log_uniform(0.4, 2.5)
        noise += depth * np.array([smooth_noise(chance, shot.shape[1:], spacing) for _ in shot])
    return (shot + noise * strength).clip(0, 255)


def as_scanned(chance: Chance, shot: np.ndarray) -> np.ndarray:
    """In 8 bits, and perhaps through a lossy codec."""
    pictures = np.rint(shot).clip(0, 255).astype(np.uint8)
    if chance.odds(0.62):
        return pictures
    if chance.odds(0.7):
        return _through_h264(pictures, chance.whole(13, 25))
    quality = [cv2.IMWRITE_JPEG_QUALITY, chance.whole(55, 92)]
    return np.array([cv2.imdecode(cv2.imencode(".jpg", each, quality)[1], cv2.IMREAD_GRAYSCALE) for each in pictures])


def as_published(chance: Chance, pictures: np.ndarray) -> np.ndarray:
    """Some scans are met only as a copy that was compressed hard."""
    return _through_h264(pictures, chance.whole(22, 31)) if chance.odds(0.15) else pictures


def _through_h264(pictures: np.ndarray, quantiser: int) -> np.ndarray:
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width = pictures.shape[1:]
    encoder.pix_fmt, encoder.thread_count, decoder.thread_count = "yuv420p", 1, 1
    encoder.options = {"preset": "veryfast", "qp": str(quantiser)}
    packed = (np.vstack([each, np.full_like(each[::2], 128)]) for each in pictures)
    frames = [av.VideoFrame.from_ndarray(each, format="yuv420p") for each in packed]
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoded = (frame for packet in (*packets, None) for frame in decoder.decode(packet))
    return np.array([frame.to_ndarray()[: frame.height] for frame in decoded])


def with_dirt(chance: Chance, shot: np.ndarray) -> np.ndarray:
    """Marks that last one frame. Each shot has its own mix of kinds, tones and sharpness."""
    usual_counts = {_speck: 30, _spatter: 2, _rain: 12, _blotch: 5, _flake: 2.5, _hair: 1.5, _dropout: 3}
    odds = {_speck: 0.8, _spatter: 0.25, _rain: 0.5, _blotch: 0.6, _flake: 0.45, _hair: 0.4, _dropout: 0.12}
    amount = chance.log_uniform(0.12, 3) if chance.odds(0.88) else chance.log_uniform(0.02, 0.12)
    counts = {kind: amount * count * chance.odds(odds[kind]) for kind, count in usual_counts.items()}
    if chance.odds(0.2):  # so blotched that the neighbours' dirt often lies beside a frame's own
        counts |= {kind: chance.uniform(0.7, 3) * usual_counts[kind] for kind in (_blotch, _flake, _hair)}
    tones = chance.uniform(190, 275), chance.uniform(-10, 45)  # beyond the range, where a scanner clips
    bright_share, halo = chance.pick([0.1, 0.5, 0.9], [1, 2, 1]), chance.pick([0, 0.5], [4, 1])
    softness = chance.log_uniform(0.45, 1.1) * chance.pick([0.3, 1, 2], [1, 5, 1])
    density = chance.pick([1, 1.6], [4, 1])  # the second makes much of the dirt wholly opaque, and its edges hard
    dirty, shape = shot.copy(), shot.shape[1:]
    for picture in dirty:
        for tone, share in zip(tones, (bright_share, 1 - bright_share), strict=True):
            canvas = np.zeros(shape, np.uint8)
            for kind, count in counts.items():
                for _ in range(chance.poisson(count * share)):
                    kind(chance, canvas, chance.uniform(-0.02, 1.02, 2) * shape[::-1])
            opacity = blur(cv2.convertScaleAbs(canvas, alpha=density), softness) / 255
            if chance.odds(0.5):
                opacity *= (1 + 0.2 * smooth_noise(chance, shape, 5)).clip(0, 1)
            change = opacity * (tone - picture)
            picture += change + halo * (change - blur(change, 1.5))  # a scanner's sharpening
    if chance.odds(0.15):  # a temporal noise reducer or a standards converter leaves ghosts in the neighbours
        marks, (after, before) = dirty - shot, chance.uniform(0, 0.35, 2) * (1, chance.odds(0.5))
        dirty[1:] += after * marks[:-1]
        dirty[:-1] += before * marks[1:]
    return dirty.clip(0, 255)


def _speck(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    points = place + np.cumsum(chance.normal(0, chance.log_uniform(0.3, 2), (chance.whole(2, 3), 2)), axis=0)
    draw_line(canvas, points, chance.log_uniform(25, 255), chance.pick([1, 2, 3], [5, 3, 1]))


def _spatter(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    """Specks close together."""
    for offset in chance.normal(0, chance.log_uniform(2, 14), (chance.whole(3, 14), 2)):
        _speck(chance, canvas, place + offset)


def _rain(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    length = chance.log_uniform(6, 130)
    end = place + np.array([chance.normal(0, 0.5 + length * chance.pick([0.01, 0.06])), length])
    draw_line(canvas, [place, end], chance.log_uniform(20, 170), chance.pick([1, 2], [6, 1]))


def _dropout(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    """A lost stretch of one or two video lines, which may fade out."""
    left, top = place.clip(0).astype(int)
    lines = canvas[top : top + chance.whole(1, 2), left : left + int(chance.log_uniform(8, 250))]
    lines[...] = chance.uniform(120, 255) * np.linspace(1, chance.pick([1, 0.2]), lines.shape[1])


def _hair(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    headings = chance.uniform(0, 7) + np.cumsum(chance.normal(chance.normal(0, 0.2), 0.25, 14))
    steps = chance.log_uniform(1, 8) * np.c_[np.cos(headings), np.sin(headings)]
    draw_line(canvas, place + np.cumsum(steps, axis=0), chance.uniform(70, 255), chance.pick([1, 2, 3], [5, 3, 1]))


def _blotch(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    """A ragged flake, or a pale stain."""
    radius = chance.log_uniform(1.5, 7) if chance.odds(0.88) else chance.log_uniform(7, 36)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    waves = np.arange(1, 6)[:, None]
    ragged = (chance.normal(0, chance.uniform(0.05, 0.5), (5, 1)) / waves * np.cos(waves * angles + waves**2)).sum(0)
    outline = radius * np.exp(ragged)[:, None] * np.c_[np.cos(angles), chance.uniform(0.35, 1) * np.sin(angles)]
    turned = outline @ cv2.getRotationMatrix2D((0, 0), chance.uniform(0, 360), 1)[:, :2]
    opacity = chance.uniform(150, 255) if chance.odds(0.7) else chance.uniform(30, 150)
    cv2.fillPoly(canvas, [np.int32(16 * (place + turned))], int(opacity), cv2.LINE_AA, 4)


def _flake(chance: Chance, canvas: np.ndarray, place: np.ndarray) -> None:
    """A chip of emulsion with straight edges, or a thick, bent fibre."""
    size, opacity = chance.log_uniform(2, 22), chance.uniform(130, 255)
    corners = place + np.cumsum(chance.normal(0, size, (chance.whole(3, 6), 2)), axis=0) - size
    if chance.odds(0.6):
        cv2.fillPoly(canvas, [np.int32(16 * corners)], int(opacity), cv2.LINE_AA, 4)
    else:
        draw_line(canvas, corners, opacity, 2 + int(size * chance.uniform(0, 0.4)))


def add_scratch(chance: Chance, shot: np.ndarray) -> Scratch:
    """An upright line that stands, drifts or jitters, for some of the shot's frames and some of its height."""
    count, height, width = shot.shape
    rows, restlessness = np.arange(height), chance.pick([0, 0.15, 0.5, 1.2], [2, 2, 3, 2])
    path = np.cumsum(chance.normal(chance.normal(0, 0.6 * restlessness), restlessness, count))
    course = chance.normal(0, chance.pick([0.002, 0.008, 0.03], [3, 3, 1])) * rows
    course += chance.pick([0, 1, 3], [6, 2, 1]) * np.sin(rows / chance.uniform(35, 150) + chance.uniform(0, 7))
    columns = chance.uniform(4, width - 4) + path[:, None] + course
    left, right = np.clip([columns.min() - 8, columns.max() + 8], 0, width).astype(int)
    if chance.odds(0.35):
        columns[chance.pick([np.s_[chance.whole(1, count) :], np.s_[: chance.whole(0, count - 1)]])] = np.nan
    if restlessness and chance.odds(0.3):
        top = chance.whole(-height // 4, 3 * height // 4)
        columns[:, (rows < top) | (rows > top + chance.uniform(0.2, 0.8) * height)] = np.nan
    is_dark, sigma, strength = chance.odds(0.5), chance.log_uniform(0.45, 1.6), chance.log_uniform(0.08, 0.95)
    tone = chance.uniform(0, 40) if is_dark else chance.uniform(205, 255)
    unevenness, spacing = chance.pick([0, 0.15, 0.35, 0.7], [2, 4, 2, 1]), chance.log_uniform(8, 80)
    for picture, centres in zip(shot, columns, strict=True):
        along = (strength * (1 + unevenness * smooth_noise(chance, (height, 1), spacing))).clip(0, 1)
        offsets = np.nan_to_num(np.arange(left, right) - centres[:, None], nan=width).astype(np.float32)
        strip = picture[:, left:right]
        strip += along * np.exp(-0.5 * np.minimum(np.square(offsets / sigma), 40)) * (tone - strip)
    return Scratch(is_dark, columns)
