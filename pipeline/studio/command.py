"""The command line that does what a job does."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from reelmend.settings.jobfile import Job
from reelmend.settings.options import Options
from reelmend.settings.region import Region
from reelmend.settings.table import Entry, entries, flag
from reelmend.studio.edits import plain


def restore_command(job: Job) -> str | None:
    """`reelmend restore` with flags, or None if flags cannot say the same."""
    options = _without_region_tables(job.options)
    if options is None or options.review:
        return None
    words, defaults = ["reelmend", "restore", job.input, job.output], Options()
    for name, entry in entries(Options).items():
        if (value := getattr(options, name)) != getattr(defaults, name):
            words += _flags(name, entry, value)
    return shlex.join(words)


def run_command(path: Path) -> str:
    return shlex.join(["reelmend", "run", str(path)])


def _without_region_tables(options: Options) -> Options | None:
    """Flags give all regions one tracking and one polarity, a box one span, and a mask none."""
    regions = options.regions()
    masks, boxes = [region for region in regions if region.mask], [region for region in regions if region.box]
    tracking = {(region.track, region.track_from) for region in regions}
    polarity = {region.invert_mask for region in masks}
    has_own_times = any(region.times or len(region.during) > (1 if region.box else 0) for region in regions)
    if (
        len(tracking) > 1
        or len(polarity) > 1
        or has_own_times
        or any(region.strokes or region.plate for region in regions)
    ):
        return None
    track, track_from = tracking.pop() if tracking else (False, None)
    return replace(
        options,
        region=(),
        mask=tuple(region.mask for region in masks),
        box=tuple(boxes),
        track=track,
        track_from=track_from,
        invert_mask=any(polarity),
    )


def _flags(name: str, entry: Entry, value: Any) -> Iterator[str]:
    if not entry.metavar:
        yield flag(name if value else f"no_{name}")
        return
    if isinstance(value, dict):
        texts = [f"{key}={_spelled(setting)}" for key, setting in value.items()]
    elif entry.repeatable and isinstance(value, tuple) and name != "detect":
        texts = [_spelled(item) for item in value]
    else:
        texts = [_spelled(value)]
    for text in texts:
        yield from (flag(name), text)


def _spelled(value: Any) -> str:
    if isinstance(value, Region):
        return "@".join([_spelled(value.box), *map(str, value.during)])
    if isinstance(value, tuple):
        return ",".join(map(str, plain(value)))
    is_whole = isinstance(value, bool | float) and float(value).is_integer()
    return str(int(value) if is_whole else value)
