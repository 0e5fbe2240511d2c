"""Make the sample clips and their masks from photographs that scikit-image ships. README.md here credits them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import cv2
import numpy as np
from skimage import data

HERE = Path(__file__).parent
FRAMES, WIDTH, HEIGHT = 48, 480, 320


def pan(
    photograph: np.ndarray, start: tuple[float, float], step: tuple[float, float], weave: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """`weave` has a row for each frame: a shift along x and y, and a turn in degrees."""
    for number, (x, y, turn) in enumerate(np.zeros((FRAMES, 3)) if weave is None else weave):
        matrix = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), turn, 1)
        matrix[:, 2] += np.add(start, np.multiply(step, number)) + np.array([x, y])
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        yield cv2.warpAffine(photograph.astype(np.float32), matrix, (WIDTH, HEIGHT), flags=flags)


def exposure(rng: np.random.Generator) -> np.ndarray:
    """One frame's gain, which is uneven across it."""
    return cv2.resize(rng.normal(rng.normal(0.82, 0.045), 0.02, (2, 3)), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)


def dirt(rng: np.random.Generator) -> np.ndarray:
    """The opacity of some specks and perhaps a hair."""
    canvas = np.zeros((HEIGHT, WIDTH), np.uint8)
    for _ in range(rng.poisson(8)):
        corners = rng.random(2) * (WIDTH, HEIGHT) + rng.normal(0, rng.uniform(1, 4), (6, 2))
        cv2.fillConvexPoly(canvas, cv2.convexHull(corners.astype(np.int32)), 255, cv2.LINE_AA)
    if rng.random() < 0.5:
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.3, 20))
        path = rng.random(2) * (WIDTH, HEIGHT) + 2 * np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0)
        cv2.polylines(canvas, [path.astype(np.int32)], False, 230, 1, cv2.LINE_AA)
    return cv2.GaussianBlur(canvas.astype(np.float32) / 255, (0, 0), 0.6)


def scratch(column: float, lean: float, width: float) -> np.ndarray:
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    return 0.65 * np.exp(-0.5 * ((columns - column - lean * rows) / width) ** 2)


def make_film(rng: np.random.Generator) -> None:
    (HERE / "film_masks").mkdir(exist_ok=True)
    columns = np.array([95.0, 262.0, 391.0]) + np.cumsum(rng.normal(0, 0.6, (FRAMES, 3)), axis=0)
    photograph = cv2.cvtColor(data.astronaut(), cv2.COLOR_RGB2GRAY)
    frames, weave = [], rng.normal(0, (0.9, 1.4, 0.08), (FRAMES, 3))
    for number, picture in enumerate(pan(photograph, (6, 36), (0.4, -0.6), weave)):
        grain = cv2.GaussianBlur(rng.normal(0, 5, picture.shape), (0, 0), 0.6)
        frame = 12 + picture * exposure(rng) + grain
        left, middle, right = columns[number]
        bright = np.maximum.reduce([dirt(rng), scratch(left, 0.004, 0.8), scratch(right, -0.006, 0.6)])
        dark = np.maximum(dirt(rng), scratch(middle, 0.002, 0.9))
        for opacity, tone in ((bright, 250), (dark, 8)):
            frame += opacity * (tone - frame)
        frames.append(frame[..., None] * (1.04, 0.98, 0.88))
        cv2.imwrite(str(HERE / "film_masks" / f"{number:03d}.png"), (np.maximum(bright, dark) > 0.03) * np.uint8(255))
    write_video(HERE / "film.mp4", frames)


def make_logo() -> None:
    canvas = np.zeros((HEIGHT, WIDTH), np.uint8)
    cv2.circle(canvas, (330, 62), 18, 255, 5, cv2.LINE_AA)
    cv2.fillConvexPoly(canvas, np.array([[324, 53], [324, 71], [340, 62]]), 255, cv2.LINE_AA)
    cv2.putText(canvas, "REEL 9", (356, 73), cv2.FONT_HERSHEY_DUPLEX, 0.95, 255, 2, cv2.LINE_AA)
    cv2.imwrite(str(HERE / "logo_mask.png"), (canvas > 0) * np.uint8(255))
    opacity = canvas[..., None] / 255
    pictures = pan(data.coffee(), (4, 6), (2.3, 1.3))
    write_video(HERE / "logo.mp4", (picture + opacity * (245 - picture) for picture in pictures))


def write_video(path: Path, pictures: Iterable[np.ndarray]) -> None:
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate=24, options={"crf": "15", "g": "12"})
        stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, "yuv420p"
        for picture in pictures:
            frame = av.VideoFrame.from_ndarray(np.clip(np.rint(picture), 0, 255).astype(np.uint8), format="rgb24")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


if __name__ == "__main__":
    make_film(np.random.default_rng(1))
    make_logo()
