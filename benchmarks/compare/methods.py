"""The contestants. Each reads the damaged file and writes Y4M, on one thread."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import reelmend
from benchmarks.compare import video
from benchmarks.compare.damage import Kind

_INPAINT_RADIUS = 3  # pixels, as in OpenCV's tutorial
_RINGING = 2  # pixels by which Reelmend widens a mask on a compressed source; the others get the same
_TEMPORAL_MEDIAN = "tpad=start=1:stop=1:start_mode=clone:stop_mode=clone,tmedian=radius=1"
_ROW_MEDIAN = "median=radius=5:radiusV=1"
_RENUMBER = f"settb=1/{video.RATE},setpts=N"  # in whole ticks, since rounding would pair the wrong frames


class Trial:
    """One damaged clip in `folder`, with its true masks in each form that a method takes."""

    def __init__(self, folder: Path, damaged: np.ndarray, masks: np.ndarray, crf: int | None) -> None:
        self.folder, self.source = folder, video.write(folder / "damaged", damaged, crf)
        self.is_still = bool((masks == masks[0]).all())
        self.true_masks = _write_masks(folder / "masks", masks)
        square = np.ones((1 if crf is None else 2 * _RINGING + 1,) * 2, np.uint8)
        self.grown = np.array([cv2.dilate(mask.view(np.uint8), square) for mask in masks]).view(bool)
        self.grown_masks = _write_masks(folder / "grown", self.grown)
        frames = [np.concatenate(video.plane_masks(mask), axis=None) for mask in self.grown]
        self.mask_video = video.write(folder / "grown", np.reshape(frames, damaged.shape))


@dataclass(frozen=True)
class Method:
    name: str
    has_mask: bool
    run: Callable[[Trial, Path], np.ndarray | None]  # returns the masks, if it has detected them


def methods_for(kind: Kind, options: dict[str, Any]) -> Iterator[Method]:
    yield Method("Reelmend", True, partial(_reelmend_masked, options))
    yield Method("OpenCV Telea", True, partial(_opencv, cv2.INPAINT_TELEA))
    yield Method("OpenCV Navier-Stokes", True, partial(_opencv, cv2.INPAINT_NS))
    if shutil.which("ffmpeg"):
        if kind.is_overlay:
            yield Method("ffmpeg delogo", True, partial(_ffmpeg_spans, _delogo))
            yield Method("ffmpeg removelogo", True, partial(_ffmpeg_spans, _removelogo))
        else:
            name, graph = ("tmedian", _TEMPORAL_MEDIAN) if kind.detector == "dust" else ("median", _ROW_MEDIAN)
            yield Method(f"ffmpeg {name}", True, partial(_ffmpeg_under_mask, graph))
            yield Method(f"ffmpeg {name}", False, partial(_ffmpeg, graph))
    yield Method("Reelmend", False, partial(_reelmend_detected, kind.detector, options))


def restore(source: Path, output: Path, **options: Any) -> reelmend.Report:
    return reelmend.restore(source, output, **{"workers": 1, "overwrite": True} | options)


def _reelmend_masked(options: dict[str, Any], trial: Trial, output: Path) -> None:
    # Like a user, give one picture for a mark that stands still. Only then is it studied as a watermark.
    restore(trial.source, output, mask=trial.true_masks[0] if trial.is_still else trial.true_masks[0].parent, **options)


def _reelmend_detected(detector: str, options: dict[str, Any], trial: Trial, output: Path) -> np.ndarray:
    restore(trial.source, output, detect=detector, save_masks=trial.folder / "found", **options)
    files = sorted((trial.folder / "found").iterdir())
    return np.array([cv2.imdecode(np.fromfile(file, np.uint8), cv2.IMREAD_GRAYSCALE) > 0 for file in files])


def _opencv(flag: int, trial: Trial, output: Path) -> None:
    clip = video.read(trial.source)
    for frame, mask in zip(clip, trial.grown, strict=True):
        for plane, plane_mask in zip(video.planes(frame), video.plane_masks(mask), strict=True):
            if plane_mask.any():
                plane[...] = cv2.inpaint(plane, plane_mask, _INPAINT_RADIUS, flag)
    video.write(output, clip)


def _ffmpeg(graph: str, trial: Trial, output: Path, *inputs: str) -> None:
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-threads", "1", "-i", trial.source.name, *inputs]
    command += ["-filter_complex_threads", "1", "-filter_complex", f"{graph},{_RENUMBER}"]
    subprocess.run([*command, "-frames:v", str(len(trial.grown)), output.name], cwd=trial.folder, check=True)


def _ffmpeg_under_mask(graph: str, trial: Trial, output: Path) -> None:
    merged = f"[0]split[kept][copy];[copy]{graph},{_RENUMBER}[filtered];[kept][filtered][1]maskedmerge"
    _ffmpeg(merged, trial, output, "-i", trial.mask_video.name)


def _ffmpeg_spans(filter_for: Callable[[Trial, int], str], trial: Trial, output: Path) -> None:
    """These filters take one fixed mask, so each run of frames with the same mask gets its own."""
    runs = [list(run) for _, run in groupby(range(len(trial.grown)), lambda number: trial.grown[number].tobytes())]
    shown = [run for run in runs if trial.grown[run[0]].any()]
    _ffmpeg(",".join(f"{filter_for(trial, r[0])}:enable='between(n,{r[0]},{r[-1]})'" for r in shown), trial, output)


def _delogo(trial: Trial, number: int) -> str:
    """It interpolates from the box's own outermost pixels, and refuses a box that touches the frame's edge."""
    mask = cv2.dilate(trial.grown[number].view(np.uint8), np.ones((5, 5), np.uint8))
    x, y, width, height = cv2.boundingRect(mask[1:-1, 1:-1].copy())
    return f"delogo=x={x + 1}:y={y + 1}:w={width}:h={height}"


def _removelogo(trial: Trial, number: int) -> str:
    return f"removelogo=filename={trial.grown_masks[number].relative_to(trial.folder).as_posix()}"


def _write_masks(folder: Path, masks: np.ndarray) -> list[Path]:
    folder.mkdir()
    files = [folder / f"{number:06d}.png" for number in range(len(masks))]
    for file, mask in zip(files, masks, strict=True):
        file.write_bytes(cv2.imencode(".png", mask * np.uint8(255))[1].tobytes())
    return files
