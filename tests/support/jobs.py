"""Small files to restore, and ways to run the command on them."""

import subprocess
import sys
import time

import av
import cv2
import numpy as np
import pytest

from reelmend.execution.job import run_job
from reelmend.execution.observer import Observer
from reelmend.settings.options import Options
from reelmend.settings.table import read_table

COMMAND = [sys.executable, "-m", "reelmend"]
BOX = "40,24,16,12"
BOX_PIXELS = np.s_[24:36, 40:56]


def panning_pictures(count, width=96, height=64, seed=0):
    """A smooth random scene that slides one pixel a frame, as 8-bit grey pictures."""
    scene = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(height, width + count)), (0, 0), 3)
    scene = np.clip(128 + 40 * scene / scene.std(), 16, 235).astype(np.uint8)
    return np.stack([scene[:, number : number + width] for number in range(count)])


def blotted(pictures):
    damaged = pictures.copy()
    damaged[:, *BOX_PIXELS] = 255
    return damaged


def write_video(path, pictures, codec="ffv1", options=None, rotation=0):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate=25, options=options or {})
        stream.height, stream.width, stream.pix_fmt = *pictures[0].shape, "yuv420p"
        if rotation:
            stream.set_display_rotation(rotation)
        for picture in pictures:
            planes = np.vstack([picture, np.full((len(picture) // 2, picture.shape[1]), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        container.mux(stream.encode())
    return path


def read_luma(path):
    with av.open(path) as container:
        return np.stack([frame.to_ndarray(format="yuv420p")[: frame.height] for frame in container.decode(video=0)])


def write_folder(folder, pictures, name="{:04d}.png"):
    folder.mkdir(exist_ok=True)
    for number, picture in enumerate(pictures):
        cv2.imwrite(str(folder / name.format(number)), picture)
    return folder


def read_folder(folder):
    return np.stack([cv2.imread(str(file), cv2.IMREAD_UNCHANGED) for file in sorted(folder.iterdir())])


def names_in(folder):
    return sorted(entry.name for entry in folder.iterdir())


def start(*arguments, **more):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **more)


def receipts(folder):
    return list(folder.glob("*.reelmend-work/*/chunks/*.json"))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


class StopsAfter(Observer):
    def __init__(self, frames):
        self.left, self.is_restoring = frames, False

    def begin(self, stage, total=None, unit="frames"):
        self.is_restoring = stage == "Restoring"

    def advance(self, steps, *, reused=False):
        self.left -= steps * self.is_restoring
        if self.left < 0:
            raise KeyboardInterrupt


def run_part(source, target, frames, **options):
    with pytest.raises(KeyboardInterrupt):
        run_job(str(source), str(target), read_table(Options, {"workers": 1, **options}), StopsAfter(frames))
