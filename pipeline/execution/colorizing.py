"""Colour a grey clip from strokes. Colour is carried from frame to frame, so the clip runs as one stream."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePath

import numpy as np

from reelmend.errors import InputError
from reelmend.execution.job import encoding
from reelmend.execution.observer import Observer
from reelmend.execution.publishing.results import picture_destination
from reelmend.fill.colorize import colorize_frames
from reelmend.media.clip import Clip, Part
from reelmend.media.display import luma_coefficients_of, to_rgb8
from reelmend.media.frame import Frame, Repair
from reelmend.media.grey_to_colour import grey_to_colour
from reelmend.media.output import check_folder_name, plan_output
from reelmend.media.probe import open_clip
from reelmend.media.read.video import Video
from reelmend.motion import Motion
from reelmend.settings.options import Options
from reelmend.storage import locate

_MIN_CHROMA = 16 / 255  # on a painted copy of the frame, anything greyer is the picture and not a stroke


def colorize(source: str, hints: str, target: str, options: Options, observer: Observer) -> int:
    """Write the coloured clip, and return its number of frames."""
    clip = grey_to_colour(open_clip(locate(source), stream=options.stream, fps=options.fps))
    strokes = read_hints(locate(hints), clip)
    check_folder_name(target)
    output = plan_output(clip, locate(target), encoding(options))
    destination = picture_destination(locate(target), output)
    destination.check_apart_from([clip.path, locate(hints)])
    frames = range(clip.frame_count)
    interlaced: list[int] = []

    def repairs() -> Iterator[Repair]:
        for repair in colorize_frames(clip.read(frames), strokes, Motion(clip.layout), luma_coefficients_of(clip)):
            if isinstance(clip, Video) and clip.unexpected_field_order(repair.frame):
                interlaced.append(repair.frame.number)
            yield repair
            observer.advance(1)

    with destination.claimed() as staging:
        if not options.overwrite:
            destination.check_free()
        for message in (*clip.warnings, *output.warnings):
            observer.warn(message)
        observer.begin("Colouring", len(frames))
        segment, joined = staging / "segment", staging / "joined"
        segment.mkdir()
        joined.mkdir()
        output.write_segment(segment, repairs(), threads=1)
        shown = len(output.warnings)
        destination.publish(output.join([Part(frames, segment)], joined))
    for message in output.warnings[shown:]:
        observer.warn(message)
    if interlaced:
        observer.warn(
            f"{clip.path}: {len(interlaced)} of its frames are interlaced, the first of them frame {interlaced[0]}, "
            "and the output marks them as progressive. Colour that part separately."
        )
    return len(frames)


def read_hints(path: Path, clip: Clip) -> dict[int, np.ndarray]:
    """RGBA stroke layers by frame number: one image is for the first frame, and those in a folder name theirs."""
    hints = open_clip(path, uniform=False)
    if path.is_file() and hints.frame_count > 1:
        raise InputError(f"{path}: this is a video. Give one image, or a folder of images named by frame number.")
    numbers = [0] if path.is_file() else [_frame_number(path, name, clip) for name in hints.names]
    if twice := [number for number, count in Counter(numbers).items() if count > 1]:
        names = " and ".join(name for name, number in zip(hints.names, numbers, strict=True) if number == twice[0])
        raise InputError(f"{path}: {names} are hints for the same frame, {twice[0]}. Merge them into one image.")
    frames = hints.read(range(hints.frame_count))
    return {number: _strokes(hints, frame, clip) for number, frame in zip(numbers, frames, strict=True)}


def _frame_number(folder: Path, name: str, clip: Clip) -> int:
    stem, stems = PurePath(name).stem, [PurePath(frame).stem for frame in clip.names]
    if stem in stems:
        return stems.index(stem)
    digits = re.findall("[0-9]+", stem)
    if not digits or int(digits[-1]) >= clip.frame_count:
        raise InputError(
            f"{folder}: {name} names no frame of {clip.path.name}. "
            f"Name each hint after its frame's file, or by a number from 0 to {clip.frame_count - 1}."
        )
    return int(digits[-1])


def _strokes(hints: Clip, frame: Frame, clip: Clip) -> np.ndarray:
    colour = to_rgb8(hints, frame).astype(np.float32) / 255
    is_layer = frame.alpha is not None and frame.alpha.min() < frame.layout.peak / 2
    painted = np.asarray(frame.alpha) > frame.layout.peak / 2 if is_layer else np.ptp(colour, axis=2) > _MIN_CHROMA
    layer = hints.orientation.to_shown(np.dstack([colour, painted]))
    rows, columns = clip.orientation.shown_shape(clip.layout)
    if layer.shape[:2] != (rows, columns):
        raise InputError(
            f"{hints.path}: the hints are {layer.shape[1]}x{layer.shape[0]}, and the picture is {columns}x{rows}. "
            "Paint them on a frame at its own size."
        )
    if not painted.any():
        raise InputError(
            f"{hints.path}: it has no coloured strokes. Paint them on the frame, or on a transparent layer."
        )
    return np.ascontiguousarray(clip.orientation.to_stored(layer))
