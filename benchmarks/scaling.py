"""How a job scales: with workers, with length, with resolution. Run it on an idle machine.

    python benchmarks/scaling.py [workers] [local] [memory] [scans] [planning] [analysis] [traffic]

The clips are a photograph panning under a logo, made in a temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np
from distributed import Client
from skimage import data

from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.observer import Observer
from reelmend.execution.preview import study_restorer
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options

HD = 1920, 1080
ROUNDS = 5
ANALYSES = {
    "tracked logo": {"track": True},
    "overlays": {"detect": ("logo", "text")},
    "corrections": {"deflicker": True, "stabilize": True, "degrain": True},
}


def make_clip(folder: Path, size: tuple[int, int], frames: int) -> Path:
    """A hundred frames are encoded, and their packets repeated."""
    width, height = size
    path = folder / f"{width}x{height}-{frames}.mp4"
    scene = cv2.resize(data.coffee(), (width + 200, height), interpolation=cv2.INTER_CUBIC)
    mask = np.zeros((height, width), np.uint8)
    cv2.putText(mask, "REEL 9", (width * 3 // 4, height // 5), cv2.FONT_HERSHEY_DUPLEX, width / 800, 255, 4)
    cv2.imwrite(str(path.with_suffix(".png")), (mask > 0) * np.uint8(255))
    with av.open(folder / "loop.mp4", "w") as loop:
        stream = loop.add_stream("libx264", rate=25, width=width, height=height)
        stream.options = {"crf": "18", "preset": "veryfast", "g": "50"}
        for number in range(100):
            left = 4 * min(number, 100 - number)
            picture = np.maximum(scene[:, left : left + width], mask[..., None])
            loop.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        loop.mux(stream.encode())
    repeat = ["-stream_loop", str(frames // 100 - 1), "-i", folder / "loop.mp4", "-c", "copy", path]
    subprocess.run(["ffmpeg", "-v", "error", "-y", *repeat], check=True)
    return path


def restore(source: Path, *flags: object, target: str = "out.mp4") -> dict:
    """Run the command. Returns its report, with the wall time and peak memory as seen from outside."""
    report = source.with_name("report.json")
    words = ["restore", source, source.with_name(target), "--report", report, "--overwrite", "--quiet", *flags]
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "reelmend", *map(str, words)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words} failed")
    return json.loads(report.read_text()) | {"wall": time.perf_counter() - began, "peak_mb": usage.ru_maxrss / 1024}


def restore_logo(clip: Path, *flags: object) -> dict:
    return restore(clip, "--mask", clip.with_suffix(".png"), "--preset", "veryfast", *flags)


@contextmanager
def cluster(folder: Path, count: int) -> Iterator[Client]:
    """A scheduler, and `count` workers that are each pinned to one core."""
    file = folder / "scheduler.json"
    file.unlink(missing_ok=True)
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    commands = [[*dask, "scheduler", "--port", "0", *common]]
    for core in sorted(os.sched_getaffinity(0))[:count]:
        commands.append(["taskset", "-c", str(core), *dask, "worker", "--nthreads", "1", "--no-nanny", *common])
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(count)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def workers(folder: Path) -> None:
    clip, small = make_clip(folder, HD, 1200), make_clip(folder, (320, 180), 400)

    def run(count: int) -> dict:
        with cluster(folder, count) as client:
            restore_logo(small, "--scheduler", client.scheduler.address)  # loads the kernels
            return restore_logo(clip, "--scheduler", client.scheduler.address)

    two_against_one("1080p, cluster", run)


def local(folder: Path) -> None:
    for size, frames in (((640, 360), 3000), (HD, 900)):
        clip = make_clip(folder, size, frames)
        two_against_one(f"{size[1]}p, local", partial(restore_logo, clip, "--workers"))


def two_against_one(label: str, run: Callable[[int], dict]) -> None:
    """In turns, since a shared machine's speed drifts. How many workers were busy does not depend on that."""
    speedups = []
    for _ in range(ROUNDS):
        one, two = run(1), run(2)
        speedups.append(one["wall"] / two["wall"])
        busy = sum(two["seconds"][stage] for stage in ("decode", "masks", "fill", "encode")) / two["wall"]
        twice = two["frames_read"] / two["frames"] - 1
        print(f"  {one['wall']:.1f} s, {two['wall']:.1f} s; {busy:.2f} busy; {twice:.0%} read twice; {two['seconds']}")
    print(f"{label}: two workers are {np.median(speedups):.2f} times as fast as one, of {np.round(speedups, 2)}")


def memory(folder: Path) -> None:
    for frames in (1000, 10_000):
        report = restore_logo(make_clip(folder, HD, frames), "--workers", 2, "--preset", "ultrafast")
        print(f"1080p, {frames} frames, two workers: {report['peak_mb']:.0f} MB; {report['seconds']}")


def scans(folder: Path) -> None:
    (frames := folder / "scans").mkdir()
    scene = cv2.resize(data.coffee().astype(np.uint16) * 257, (4096 + 240, 3112), interpolation=cv2.INTER_CUBIC)
    for number in range(40):
        cv2.imwrite(
            str(frames / f"{number:04d}.tif"), scene[:, 4 * number :][:, :4096], [cv2.IMWRITE_TIFF_COMPRESSION, 1]
        )
    report = restore(frames, "--box", "3000,300,400,160", "--detect", "dust,scratches", "--workers", 1, target="out")
    print(f"4096x3112 16-bit RGB, one worker: {report['peak_mb']:.0f} MB, {report['frames'] / report['wall']:.1f} fps")


def planning(folder: Path) -> None:
    seconds = restore(make_clip(folder, (320, 180), 130_000), "--box", "10,10,20,20@0-10")["seconds"]
    print(f"130,000 frames, nearly all copied: {seconds}")


class _TimedRunner(LocalRunner):
    """One worker, which keeps the CPU time of each task."""

    def __init__(self) -> None:
        super().__init__(1, Observer())
        self.passes: list[tuple[str, list[float]]] = []

    def map(self, name: str, task: Callable, items: dict) -> list:
        def timed(*arguments: object) -> object:
            began = time.process_time()
            result = task(*arguments)
            seconds.append(time.process_time() - began)
            return result

        self.passes.append((name, seconds := []))
        return super().map(name, timed, items)


def analysis(folder: Path) -> None:
    """The CPU time of each pass at two lengths, and the least wall time that any number of workers could reach."""
    for label, settings in ANALYSES.items():
        for frames in (100, 300, 3000):  # the first loads the kernels
            path = make_clip(folder, (320, 180), frames)
            mask = {"mask": (str(path.with_suffix(".png")),)} if "track" in settings else {}
            runner, began = _TimedRunner(), time.process_time()
            with single_threaded_libraries():
                survey = ParallelSurvey(open_clip(path), runner, Observer(), folder)
                study_restorer(survey, Options(**mask, **settings), range(frames))
            total = time.process_time() - began
            least = total - sum(sum(seconds) - max(seconds, default=0) for _, seconds in runner.passes)
            passes = ", ".join(f"{name} {len(seconds)}: {sum(seconds):.1f} s" for name, seconds in runner.passes)
            print(f"{label}, {frames} frames: {total:.1f} s, at least {least:.1f} s; tasks and their sum: {passes}")


def traffic(folder: Path) -> None:
    for size in ((480, 270), HD):
        with cluster(folder, 1) as client:
            client.run_on_scheduler(_count_bytes)
            restore_logo(make_clip(folder, size, 400), "--scheduler", client.scheduler.address)
            total = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.job_bytes)
        print(f"{size[0]}x{size[1]}: the scheduler received {total / 1000:.0f} kB, heartbeats aside")


def _count_bytes(dask_scheduler) -> None:
    """On the scheduler: add up every message that arrives, but for the workers' heartbeats, which go by the clock."""
    from distributed.comm import tcp

    decode, dask_scheduler.job_bytes = tcp.from_frames, 0

    async def counting(frames, **options):
        size = sum(memoryview(frame).nbytes for frame in frames)
        message = await decode(frames, **options)
        if not (isinstance(message, dict) and message.get("op") == "heartbeat_worker"):
            dask_scheduler.job_bytes += size
        return message

    tcp.from_frames = counting


if __name__ == "__main__":
    topics = {run.__name__: run for run in (workers, local, memory, scans, planning, analysis, traffic)}
    for name in sys.argv[1:] or topics:
        with tempfile.TemporaryDirectory() as temporary:
            topics[name](Path(temporary))
