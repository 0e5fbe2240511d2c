"""The fill alone on real footage: quality and CPU time for each setting, chunk borders, and memory.

Run `python benchmarks/fill.py` from the checkout. It needs ../shared/footage.
"""

import time
import tracemalloc
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from reelmend.damage import find_holes
from reelmend.fill.settings import FillSettings
from reelmend.fill.stream import Tally, fill_frames, fill_reach
from reelmend.media.frame import Frame, Layout
from reelmend.media.probe import open_clip
from reelmend.motion import Motion

CLEAN = Path(__file__).resolve().parents[2] / "shared" / "footage" / "clean"
CLIPS = {"roofs.mkv": 10, "friday.mp4": 100, "bikes.mp4": 140}
FRAMES, CHUNKS = 40, 10
SETTINGS = {
    "--no-temporal": FillSettings(temporal=False),
    "draft": FillSettings(quality="draft"),
    "standard": FillSettings(),
    "best": FillSettings(quality="best"),
}


def specks(canvas, number):
    for x, y, radius in np.random.default_rng(number).random((12, 3)):
        cv2.circle(canvas, (int(x * canvas.shape[1]), int(y * canvas.shape[0])), int(2 + 6 * radius), 1, -1)


def still_box(canvas, number):
    height, width = canvas.shape
    canvas[height * 40 // 100 : height * 48 // 100, width * 55 // 100 : width * 70 // 100] = 1


def walking_figure(canvas, number):
    height, width = canvas.shape
    cv2.ellipse(canvas, (width * (20 + number) // 100, height * 6 // 10), (width // 16, height // 3), 0, 0, 360, 1, -1)


def draw(shape, layout, number):
    canvas = np.zeros(layout.box.shape, np.uint8)
    shape(canvas, number)
    return canvas.view(bool)


def blanked(frame, mask):
    return Frame(frame.number, frame.layout, (np.where(mask, 255, frame.planes[0]), *frame.planes[1:]))


def errors(frames, masks, settings, chunks=1):
    """The luma error of each frame, and the CPU milliseconds that a frame took."""
    damaged = [(blanked(frame, mask), find_holes(mask)) for frame, mask in zip(frames, masks, strict=True)]
    layout, length, repairs = frames[0].layout, len(frames) // chunks, []
    before, after = fill_reach(settings, layout)
    began = time.process_time()
    for start in range(0, len(frames), length):
        shown = iter(damaged[max(start - before, 0) : start + length + after])
        wanted = range(frames[start].number, frames[start].number + length)
        repairs += fill_frames(shown, wanted, settings, Motion(layout), Tally())
    milliseconds = 1000 * (time.process_time() - began) / len(frames)
    restored = np.array([repair.applied().planes[0] for repair in repairs], np.float32)
    return restored - [frame.planes[0] for frame in frames], milliseconds


def quality_table(clips):
    print("| Hole | " + " | ".join(SETTINGS) + " |\n|---" + "|---" * len(SETTINGS) + "|")
    for shape in specks, still_box, walking_figure:
        entries = []
        for settings in SETTINGS.values():
            figures = []
            for frames in clips:
                masks = np.array([draw(shape, frames[0].layout, number) for number in range(FRAMES)])
                error, milliseconds = errors(frames, masks, settings)
                figures.append((10 * np.log10(255**2 / np.square(error[masks]).mean()), milliseconds))
            entries.append("{:.1f} dB, {:.0f} ms".format(*np.mean(figures, axis=0)))
        print(f"| {shape.__name__.replace('_', ' ')} | " + " | ".join(entries) + " |", flush=True)


def chunk_borders(name, frames):
    masks = np.array([draw(still_box, frames[0].layout, 0)] * FRAMES)
    whole, chunked = (errors(frames, masks, FillSettings(), chunks)[0][:, masks[0]] for chunks in (1, CHUNKS))
    changes = np.sqrt(np.square(np.diff([chunked, whole], axis=1)).mean(axis=2))
    at_borders, in_one = changes[:, FRAMES // CHUNKS - 1 :: FRAMES // CHUNKS].mean(axis=1)
    print(
        f"{name}: the error changes by {at_borders:.2f} codes at chunk borders, and by {in_one:.2f} at the same frames "
        f"in one chunk; the two results differ by {(chunked - whole).std():.2f}"
    )


def memory(layout):
    """A still box on a still picture makes the fill hold and prepare every frame within reach."""
    settings, holes = FillSettings(), find_holes(draw(still_box, layout, 0)[:, : layout.width * 6 // 10])
    reach = fill_reach(settings, layout)[1]
    shapes = [layout.plane_box(plane, layout.box).shape for plane in range(3)]
    planes = [np.random.default_rng(0).integers(layout.peak, size=shape, dtype=layout.dtype) for shape in shapes]
    damaged = ((Frame(number, layout, tuple(map(np.copy, planes))), holes) for number in range(3 * reach + 2))
    tracemalloc.start()
    for _ in islice(fill_frames(damaged, range(reach, 3 * reach), settings, Motion(layout), Tally()), reach + 2):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{layout.width}×{layout.height} {layout.model} {layout.depth}-bit: reach {reach}, {peak / 1e6:.0f} MB")


def main():
    cv2.setNumThreads(1)
    clips = [list(open_clip(CLEAN / name).read(range(start, start + FRAMES))) for name, start in CLIPS.items()]
    for settings in SETTINGS.values():  # compile first
        errors(clips[0][:3], [draw(still_box, clips[0][0].layout, 0)] * 3, settings)
    quality_table(clips)
    for name, frames in zip(CLIPS, clips, strict=True):
        chunk_borders(name, frames)
    memory(Layout(1920, 1080, "yuv", chroma_shift=(1, 1)))
    memory(Layout(1920, 1080, "yuv", 10, chroma_shift=(0, 1)))
    memory(Layout(4096, 2160, "rgb", 16))


if __name__ == "__main__":
    main()
