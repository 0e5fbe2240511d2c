"""Measure unblending and tracking on the shared footage, apart from the fill, with overlays of several kinds."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from reelmend.damage import paint
from reelmend.geometry import Box
from reelmend.masks.overlays.pointed import see_through
from reelmend.masks.source import MaskSource
from reelmend.masks.tracking import track
from reelmend.media.clip import Clip
from reelmend.media.probe import open_clip
from reelmend.motion import Motion
from tests.support.overlays import blend, box_over, emblem, rms, survey_of, unblended

STARTS = {"bikes.mp4": 20, "dog.mp4": 85, "cockatoo.mp4": 60, "friday.mp4": 120, "steel.webm": 900, "roofs.mkv": 10}
COUNT, SHAPE = 60, (270, 480)


def scenes(path: Path) -> np.ndarray:
    start = STARTS[path.name]
    frames = open_clip(path).read(range(start, start + COUNT))
    return np.array([cv2.resize(frame.luma8, SHAPE[::-1], interpolation=cv2.INTER_AREA) for frame in frames], "f4")


def watermarks(truth: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A name, the damaged pictures and the user's mask."""
    cover = emblem((350, 90), 1.3, shape=SHAPE)
    shadow = 0.5 * cv2.GaussianBlur(np.roll(cover, (2, 3), (0, 1)), (0, 0), 2)
    shown = (np.arange(COUNT) >= COUNT // 2)[:, None, None]
    yield "white, 45%", blend(truth, 0.45 * cover), cover > 0
    yield "white, 20%", blend(truth, 0.2 * cover), cover > 0
    yield "black, 35%", blend(truth, 0.35 * cover, 16), cover > 0
    yield "in half the frames", blend(truth, 0.45 * cover * shown), cover > 0
    yield "given only a box", blend(truth, 0.45 * cover), box_over(cover)
    yield "with a soft shadow", blend(blend(truth, shadow, 16), 0.45 * cover), (cover > 0) | (shadow > 0.005)


def missed_share(source: MaskSource, clip: Clip, covers: np.ndarray) -> float:
    damage = source.stream(clip.read(range(COUNT)), Motion(clip.layout))
    masks = np.array([paint(holes, Box(0, 0, *SHAPE)) for holes in damage])
    return float(covers[~masks].sum() / covers.sum())


def measure(truth: np.ndarray) -> Iterator[tuple[str, str]]:
    for name, pictures, mask in watermarks(truth):
        survey = survey_of(pictures)
        source = see_through(mask, np.ones(COUNT, bool), survey)
        gain = source and 20 * np.log10(rms(pictures - truth) / rms((unblended(source, survey.clip) - truth) * mask))
        yield f"Unblended, {name}", "declined" if gain is None else f"{gain:.0f} dB"
    poses = [((400 - 5.3 * t, 130 + 50 * np.sin(t / 9)), 1.2 + 0.3 * np.sin(t / 14), t) for t in range(COUNT)]
    covers = np.array([emblem(*pose, shape=SHAPE) for pose in poses])
    for name, opacity in (("opaque", 1), ("45%", 0.45)):
        survey = survey_of(blend(truth, opacity * covers))
        source = track(covers[0] > 0, 0, range(COUNT), survey)
        yield f"Missed by the track, {name}", f"{missed_share(source, survey.clip, covers):.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--footage", type=Path, default=Path("../shared/footage/clean"))
    folder = parser.parse_args().footage.absolute()
    columns = [dict(measure(scenes(folder / name))) for name in STARTS]
    print("| | " + " | ".join(Path(name).stem for name in STARTS) + " |\n" + "|---" * (len(STARTS) + 1) + "|")
    for row in columns[0]:
        print(f"| {row} | " + " | ".join(column[row] for column in columns) + " |")


if __name__ == "__main__":
    main()
