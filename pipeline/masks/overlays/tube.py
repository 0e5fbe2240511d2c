"""What the search hands on: something like an overlay, with its place, its frames and the evidence about it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend.geometry import Box
from reelmend.masks.overlays.evidence import Evidence
from reelmend.masks.overlays.layer import Layer, PackedLayer, Summary
from reelmend.masks.overlays.stack import Area
from reelmend.masks.overlays.template import Template
from reelmend.masks.overlays.timing import Life
from reelmend.masks.source import Arrays

_SAME_HEIGHT, _SAME_LUMA = 1.5, 0.1  # within one line, or one set of subtitles: a ratio, and unit values


@dataclass(frozen=True, eq=False)
class Tube:
    """A box over a run of frames.

    What it holds is one `layer` throughout, or else the lasting mark of the index `mark`. With neither, it changes
    too fast for one matte, and is segmented frame by frame.
    """

    box: Box
    life: Life
    summary: Summary
    evidence: Evidence | None
    layer: PackedLayer | None = None
    mark: int | None = None
    is_part: bool = False  # the animated part of a still tube

    @property
    def frames(self) -> range:
        return self.life.frames

    @property
    def is_rigid(self) -> bool:
        return self.layer is not None or self.mark is not None

    def row_overlap(self, other: "Tube") -> float:
        """The share of the lower box's rows that both have."""
        return (self.box & other.box).height / min(self.box.height, other.box.height)

    def is_beside(self, other: "Tube") -> bool:
        """In one row, of like size, and no farther apart than words are."""
        small, large = sorted((self.summary.height, other.summary.height))
        return self.row_overlap(other) > 0.6 and -(self.box & other.box).width < 1.2 * large and large < 3 * small

    def is_set_like(self, other: "Tube") -> bool:
        """In the same rows, size and brightness."""
        return self._is_in_rows_of(other) and abs(self.summary.luma - other.summary.luma) < _SAME_LUMA

    def takes_turns_with(self, other: "Tube") -> bool:
        """In the same rows and size, from one frame to the next. Karaoke lines differ in brightness."""
        own, others = self.life.core, other.life.core
        return self._is_in_rows_of(other) and (own.start == others.stop or own.stop == others.start)

    def _is_in_rows_of(self, other: "Tube") -> bool:
        small, large = sorted((self.summary.height, other.summary.height))
        return self.row_overlap(other) > 0.75 and large < _SAME_HEIGHT * small


class Known(NamedTuple):
    """A tube during the search, with its `layer` as the network gave it."""

    tube: Tube
    layer: Layer
    template: Template


def pack(tubes: Sequence[Tube]) -> Arrays:
    rows = [
        (
            tube.box,
            [(run.start, run.stop) for run in tube.life],
            tube.summary,
            tube.evidence,
            tube.layer and tube.layer.area,
            tube.mark,
            tube.is_part,
        )
        for tube in tubes
    ]
    layers = {str(index): np.frombuffer(tube.layer.data, np.uint8) for index, tube in enumerate(tubes) if tube.layer}
    return {"tubes": np.frombuffer(json.dumps(rows, default=int).encode(), np.uint8), **layers}


def unpack(arrays: Arrays) -> list[Tube]:
    return [
        Tube(
            Box(*box),
            Life(*(range(*run) for run in life)),
            Summary(*summary),
            evidence and Evidence(evidence),
            area and PackedLayer(Area(Box(*area[0]), area[1]), arrays[str(index)].tobytes()),
            *rest,
        )
        for index, (box, life, summary, evidence, area, *rest) in enumerate(json.loads(arrays["tubes"].tobytes()))
    ]
