"""Time a box over 5% of a long H.264 clip, beside ffmpeg's delogo with the same encoder settings."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

X, Y, WIDTH, HEIGHT = 40, 30, 160, 60
SHARE = 0.05
FFMPEG = ["ffmpeg", "-v", "error", "-nostdin"]


def timed(command: list) -> tuple[float, float]:
    """Wall-clock and CPU seconds."""
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def clock(seconds: float) -> str:
    return f"{int(seconds // 60)}:{seconds % 60:05.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="an H.264 clip, which is looped without encoding it")
    parser.add_argument("--seconds", type=int, default=300)
    options = parser.parse_args()
    start, end = options.seconds * 0.41, options.seconds * (0.41 + SHARE)
    with tempfile.TemporaryDirectory() as name:
        long, ours, theirs, report = (Path(name, file) for file in ("in.mp4", "a.mp4", "b.mp4", "report.json"))
        timed([*FFMPEG, "-stream_loop", "-1", "-i", options.source, "-t", str(options.seconds), "-c", "copy", long])
        box = f"{X},{Y},{WIDTH},{HEIGHT}@{clock(start)}-{clock(end)}"
        restore = [Path(sys.executable).with_name("reelmend"), "restore", long, ours, "--box", box, "--quiet"]
        our_times = timed([*restore, "--codec", "libx264", "--crf", "18", "--preset", "veryfast", "--report", report])
        delogo = f"delogo={X}:{Y}:{WIDTH}:{HEIGHT}:enable='between(t,{start},{end})'"
        their_times = timed(
            [*FFMPEG, "-i", long, "-vf", delogo, "-crf", "18", "-preset", "veryfast", "-c:a", "copy", theirs]
        )
        counts = json.loads(report.read_text())
    print(f"{counts['frames_copied']} of {counts['frames']} frames copied")
    for label, our_time, their_time in zip(("wall", "CPU"), our_times, their_times, strict=True):
        print(f"{label:4}  reelmend {our_time:6.1f} s  ffmpeg {their_time:6.1f} s  ratio {their_time / our_time:.1f}")


if __name__ == "__main__":
    main()
