"""The report's figures. Flicker and weave are measured alike on the frames that go in and on those that come out.

A reading is one picture's second difference in time, scaled so that jitter that is new in each frame reads as its
standard deviation, and a steady pan or fade reads as nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from reelmend.correct import flicker
from reelmend.correct.fields import picture_of
from reelmend.correct.measure import Meter
from reelmend.correct.smoothing import QUANTILE
from reelmend.media.frame import Frame

Values = Mapping[str, list[float]]  # by a name such as "weave before"

_RUN_FRAMES = 8  # that are measured together
_RUNS, _MAX_PERIOD = 4, 96  # runs in a short clip, and frames from one to the next in a long one


class Readings:
    """Collects the readings of one chunk. Only runs of frames are measured, since each costs two analyses.

    An `index` counts from the chunk's first frame, so that the shortest excerpt has a run too.
    """

    def __init__(self, frame_count: int) -> None:
        self._period = min(max(frame_count // _RUNS, _RUN_FRAMES), _MAX_PERIOD)
        self._values: defaultdict[str, list[float]] = defaultdict(list)
        self._meters: dict[str, Meter] = {}

    def wants(self, index: int) -> bool:
        return index % self._period < _RUN_FRAMES

    def add_frames(self, index: int, before: Frame, after: Frame, *, is_repeat: bool) -> None:
        if index % self._period == 0:
            self._close_run()
        for name, frame in {"before": before, "after": after}.items():
            if name not in self._meters:
                self._meters[name] = Meter(frame.layout, 0, light=True, position=True)
            elif is_repeat:
                continue
            self._meters[name].add(picture_of(frame, 0))

    def add_grain(self, sigma: float) -> None:
        self._values["grain before"].append(round(sigma, 3))

    def finish(self) -> Values:
        self._close_run()
        return dict(self._values)

    def _close_run(self) -> None:
        for name, meter in self._meters.items():
            measured = meter.finish()
            is_whole = ~measured["starts_shot"][1:] & ~measured["starts_shot"][:-1]
            light, steps = (np.diff(measured[key], axis=0)[is_whole] / np.sqrt(6) for key in ("light", "step"))
            found = {
                "flicker": flicker.effect(light, measured["probes"][1:][is_whole]),
                "weave": np.linalg.norm(steps, axis=1),
            }
            for fault, values in found.items():
                self._values[f"{fault} {name}"] += [round(x, 3) for x in values[np.isfinite(values)].tolist()]
        self._meters = {}


def summary(chunks: Iterable[Values]) -> dict[str, dict[str, float]]:
    """The typical readings of all `chunks`, as {"weave": {"before": 1.2, "after": 0.05}, ...}."""
    joined: defaultdict[str, list[float]] = defaultdict(list)
    for chunk in chunks:
        for name, values in chunk.items():
            joined[name] += values
    figures: dict[str, dict[str, float]] = {}
    for name in ("flicker before", "flicker after", "weave before", "weave after", "grain before"):
        if joined[name]:
            fault, when = name.split()
            figures.setdefault(fault, {})[when] = round(float(np.quantile(joined[name], QUANTILE)), 2)
    return figures
