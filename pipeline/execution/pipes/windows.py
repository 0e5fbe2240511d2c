"""Cut a Y4M stream into windows: short files that each hold one chunk and the frames that it depends on.

A window is an ordinary clip, numbered from 0, so no later stage knows of pipes.
"""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import Any, cast

from reelmend.errors import InputError
from reelmend.media.bitstream.y4m import FRAME_HEADER
from reelmend.media.probe import open_clip
from reelmend.media.read.y4m import Y4MReader
from reelmend.media.source import Source, as_source
from reelmend.settings.options import ENCODING, READING, RUNNING, Options
from reelmend.settings.region import Region
from reelmend.settings.table import entries, flag
from reelmend.settings.times import Moment, Span
from reelmend.storage import locate

STANDARD_INPUT = Path("standard input")

_ENDLESS = 2**40  # frames
# What a window is enough for. Any other option, and so any new one, has the stream stored first.
_LOCAL_GROUPS = {READING, ENCODING, RUNNING}
_LOCAL_OPTIONS = {"mask", "box", "region", "invert_mask", "grow", "protect", "detect", "sensitivity", "within"}
_LOCAL_OPTIONS |= {"solver", "set", "quality", "channels", "temporal", "warm_start", "grain"}
_LOCAL_OPTIONS |= {"report", "overwrite", "quiet"}
_LOCAL_REGION_KEYS = {"mask", "box", "during", "invert_mask"}
_LOCAL_DETECTORS = {"dust", "scratches"}


def needing_whole_clip(options: Options) -> list[str]:
    """The options for which a window is not enough, as a user would name them."""
    table, regions = entries(Options), options.regions()
    names = [name for name in _set(options, Options()) if table[name].group not in _LOCAL_GROUPS]
    found = [flag(name) if table[name].group else name for name in names if name not in _LOCAL_OPTIONS]
    found += [f"--detect {kind}" for kind in options.detect if kind not in _LOCAL_DETECTORS]
    keys = {key for region in options.region for key in _set(region, Region(mask=""), skip=_LOCAL_REGION_KEYS)}
    masks = [locate(mask) for mask in (*(region.mask for region in regions), *options.protect) if isinstance(mask, str)]
    is_still = all(open_clip(path, uniform=False).frame_count == 1 and path.is_file() for path in masks)
    return [*found, *sorted(keys), *([] if is_still else ["a mask for each frame"])]


def _set(table: Any, defaults: Any, skip: Any = ()) -> list[str]:
    names = (field.name for field in fields(table) if field.name not in skip)
    return [name for name in names if getattr(table, name) != getattr(defaults, name)]


@dataclass(frozen=True)
class Window:
    file: Path
    first: int  # the stream's number of the file's first frame
    chunk: range  # the frames to restore, as the stream numbers them

    def open(self, options: Options) -> Source:
        clip = as_source(open_clip(self.file, stream=options.stream, fps=options.fps))
        warnings = [warning.replace(str(self.file), str(STANDARD_INPUT)) for warning in clip.warnings]
        return replace(clip, path=STANDARD_INPUT, warnings=warnings)

    def options(self, options: Options, clip: Source) -> Options:
        """With the times of regions counted from the window's start, and without the regions that miss it."""
        regions = []
        for region in options.regions():
            runs = (frames_of(span, clip.rate) for span in region.during)
            ends = ((max(run.start - self.first, 0), min(run.stop - self.first, clip.frame_count)) for run in runs)
            during = tuple(Span(Moment(a, is_frame=True), Moment(b - 1, is_frame=True)) for a, b in ends if a < b)
            if during or not region.during:
                regions.append(replace(region, during=during))
        return with_regions(options, regions)


def with_regions(options: Options, regions: Sequence[Region]) -> Options:
    return replace(options, mask=(), box=(), region=tuple(regions), range=None)


def frames_of(span: Span | None, rate: Fraction) -> range:
    """In a stream of unknown length."""
    return span.frames(cast(Sequence[float], _FrameTimes(rate))) if span else range(_ENDLESS)


@dataclass(frozen=True)
class _FrameTimes:
    rate: Fraction

    def __len__(self) -> int:
        return _ENDLESS

    def __getitem__(self, number: int) -> float:
        return float(number / self.rate)


class WindowCutter:
    """Making one waits for the first frame, which `head` then holds alone."""

    def __init__(self, reader: Y4MReader, folder: Path) -> None:
        self._reader, self._folder = reader, folder
        frames = iter(reader)
        if (samples := next(frames, None)) is None:
            raise InputError(
                f"{STANDARD_INPUT}: it ends before its first frame does. Check the program that writes it."
            )
        self._frames = chain([samples], frames)
        self.head = Window(folder / "head.y4m", 0, range(1))
        self.head.file.write_bytes(reader.header + FRAME_HEADER + samples)

    def cut(self, wanted: range, length: int, reach: tuple[int, int]) -> Iterator[Window]:
        """Windows whose chunks have `length` frames. Each may be deleted once it has been yielded."""
        before, after = reach
        start, first = wanted.start, max(wanted.start - before, 0)
        frames, count = islice(self._frames, first, None), first
        file = self._begin(start)
        while start < wanted.stop:
            stop = min(start + length, wanted.stop)
            with file.open("ab") as writer:
                for samples in islice(frames, stop + after - count):
                    writer.writelines((FRAME_HEADER, samples))
                    count += 1
            if count < stop + after:  # the stream has ended
                stop = min(count, wanted.stop)
            if stop <= start:
                return
            window = Window(file, first, range(start, stop))
            start, first = stop, max(stop - before, 0)
            file = self._begin(start, window, first - window.first)
            yield window

    def _begin(self, start: int, previous: Window | None = None, skipped: int = 0) -> Path:
        """A new window's file, with the frames of the `previous` one after those `skipped`."""
        file, header = self._folder / f"{start}.y4m", self._reader.header
        with file.open("wb") as writer:
            writer.write(header)
            if previous:
                with previous.file.open("rb") as overlap:
                    overlap.seek(len(header) + skipped * (len(FRAME_HEADER) + self._reader.frame_bytes))
                    shutil.copyfileobj(overlap, writer)
        return file
