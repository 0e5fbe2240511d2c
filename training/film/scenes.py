"""Clean shots for the film detectors, rich in what is mistaken for damage.

That is: fast limbs, balls, swarms of lights, rippling water, poles, grids, sprocket holes and black bars. A shot is
float32 (frames, H, W) luma in 8-bit codes.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from skimage import data

from training.overlays.chance import Chance

_PHOTOGRAPHS = "astronaut brick camera cat coffee coins grass gravel hubble_deep_field rocket text"
_MAX_HEIGHT = 720
_MARGIN = 40  # pixels of scene around the picture, for the camera to move over

Shape = tuple[int, int]


class Material(NamedTuple):
    videos: list[np.ndarray]  # each uint8 (frames, H, W)
    photographs: list[np.ndarray]


def load_material(paths: Sequence[Path]) -> Material:
    videos = []
    for path in paths:
        with av.open(str(path)) as container:
            stream = container.streams.video[0]
            height = min(stream.height, _MAX_HEIGHT)
            size = {"height": height, "width": stream.width * height // stream.height}
            videos.append(np.stack([frame.to_ndarray(format="gray", **size) for frame in container.decode(stream)]))
    pictures = (getattr(data, name)() for name in _PHOTOGRAPHS.split())
    return Material(videos, [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) if each.ndim == 3 else each for each in pictures])


def shoot(chance: Chance, material: Material, count: int, shape: Shape, is_lined: bool = False) -> np.ndarray:
    """If `is_lined`, most scenes hold long straight lines."""
    scenes = _scenes(chance, material, count, (shape[0] + 2 * _MARGIN, shape[1] + 2 * _MARGIN), is_lined)
    shot = _film(chance, scenes, shape)
    if chance.odds(0.25):
        _ripple(chance, shot)
    for _ in range(chance.pick([0, 1, 3, 6], [4, 2, 2, 1])):
        _add_figure(chance, material, shot)
    if chance.odds(0.12):
        _add_swarm(chance, shot)
    if chance.odds(0.2):
        _add_surround(chance, shot)
    return _expose(chance, shot)


def smooth_noise(chance: Chance, shape: Shape, spacing: float) -> np.ndarray:
    """Noise of about unit deviation, with features `spacing` pixels apart."""
    coarse = chance.standard_normal([2 + int(side / spacing) for side in shape], np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def draw_line(canvas: np.ndarray, points: np.ndarray, value: float, thickness: int = 1) -> None:
    """An antialiased line through (x, y) `points`, on a uint8 canvas."""
    cv2.polylines(canvas, [np.int32(16 * np.asarray(points))], False, int(value), thickness, cv2.LINE_AA, 4)


def blur(picture: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(picture.astype(np.float32, copy=False), (2 * int(2.5 * sigma) + 3,) * 2, sigma)


def _scenes(chance: Chance, material: Material, count: int, shape: Shape, is_lined: bool) -> list[np.ndarray]:
    video, step = chance.pick(material.videos), chance.pick([1, 2, 3], [5, 2, 1])
    first = chance.whole(0, len(video) - step * count)
    if chance.odds(0.3 if is_lined else 0.62):
        return _crop(chance, video[first::step][:count][:: chance.pick([1, -1])], shape)
    (still,) = _crop(chance, (chance.pick(material.photographs) if chance.odds(0.65) else video[first])[None], shape)
    if is_lined and chance.odds(0.3):  # a plain wall or board
        still[...] = still * chance.uniform(0, 0.3) + chance.uniform(0, 175)
    for _ in range(chance.pick([0, 1, 2]) + is_lined):
        _add_lines(chance, still, is_lined)
    return [still] * count


def _crop(chance: Chance, pictures: np.ndarray, shape: Shape) -> list[np.ndarray]:
    widest = min(pictures.shape[1] / shape[0], pictures.shape[2] / shape[1])
    height, width = (
        int(side * zoom) for zoom in [chance.log_uniform(min(0.8, 0.8 * widest), widest)] for side in shape
    )
    top, left = chance.whole(0, pictures.shape[1] - height), chance.whole(0, pictures.shape[2] - width)
    crops = pictures[:, top : top + height, left : left + width][..., :: chance.pick([1, -1])]
    method = cv2.INTER_CUBIC if height < 1.5 * shape[0] else chance.pick([cv2.INTER_AREA, cv2.INTER_LINEAR])
    return [cv2.resize(crop, shape[::-1], interpolation=method) for crop in crops]


def _add_lines(chance: Chance, scene: np.ndarray, is_long: bool) -> None:
    """Poles, wires, railings, the trim of a door, or a grid."""
    canvas, thickness = np.zeros_like(scene), chance.pick([1, 2, 3], [3, 2, 1])
    kind = chance.pick(["lone", "trim", "railing", "grid"], [3, 2, 2, 3])
    spacing, (start, stop) = chance.log_uniform(10, 110), np.sort(chance.uniform(-0.5, 1.5, 2).clip(0, 1))
    if (is_long or kind == "grid") and chance.odds(0.6):
        start, stop = 0, 1
    for view in [canvas, canvas.T] if kind == "grid" else [chance.pick([canvas, canvas.T])]:
        lines, (height, width) = np.zeros(view.shape, np.uint8), view.shape
        lean, convergence = chance.normal(0, chance.pick([0, 0.02]), 2)
        first = chance.uniform(0, spacing if kind == "grid" else width)
        columns = first + spacing * np.arange({"railing": chance.whole(3, 12), "grid": 60}.get(kind, 1))
        for column in columns[columns < width]:
            shift = height * (lean + convergence * (2 * column / width - 1))
            ends = [(column + shift * share, height * share) for share in (start, stop)]
            draw_line(lines, ends, 255, thickness)
            if kind == "trim":
                panel = np.int32([*ends, *np.add(ends[::-1], (chance.normal(0, 50), 0))])
                cv2.fillPoly(lines, [panel], chance.whole(60, 170))
                draw_line(lines, ends, 255, thickness)
        np.maximum(view, lines, out=view)
    if chance.odds(0.5):  # things stand in front
        canvas *= smooth_noise(chance, scene.shape, 90) < 1
    opacity = blur(canvas, chance.uniform(0.4, 1)) * (chance.uniform(0.15, 1) / 255)
    scene[...] = scene + opacity * (chance.pick([chance.uniform(0, 70), chance.uniform(180, 255)]) - np.float32(scene))


def _film(chance: Chance, scenes: list[np.ndarray], shape: Shape) -> np.ndarray:
    """A camera that stands, pans or is held by hand."""
    speed, shake = chance.pick([0, 1, 3, 8], [4, 2, 2, 1]), chance.pick([0, 0.3, 1.5], [3, 2, 1])
    velocity, roll, zoom = chance.normal(0, speed, 2), *chance.normal(0, (0.04 * speed, 0.001 * speed))
    shot = []
    for time, scene in enumerate(scenes, start=-(len(scenes) // 2)):
        matrix = cv2.getRotationMatrix2D((scene.shape[1] / 2, scene.shape[0] / 2), roll * time, 1 + zoom * time)
        matrix[:, 2] += velocity * time + chance.normal(0, shake, 2) - _MARGIN
        shot.append(cv2.warpAffine(scene, matrix, shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return np.array(shot, np.float32)


def _ripple(chance: Chance, shot: np.ndarray) -> None:
    """Water, or leaves in the wind: motion too fine for the flow."""
    shape, spacing = shot.shape[1:], chance.log_uniform(4, 20)
    reach = smooth_noise(chance, shape, 120).clip(0, 1) * chance.uniform(0.5, 3)
    for picture in shot:
        flow = cv2.merge([reach * smooth_noise(chance, shape, spacing) for _ in range(2)])
        picture[...] = cv2.remap(
            picture, flow, None, cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP, None, cv2.BORDER_REFLECT
        )


def _add_figure(chance: Chance, material: Material, shot: np.ndarray) -> None:
    """A ball, or a body whose limbs swing, blurred by its own motion."""
    shape, is_ball = shot.shape[1:], chance.odds(0.3)
    size = chance.log_uniform(1.5, 9) if is_ball else chance.log_uniform(12, 90)
    place, velocity = chance.random(2) * shape[::-1], chance.normal(0, chance.log_uniform(2, 20), 2)
    acceleration = chance.normal(0, 0.06 * np.hypot(*velocity), 2)
    angles, turns = chance.uniform(0, 2 * np.pi, (4, 2)), chance.normal(0, chance.uniform(0.05, 0.35), (4, 2))
    thicknesses = 1 + (size * chance.uniform(0, 0.3, 4)).astype(int)
    (texture,) = _crop(chance, chance.pick(material.photographs)[None], shape)
    texture = (texture - texture.mean()) * chance.uniform(0.05, 1.2) + chance.uniform(10, 245)
    texture, shutter = texture.clip(0, 255).astype(np.float32), chance.pick([0, 0.25, 0.5])
    softness = chance.uniform(0.5, 1.2)
    for time, picture in enumerate(shot, start=-(len(shot) // 2)):
        cover, moments = np.zeros(shape, np.uint16), time + shutter * np.linspace(-0.5, 0.5, 4 if shutter else 1)
        for moment in moments:
            canvas, centre = np.zeros(shape, np.uint8), place + velocity * moment + acceleration * moment**2
            draw_line(canvas, [centre, centre], 255, int(2 * size if is_ball else 0.7 * size))
            for bones, thickness in zip(angles + turns * moment, () if is_ball else thicknesses, strict=False):
                joints = np.cumsum([centre, *(0.6 * size * np.c_[np.cos(bones), np.sin(bones)])], axis=0)
                draw_line(canvas, joints, 255, int(thickness))
            cover += canvas
        moved = np.roll(texture, np.rint(velocity[::-1] * time).astype(int), (0, 1))
        picture += blur(cover, softness + shutter) / (255 * len(moments)) * (moved - picture)


def _add_swarm(chance: Chance, shot: np.ndarray) -> None:
    """Lamps, snow or birds: many small things that move much alike, and twinkle."""
    count, shape = int(chance.log_uniform(5, 200)), shot.shape[1:]
    places = (chance.random(2) + chance.normal(0, chance.uniform(0.1, 0.5), (count, 2))) * shape[::-1]
    velocities = chance.normal(0, chance.pick([0, 3, 10]), 2) + chance.normal(0, chance.pick([0, 1, 4]), (count, 2))
    strengths, sizes = chance.uniform(60, 255, count), chance.integers(1, chance.whole(2, 5), count)
    tone, softness = chance.pick([250, 15], [3, 1]), chance.uniform(0.5, 1.2)
    for time, picture in enumerate(shot):
        canvas = np.zeros(shape, np.uint8)
        for place, strength, size in zip(places + time * velocities, strengths, sizes, strict=True):
            draw_line(canvas, [place, place + 0.3], strength * chance.uniform(0.75, 1), int(size))
        picture += blur(canvas, softness) / 255 * (tone - picture)


def _add_surround(chance: Chance, shot: np.ndarray) -> None:
    """Black bars, or the overscan of a film with its sprocket holes, which jumps in the gate."""
    (height, width), black = shot.shape[1:], chance.uniform(0, 35)
    left, top = chance.uniform(2, 70), chance.pick([0, chance.uniform(2, 40)])
    surround, lit = np.full((2, height, width), [[[255]], [[0]]], np.uint8)
    cv2.rectangle(surround, (int(left), int(top)), (width - chance.whole(0, 25), height - int(top)), 0, -1)
    pitch = chance.uniform(70, 400)
    hole = np.array([0.6 * left, chance.uniform(15, 60)])
    for row in np.arange(chance.uniform(0, min(pitch, height)), height, pitch) if left > 20 else ():
        corner = np.array([0.15 * left, row])
        cv2.rectangle(lit, np.int32(corner), np.int32(corner + hole), 255, -1)
    layers = blur(cv2.merge([surround, lit]), chance.uniform(0.4, 1.5)) / 255
    jitter, white = chance.pick([0, 1, 5]) * np.array([0.4, 1]), chance.uniform(190, 255)
    for picture in shot:
        shift = np.c_[np.eye(2), chance.normal(0, jitter)]
        cover, light = cv2.split(cv2.warpAffine(layers, shift, (width, height), borderMode=cv2.BORDER_REPLICATE))
        picture += cover * (black + light * (white - black) - picture)


def _expose(chance: Chance, shot: np.ndarray) -> np.ndarray:
    """Contrast, flicker, and a focus that may breathe."""
    gain, flicker = chance.uniform(0.6, 1.15), chance.pick([0, 0.02, 0.06], [3, 1, 1])
    black, softness = chance.uniform(0, 255 * max(1 - gain, 0.02)), chance.pick([0, 0.6, 1.1], [5, 2, 1])
    for picture in shot:
        if softness:
            picture[...] = blur(picture, softness * chance.uniform(0.75, 1.25))
        picture *= gain * (1 + flicker * (chance.normal() + 0.6 * smooth_noise(chance, picture.shape, 160)))
    return (shot + np.float32(black)).clip(0, 255)
