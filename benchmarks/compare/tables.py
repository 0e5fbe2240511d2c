"""The results as Markdown tables."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import astuple
from typing import Any, TypeVar

import numpy as np

from benchmarks.compare.measure import UNTOUCHED, CleanResult, Result

Row = TypeVar("Row")


def quality_table(results: Sequence[Result]) -> str:
    rows = []
    for (name, method, has_mask), group in _grouped(results, lambda r: (r.damage, r.method, r.has_mask)).items():
        decibels = [f"{value:.1f}" for value in np.mean([astuple(r.quality) for r in group], axis=0)]
        times = [1000 * r.cpu_seconds / r.frames for r in group if r.cpu_seconds is not None]
        given = "" if method == UNTOUCHED else "yes" if has_mask else "no"
        rows.append([name, method, given, *decibels, f"{np.median(times):.1f}" if times else ""])
    heads = ["Damage", "Method", "Given the mask", "PSNR under damage", "PSNR, whole frame", "Temporal PSNR"]
    return _table([*heads, "CPU ms a frame"], rows, text_columns=3)


def lead_table(results: Sequence[Result]) -> str:
    """Clip by clip, since a mean hides the clips on which Reelmend loses."""
    rows = []
    for clip, of_clip in _grouped(results, lambda r: r.clip).items():
        rows.append([clip])
        for group in _grouped(of_clip, lambda r: r.damage).values():
            best = max(r.quality.whole_frame for r in group if r.method not in ("Reelmend", UNTOUCHED))
            rows[-1].append(" / ".join(f"{r.quality.whole_frame - best:+.1f}" for r in group if r.method == "Reelmend"))
    return _table(["Clip", *_grouped(results, lambda r: r.damage)], rows)


def detection_table(results: Sequence[Result]) -> str:
    rows = []
    for name, group in _grouped((r for r in results if r.detections), lambda r: r.damage).items():
        counts = np.sum([astuple(r.detections) for r in group if r.detections], axis=0)
        flaws, missed, strong, strong_missed, alarms, pixels = counts
        rows.append([name, _share(missed, flaws), _share(strong_missed, strong), *_rates(alarms, pixels, group)])
    heads = ["Damage", "Flaws missed", "Strong flaws missed", "False alarms in 100 frames", "Pixels falsely marked"]
    return _table(heads, rows)


def clean_table(results: Sequence[CleanResult]) -> str:
    rows = []
    for detector, group in _grouped(results, lambda r: r.detector).items():
        alarms, pixels = sum(r.false_alarms for r in group), sum(r.false_pixels for r in group)
        clips = f"{sum(r.false_alarms > 0 for r in group)} of {len(group)}"
        rows.append([detector, clips, *_rates(alarms, pixels, group)])
    return _table(["Detector", "Clips with a false alarm", "False alarms in 100 frames", "Pixels falsely marked"], rows)


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.1%} of {whole}" if whole else "none to find"


def _rates(alarms: int, pixels: int, group: Sequence[Result | CleanResult]) -> list[str]:
    return [f"{100 * alarms / sum(r.frames for r in group):.1f}", f"{pixels / sum(r.pixels for r in group):.4%}"]


def _grouped(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _table(heads: list[str], rows: list[list[str]], text_columns: int = 1) -> str:
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    rule = ["-" * (width - 1) + ("-" if index < text_columns else ":") for index, width in enumerate(widths)]
    formats = [f"{{:{'<' if index < text_columns else '>'}{width}}}" for index, width in enumerate(widths)]
    return "\n".join(f"| {' | '.join(formats)} |".format(*row) for row in [heads, rule, *rows])
