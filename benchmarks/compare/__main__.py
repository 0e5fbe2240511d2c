"""Damage clean clips, restore them with Reelmend, OpenCV and ffmpeg, and print quality, speed and detection rates."""

import argparse
import json
import logging
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cv2

from benchmarks.compare import tables, video
from benchmarks.compare.damage import KINDS
from benchmarks.compare.measure import CleanResult, Result, Settings, measure_clean, measure_damaged
from reelmend import InputError, JobError, __version__

_WARM_UP_FRAMES = 16


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds the clean clips: videos, or folders of frames")
    add("--damage", action="append", choices=KINDS, help="only this kind; repeatable")
    add("--frames", type=_within(video.FEWEST_FRAMES), default=48, help="from the middle of each clip; default 48")
    add(
        "--size", type=_within(video.SMALLEST_SIDE), default=640, help="scale the longer side down to this; default 640"
    )
    add("--crf", type=_within(1, 51), help="compress the damaged clips as H.264; default no compression")
    add("--seed", type=_within(0), default=0, help="another number gives other damage")
    add(
        "--option", type=_option, action="append", default=[], metavar="KEY=VALUE", help="for Reelmend, as quality=best"
    )
    add("--keep", type=Path, metavar="FOLDER", help="a new folder for the clips, the masks and results.json")
    options = parser.parse_args(words)
    if not options.folder.is_dir():
        parser.error(f"{options.folder}: this is not a folder. Give the folder that holds the clips.")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep}: it exists. Give --keep a new name.")
    return options


def run(options: argparse.Namespace) -> tuple[list[Result], list[CleanResult]]:
    settings = Settings(options.seed, options.crf, dict(options.option))
    names = [name for name in KINDS if name in (options.damage or KINDS)]
    detectors = list(dict.fromkeys(KINDS[name].detector for name in names))
    damaged: list[Result] = []
    clean: list[CleanResult] = []
    for path in sorted(path for path in options.folder.iterdir() if not path.name.startswith(".")):
        try:
            pictures = video.read_excerpt(path, options.frames, options.size)
        except InputError as error:
            print(f"Skipped {error}", file=sys.stderr)
            continue
        print(f"{path.name}: {len(pictures)} frames of {pictures.shape[2]} × {pictures.shape[1]}", file=sys.stderr)
        for name in names if not damaged else ():  # so that no timed run loads or compiles the usual kernels
            with _folder(None) as folder:
                list(measure_damaged(path.name, pictures[:_WARM_UP_FRAMES], name, folder, settings))
        for name in names:
            with _folder(options.keep, path.name, name) as folder:
                damaged += measure_damaged(path.name, pictures, name, folder, settings)
        with _folder(options.keep, path.name, "clean") as folder:
            clean += measure_clean(path.name, pictures, detectors, folder, settings)
    if not damaged:
        raise InputError(f"{options.folder}: it holds no clip that can be used. Give a folder of videos.")
    return damaged, clean


def main(words: Sequence[str] | None = None) -> int:
    options = parse(words)
    if not shutil.which("ffmpeg"):
        print("ffmpeg is not on the PATH, so its filters are left out.", file=sys.stderr)
    try:
        damaged, clean = run(options)
    except (InputError, JobError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    used = {key: getattr(options, key) for key in ("frames", "size", "crf", "seed")} | dict(options.option)
    sections = {
        "Luma PSNR in dB, as the mean of the clips; time, as their median": tables.quality_table(damaged),
        "Reelmend's lead over the best other method in dB, whole frame: masked / detected": tables.lead_table(damaged),
        "The detectors on the damaged clips": tables.detection_table(damaged),
        "The detectors on the clean clips": tables.clean_table(clean),
    }
    stated = ", ".join(f"{key} {value}" for key, value in used.items() if value is not None)
    print(f"Reelmend {__version__} and OpenCV {cv2.__version__}; {stated}")
    for title, table in sections.items():
        print(f"\n{title}:\n\n{table}")
    if options.keep:
        record = {"version": 1, "settings": used, "damaged": damaged, "clean": clean}
        (options.keep / "results.json").write_text(json.dumps(record, indent=1, default=asdict))
    return 0


@contextmanager
def _folder(keep: Path | None, *parts: str) -> Iterator[Path]:
    if keep:
        (folder := keep.absolute().joinpath(*parts)).mkdir(parents=True)
        yield folder
    else:
        with tempfile.TemporaryDirectory(prefix="reelmend-compare-") as temporary:
            yield Path(temporary)


def _within(least: int, most: int | None = None) -> Callable[[str], int]:
    def number(text: str) -> int:
        if int(text) < least or (most is not None and int(text) > most):
            raise argparse.ArgumentTypeError(f"give {least} " + ("or more" if most is None else f"to {most}"))
        return int(text)

    return number


def _option(text: str) -> tuple[str, Any]:
    """The value is read as in a job file, and a bare word as text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write KEY=VALUE, with a key of a job file")
    with suppress(tomllib.TOMLDecodeError):
        return key, tomllib.loads(f"value = {value}")["value"]
    return key, value


if __name__ == "__main__":
    cv2.setNumThreads(1)
    logging.getLogger("reelmend").setLevel(logging.ERROR)  # an overlay that is left as doubtful shows as a miss
    sys.exit(main())
