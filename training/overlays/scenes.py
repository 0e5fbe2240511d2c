"""Short clean clips, rich in what could be taken for an overlay: line art, grids, lamps, signs and black bars.

A clip is uint8 RGB, shaped (frames, rows, columns, 3).
"""

import cv2
import numpy as np

from reelmend.imaging.resample import downscale
from training.overlays.chance import Chance
from training.overlays.glyphs import Glyphs
from training.overlays.material import Material

_MARGIN = 1.6  # a stage is this many times the frame's size, so that the camera has room to move


class Scenes:
    def __init__(self, material: Material, glyphs: Glyphs, shape: tuple[int, int], is_cluttered: bool) -> None:
        self._material, self._glyphs, self._shape, self._is_cluttered = material, glyphs, shape, is_cluttered
        # Plain pictures teach little, so each is drawn in proportion to its detail.
        self._picture_weights = [_detail(picture) for picture in material.pictures]
        self._footage_weights = [np.sqrt(sum(map(_detail, video[::20]))) for video in material.footage]

    def clip(self, chance: Chance, count: int, motion: float) -> tuple[np.ndarray, bool]:
        """The frames, and whether the picture moves throughout. `motion` scales the odds of pans and cuts."""
        shots = min(count, chance.pick((1, 2, chance.whole(3, 8)), (16, 2 * motion, 2 * motion)))
        lengths = np.diff([0, *np.sort(chance.permutation(np.arange(1, count))[: shots - 1]), count])
        parts, moves = zip(*(self._shot(chance, length, motion) for length in lengths), strict=True)
        frames = np.concatenate(parts)
        if chance.odds(0.12):
            frames = np.stack([cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames])[..., None].repeat(3, 3)
        if chance.odds(0.15):
            _add_bars(chance, frames)
        return frames, count > 3 and (shots > 2 or all(moves))

    def _shot(self, chance: Chance, count: int, motion: float) -> tuple[np.ndarray, bool]:
        if self._material.footage and chance.odds(0.22):
            return self._filmed(chance, count), False
        stage, (height, width) = self._stage(chance), self._shape
        camera = chance.pick(("still", "weave", "pan"), (38, 14, 48 * motion))
        travel = chance.log_uniform(2, 300) * (camera == "pan")
        heading = chance.pick((0, np.pi / 2, chance.uniform(0, np.pi)), (4, 1, 5))
        zoom, turn = chance.normal(0, (0.12, 3)) * (camera == "pan" and chance.odds(0.4))
        shake = chance.log_uniform(0.2, 2) * (camera == "weave" or (camera == "pan" and chance.odds(0.5)))
        flicker = chance.uniform(0, 0.08) * (camera == "weave")
        actors = [self._actor(chance) for _ in range(chance.pick((0, 1, 2, 3), (5, 3, 2, 1)))]
        frames = np.empty((count, height, width, 3), np.uint8)
        for frame, time in zip(frames, np.linspace(-0.5, 0.5, count), strict=True):
            centre = np.array(stage.shape[1::-1]) // 2 * 1.0
            view = cv2.getRotationMatrix2D(tuple(centre), turn * time, 1 + zoom * time)
            view[:, 2] += np.array([width, height]) / 2 - centre + chance.normal(0, shake, 2)
            view[:, 2] += travel * time * np.array([np.cos(heading), np.sin(heading)])
            cv2.warpAffine(stage, view, (width, height), frame, cv2.INTER_LINEAR, cv2.BORDER_REFLECT)
            for sprite, place, velocity in actors:
                _paste(frame, sprite, place + velocity * time)
            cv2.convertScaleAbs(frame, frame, 1 + chance.normal(0, flicker))
        return frames, travel > 12

    def _filmed(self, chance: Chance, count: int) -> np.ndarray:
        video, (height, width) = chance.pick(self._material.footage, self._footage_weights), self._shape
        first, stride = chance.integers(len(video)), chance.pick((1, 1, 2, 3, 5))
        scale = min(chance.log_uniform(0.8, 2.2), video.shape[1] / height)
        rows, columns = int(height * scale), int(width * scale)
        top, left = chance.whole(0, video.shape[1] - rows), chance.whole(0, video.shape[2] - columns)
        crops = video[(first + stride * np.arange(count)) % len(video), top : top + rows, left : left + columns]
        crops = np.ascontiguousarray(crops[:, :, :: chance.pick((1, -1))])
        frames = np.stack([cv2.resize(crop, (width, height), interpolation=cv2.INTER_AREA) for crop in crops])
        return _graded(chance, frames.reshape(-1, width, 3)).reshape(frames.shape)

    def _stage(self, chance: Chance) -> np.ndarray:
        height, width = (round(_MARGIN * side) for side in self._shape)
        stage = self._photograph(chance, height, width)
        for _ in range(
            chance.pick((0, chance.whole(3, 10)), (3, 2))
        ):  # whole pictures made small: the clutter of streets
            rows, columns = chance.whole(50, 170), chance.whole(60, 230)
            top, left = chance.whole(0, height - rows), chance.whole(0, width - columns)
            stage[top : top + rows, left : left + columns] = self._photograph(chance, rows, columns)
        if chance.odds(0.25):  # a second picture behind a straight edge, as walls and horizons have it
            corners = chance.uniform(-0.5, 1.5, (4, 2)) * (width, height)
            region = cv2.fillPoly(np.zeros((height, width), np.uint8), [corners.astype(np.int32)], (1,))
            stage = cv2.copyTo(self._photograph(chance, height, width), region, stage)
        if chance.odds(0.1):
            stage = _cartoon(chance, stage)
        if chance.odds(0.3 if self._is_cluttered else 0.18):
            stage = _with_pattern(chance, stage)
        for _ in range(chance.whole(2, 14) if self._is_cluttered and chance.odds(0.45) else 0):
            _paste(stage, self._white_thing(chance), chance.uniform(0.15, 0.85, 2) * (width, height))
        for _ in range(chance.pick((0, chance.whole(1, 4), chance.whole(5, 30)), (6, 3, 1))):
            _paste(stage, self._sprite(chance, chance.log_uniform(24, 400)), chance.random(2) * (width, height))
        for _ in range(chance.pick((0, 1, 5), (14, 4, 2))):
            _paste(stage, self._sign(chance), chance.uniform(0.2, 0.8, 2) * (width, height))
        if chance.odds(0.12):
            return cv2.GaussianBlur(stage, None, chance.uniform(0.4, 1.4))
        sharpening = chance.uniform(0, 1.2) * chance.odds(0.55)
        return cv2.addWeighted(stage, 1 + sharpening, cv2.GaussianBlur(stage, None, 1), -sharpening, 0)

    def _photograph(self, chance: Chance, height: int, width: int) -> np.ndarray:
        picture = chance.pick(self._material.pictures, self._picture_weights)
        widest = min(picture.shape[0] / height, picture.shape[1] / width)
        scale = widest * chance.pick((chance.uniform(0.75, 1), chance.uniform(0.35, 1)), (3, 1))
        rows, columns = int(height * scale), int(width * scale)
        top, left = chance.whole(0, picture.shape[0] - rows), chance.whole(0, picture.shape[1] - columns)
        crop = picture[top : top + rows, left : left + columns][:, :: chance.pick((1, -1))]
        crop = downscale(crop, 2 ** int(np.log2(scale / 1.1))) if scale > 2.2 else crop
        crop = cv2.resize(crop, (width, height))
        return _graded(chance, crop)

    def _sprite(self, chance: Chance, size: float) -> np.ndarray:
        sprite = chance.pick(self._material.sprites)
        scale = size / max(sprite.shape)
        sprite = cv2.resize(sprite, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else 1)
        if chance.odds(0.25):  # the outline of one thing, with the texture of another
            sprite[..., :3] = self._photograph(chance, *sprite.shape[:2])
        return sprite

    def _white_thing(self, chance: Chance) -> np.ndarray:
        """A door, pole, van or sheet of paper: overexposed to the white of most marks, with which it merges."""
        if chance.odds(0.45):
            thing = self._sprite(chance, chance.log_uniform(24, 160))
        else:
            sides = np.array([chance.log_uniform(2, 60), chance.log_uniform(14, 150)])
            corners = cv2.boxPoints(((0, 0), sides, chance.pick((0, 90, chance.uniform(0, 180))) + chance.normal(0, 3)))
            corners += chance.normal(0, 0.06 * sides.min(), (4, 2))
            corners -= corners.min(axis=0) - 2
            width, height = np.ceil(corners.max(axis=0) + 2).astype(int)
            cover = np.zeros((height, width), np.uint8)
            cv2.fillPoly(cover, [np.rint(16 * corners).astype(np.int32)], (255,), cv2.LINE_AA, 4)
            thing = np.dstack([self._photograph(chance, height, width), cover])
        grey = cv2.cvtColor(thing, cv2.COLOR_RGBA2GRAY)[..., None].astype(np.float32)
        darkest = np.percentile(grey, chance.pick((0, chance.uniform(0, 30)))) - 20
        white = chance.pick((255, chance.uniform(170, 255))) * (1 - chance.uniform(0, 0.06, 3))
        thing[..., :3] = white * np.clip((grey - darkest) / chance.log_uniform(8, 40), chance.uniform(0, 0.8), 1)
        return thing

    def _actor(self, chance: Chance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A sprite, its place in the middle of the shot, and how far it moves."""
        thing = self._sign(chance) if chance.odds(0.1) else self._sprite(chance, chance.log_uniform(40, 400))
        return thing, chance.random(2) * self._shape[::-1], chance.normal(0, 1, 2) * chance.log_uniform(5, 250)

    def _sign(self, chance: Chance) -> np.ndarray:
        """Lettering that belongs to the scene: in perspective, unevenly lit, and mostly on a board."""
        size, length = chance.log_uniform(9, 60), chance.pick((1, chance.whole(2, 10)), (1, 2))
        strokes = self._glyphs.text(chance, size, length, chance.pick((1, 1, 2, 3)) if length > 1 else 1)
        strokes = np.pad(strokes, round(size * chance.uniform(0.15, 0.7)))
        height, width = strokes.shape
        if chance.odds(0.4):
            cv2.rectangle(strokes, (1, 1), (width - 2, height - 2), (1,), max(1, round(size / 12)))
        ink, board = chance.permutation([chance.colour(), chance.pick((0.1, 0.85)) + 0.15 * chance.colour()])
        has_board = chance.odds(0.75)
        colours = board + strokes[..., None] * (ink - board) if has_board else np.broadcast_to(ink, (height, width, 3))
        light = cv2.resize(chance.uniform(0.55, 1, (3, 4)).astype(np.float32), (width, height))
        sign = np.dstack([colours * light[..., None], np.ones_like(strokes) if has_board else strokes])
        corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
        angle = chance.pick((-1, 1)) * chance.log_uniform(0.03 if has_board else 0.1, 0.9)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        moved = (corners * chance.uniform(0.55, 1.1, 2) + chance.normal(0, 0.09 * min(height, width), (4, 2))) @ turn
        moved = (moved - moved.min(axis=0)).astype(np.float32)
        view, extent = cv2.getPerspectiveTransform(corners, moved), tuple(moved.max(axis=0).astype(int) + 2)
        sign = cv2.warpPerspective(sign.astype(np.float32), view, extent)
        return cv2.convertScaleAbs(cv2.GaussianBlur(sign, None, chance.uniform(0.4, 1)), alpha=255)


def _graded(chance: Chance, picture: np.ndarray) -> np.ndarray:
    """Other colours, gamma and contrast. High contrast clips highlights to the white that lettering has."""
    picture = picture[..., chance.permutation(3)] if chance.odds(0.2) else picture
    contrast = chance.pick((chance.log_uniform(0.7, 1.5), chance.uniform(1.5, 3)), (6, 1))
    curve = (np.linspace(0, 1, 256) ** chance.log_uniform(0.55, 1.6) - 0.5) * contrast + 0.5
    return cv2.LUT(np.ascontiguousarray(picture), np.clip(255 * curve, 0, 255).astype(np.uint8))


def _detail(picture: np.ndarray) -> float:
    """The mean difference between neighbouring pixels, in codes, within bounds."""
    return float(np.clip(cv2.absdiff(picture[1:], picture[:-1]).mean(), 0.5, 8))


def _paste(picture: np.ndarray, sprite: np.ndarray, centre: np.ndarray) -> None:
    left, top = np.rint(centre - np.array(sprite.shape[1::-1]) / 2).astype(int)
    area = picture[max(top, 0) : max(top + sprite.shape[0], 0), max(left, 0) : max(left + sprite.shape[1], 0)]
    if area.size:
        part = sprite[max(-top, 0) :, max(-left, 0) :][: area.shape[0], : area.shape[1]]
        alpha = part[..., 3].astype(np.float32) / 255
        area[:] = cv2.blendLinear(part[..., :3], area, alpha, 1 - alpha)


def _cartoon(chance: Chance, stage: np.ndarray) -> np.ndarray:
    """Flat colours with inked outlines."""
    step = chance.whole(24, 70)
    flat = cv2.medianBlur(cv2.medianBlur(stage, 5) // step * step, 5)
    ink = cv2.Canny(cv2.GaussianBlur(stage, None, chance.uniform(1.2, 3)), 15, chance.uniform(30, 80))
    ink = cv2.GaussianBlur(cv2.dilate(ink, np.ones((chance.whole(1, 3),) * 2, np.uint8)), None, 0.6)
    return cv2.subtract(flat, cv2.merge([ink] * 3))


def _with_pattern(chance: Chance, stage: np.ndarray) -> np.ndarray:
    """Railings, grids, rows of windows or lamps, or loose pen strokes."""
    height, width = stage.shape[:2]
    kind, pitch = chance.pick(("bars", "grid", "windows", "lamps", "strokes")), chance.log_uniform(7, 50)
    rows, columns = np.ogrid[:height, :width]
    x, y = (
        np.abs(axis / (pitch * stretch) % 1 - 0.5) for axis, stretch in ((columns, 1), (rows, chance.uniform(0.7, 2)))
    )
    thin = chance.uniform(0.6, 2.5) / pitch
    cover = {
        "bars": (x < thin) | (y < 0),
        "grid": (x < thin) | (y < thin),
        "windows": (x < 0.3) & (y < 0.3) & ((x > thin / 2) | chance.odds(0.5)),
        "lamps": np.hypot(x, y) < 1.5 * thin,
        "strokes": np.zeros((height, width), bool),
    }[kind].astype(np.uint8) * 255
    if kind == "strokes":
        for _ in range(chance.whole(10, 80)):
            path = chance.normal(0, 1, 2) * pitch / 8 + np.cumsum(chance.normal(0, 0.8, (chance.whole(3, 16), 2)), 0)
            points = chance.random(2) * (width, height) + np.cumsum(path, 0)
            cv2.polylines(cover, [points.astype(np.int32)], False, (255,), chance.whole(1, 3), cv2.LINE_AA)
    elif chance.odds(0.6):
        top = chance.whole(0, height * 2 // 3)
        cover[:top] = cover[top + round(pitch * chance.uniform(1, 5)) :] = 0
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    moved = corners + chance.normal(0, chance.pick((1, 10, 45)), (4, 2)).astype(np.float32)
    cover = cv2.warpPerspective(cover, cv2.getPerspectiveTransform(corners, moved), (width, height))
    colour = 255 * chance.pick((np.ones(3), np.zeros(3), chance.colour()))
    alpha = cover[..., None] * np.float32(chance.uniform(0.5, 1) / 255)
    return (stage + alpha * (colour - stage)).astype(np.uint8)


def _add_bars(chance: Chance, frames: np.ndarray) -> None:
    """Letterbox or pillarbox bars, or the corner of a film's frame."""
    height, width = frames.shape[1:3]
    if chance.odds(0.7):
        edge = chance.whole(4, height * 2 // 3)
        frames[:, chance.pick((slice(edge), slice(height - edge, None)))] = 0
    if chance.odds(0.4):
        edge = chance.whole(2, width // 3)
        frames[:, :, chance.pick((slice(edge), slice(width - edge, None)))] = 0
