"""The corrections' entry point: deflicker, degrain and stabilize a stream of filled frames, in that order."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from reelmend.correct.adjustments import Adjustments
from reelmend.correct.degrain import degrained
from reelmend.correct.fields import picture_layout
from reelmend.correct.patches import corrections
from reelmend.correct.planes import from_working, unpadded
from reelmend.correct.readings import Readings
from reelmend.correct.settings import CorrectionSettings
from reelmend.correct.stabilize import stabilized, stabilized_alpha
from reelmend.correct.window import RADIUS, Picture
from reelmend.damage import Damage
from reelmend.media.frame import Layout, Patch, Repair
from reelmend.motion import Motion


@dataclass(frozen=True, eq=False)
class Corrector:
    """What the analysis found: for each parity, the adjustments of the frames from `first` on."""

    settings: CorrectionSettings
    first: int
    adjustments: Sequence[Adjustments]

    @property
    def reach(self) -> int:
        """How many filled frames each way a corrected one needs."""
        return RADIUS if self.settings.degrain or self.settings.stabilize else 0

    def correct(
        self, filled: Iterator[tuple[Repair, Damage]], wanted: range, motion: Motion, readings: Readings | None = None
    ) -> Iterator[Repair]:
        """Correct the `wanted` among consecutive repairs. Each comes with the holes that are protected in its frame."""
        windows: list[deque[Picture]] = [deque(maxlen=2 * self.reach + 1) for _ in self.adjustments]
        waiting: deque[tuple[Repair, Damage]] = deque()
        motions: list[Motion] = []
        for item in chain(filled, repeat(None, self.reach)):
            if item:
                frame = item[0].frame
                motions = motions or _motions(frame.layout, len(windows), motion)
                for parity, (window, adjustments) in enumerate(zip(windows, self.adjustments, strict=True)):
                    window.append(Picture(item[0], parity, adjustments, frame.number - self.first))
                if frame.number in wanted:
                    waiting.append(item)
            if waiting and (not item or waiting[0][0].frame.number + self.reach <= frame.number):
                number = waiting[0][0].frame.number
                reading = readings if readings and readings.wants(number - wanted.start) else None
                repair = self._corrected(*waiting.popleft(), windows, motions, reading)
                if reading:
                    originals, row = self.adjustments[0].originals, number - self.first
                    is_repeat = originals[row] == originals[row - 1]
                    reading.add_frames(number - wanted.start, repair.frame, repair.applied(), is_repeat=is_repeat)
                yield repair

    def _corrected(
        self,
        repair: Repair,
        protected: Damage,
        windows: Sequence[Sequence[Picture]],
        motions: Sequence[Motion],
        readings: Readings | None,
    ) -> Repair:
        frame, layout = repair.frame, repair.frame.layout
        patches: list[Patch] = []
        for parity, (window, motion) in enumerate(zip(windows, motions, strict=True)):
            picture = window[frame.number - self.first - window[0].row]
            planes = self._planes(picture, window, motion, layout, readings)
            patches += corrections(planes, picture.areas, parity, protected, layout)
            if len(motions) > 1:  # which are not shared
                motion.forget_before(frame.number - RADIUS)
        return Repair(frame, (*repair.patches, *patches))

    def _planes(
        self, picture: Picture, window: Sequence[Picture], motion: Motion, layout: Layout, readings: Readings | None
    ) -> list[np.ndarray]:
        """The corrected planes as they are stored, with alpha if it has moved; none if nothing has changed."""
        planes, alpha = picture.planes if picture.is_relit else [], []
        if self.settings.degrain:
            cleaned, sigma = degrained(picture, window, motion, self.settings.grain_sigma)
            if any(new is not old for new, old in zip(cleaned, picture.planes, strict=True)):
                planes = cleaned
            if readings and sigma:
                readings.add_grain(sigma)
        if picture.weave.any():
            planes = stabilized(planes or picture.planes, picture, picture.neighbours(window), layout)
            if picture.source.alpha is not None:
                alpha = [stabilized_alpha(picture, layout)[picture.areas[0].slices]]
        return planes and from_working(list(map(unpadded, planes, picture.areas)), layout) + alpha


def _motions(layout: Layout, parities: int, shared: Motion) -> list[Motion]:
    return [shared] if parities == 1 else [Motion(picture_layout(layout, parity)) for parity in range(parities)]
