"""The analysis behind clean plates (`fill/plates`): sample the masks, track the extents, and schedule each shot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256

import numpy as np

from reelmend.errors import InputError
from reelmend.execution.analysis import ParallelSurvey
from reelmend.execution.plan import plan_chunks
from reelmend.fill.fields import Field, fields_of
from reelmend.fill.plates.extents import MIN_FRAMES, Extent, find_extents, solid_boxes
from reelmend.fill.plates.keys import track_extents
from reelmend.fill.plates.library import PlateLibrary, Shot
from reelmend.fill.plates.painted import painted_frame
from reelmend.fill.plates.schedule import Scheduler, find_shots, is_painted_used
from reelmend.fill.presets import PRESETS
from reelmend.fill.settings import FillSettings
from reelmend.geometry import Box
from reelmend.masks.marking import frame_at
from reelmend.masks.sampling import true_runs
from reelmend.masks.source import Arrays
from reelmend.masks.union import MaskUnion
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from reelmend.storage import locate

_SAMPLES_A_TASK = 200


class Plating:
    """What the options say about clean plates. Making one reads the user's own, and refuses what is wrong with them."""

    def __init__(self, options: Options, clip: Clip, settings: FillSettings | None) -> None:
        self._settings = settings
        self._given = {frame_at(plate.moment, clip, "--plate at"): plate for plate in options.plates() if settings}
        if self._given and not options.temporal:
            raise InputError("--plate carries a picture through other frames, which --no-temporal forbids. Drop one.")
        if len({(plate.image, frame_at(plate.moment, clip, "")) for plate in options.plates()}) > len(self._given) > 0:
            raise InputError("Two plates are given for the same frame. Clean all of that frame in one image.")
        self.painted = {
            number: painted_frame(open_clip(locate(plate.image)), clip, number) for number, plate in self._given.items()
        }

    def facts(self) -> dict[str, str]:
        """What the job's fingerprint gains: nothing, unless a plate is given."""
        planes = ((number, b"".join(map(np.ndarray.tobytes, frame.planes))) for number, frame in self.painted.items())
        return {f"plate {number}": sha256(samples).hexdigest() for number, samples in planes}

    def study(self, survey: ParallelSurvey, masks: MaskUnion) -> list[PlateLibrary]:
        """A library for the frames, or one for each field, if any hole lasts."""
        settings, libraries = self._settings, []
        if (
            settings
            and settings.temporal
            and masks.has_footprints
            and (self.painted or PRESETS[settings.quality].plates)
        ):
            for field in fields_of(survey.clip.layout):
                painted = {
                    number: field.frame(frame) for number, frame in self.painted.items() if number in survey.frames
                }
                libraries += _Study(masks, settings, field).run(survey, painted)
        for number, plate in self._given.items():
            if not any(is_painted_used(library, number) for library in libraries):
                survey.warn(
                    f"{plate.image} is not used: in the shot of frame {number}, it shows nothing that a mask hides. "
                    "Paint over all that is marked, and give the time of the frame that was painted."
                )
        return libraries


@dataclass(frozen=True)
class _Study:
    """The passes for one field. The methods that take a clip run on the workers."""

    masks: MaskUnion
    settings: FillSettings
    field: Field

    def run(self, survey: ParallelSurvey, painted: dict[int, Frame]) -> list[PlateLibrary]:
        if not (extents := self._find_extents(survey, list(painted))):
            return []
        runs = _runs(survey.clip, extents)
        parts = survey.spread_stored("follow-the-ground", partial(self._track, extents, list(painted)), runs)
        library = PlateLibrary(self.field, [run.start for run in runs], parts)
        shots = find_shots(library, [extent.frames for extent in extents])
        schedules = survey.spread_stored("choose-clean-plates", partial(self._schedule, library, painted), shots)
        return [replace(library, shots=shots, schedules=schedules)]

    def _find_extents(self, survey: ParallelSurvey, painted: list[int]) -> list[Extent]:
        frames, interval = survey.frames, PRESETS[self.settings.quality].key_interval
        if not painted and len(frames) <= MIN_FRAMES:
            return []
        numbers = sorted({*frames[::interval], *painted})
        batches = [numbers[at : at + _SAMPLES_A_TASK] for at in range(0, len(numbers), _SAMPLES_A_TASK)]
        samples: list[list[Box]] = [[] for _ in frames[::interval]]
        for batch in survey.spread("find-lasting-holes", partial(self._sample, bool(painted)), batches):
            for number, *edges in batch["boxes"].tolist():
                samples[frames.index(number) // interval].append(Box(*edges))
        return find_extents(samples, frames, interval, self.field.layout, painted)

    def _sample(self, any_size: bool, _: Clip, numbers: list[int]) -> Arrays:
        damages = map(self.field.damage, self.masks.footprints(numbers))
        boxes = (solid_boxes(damage, self.field.layout, any_size=any_size) for damage in damages)
        return {
            "boxes": np.array(
                [(number, *box) for number, each in zip(numbers, boxes, strict=True) for box in each], int
            )
        }

    def _track(self, extents: Sequence[Extent], painted: list[int], clip: Clip, run: range) -> Arrays:
        footprints = dict(zip(run, map(self.field.damage, self.masks.footprints(run)), strict=True))
        return track_extents(map(self.field.frame, clip.read(run)), footprints, extents, painted)

    def _schedule(self, library: PlateLibrary, painted: dict[int, Frame], _: Clip, shot: Shot) -> Arrays:
        return Scheduler(library, shot, self.settings, painted).arrays()


def _runs(clip: Clip, extents: Sequence[Extent]) -> list[range]:
    """The extents' frames in runs for one task each. A run ends on the next one's first frame."""
    is_idle = np.ones(clip.frame_count + 1, bool)
    for extent in extents:
        is_idle[extent.frames.start : extent.frames.stop] = False
    idle = [range(first, last + 1) for first, last in true_runs(is_idle[:-1])]
    chunks = plan_chunks(clip.frame_count, clip.key_frames, lead_in=0, copies=idle).chunks
    return [range(chunk.start, chunk.stop + (not is_idle[chunk.stop])) for chunk in chunks]
