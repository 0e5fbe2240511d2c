"""The pass over the clip that comes before the chunks: measure it in parts, on the workers, and plan each correction.

Every answer depends on a bounded number of frames around it. So the parts may be cut anywhere, and a preview that
studies only its surroundings shows the pixels of the full job.
"""

from functools import partial

import numpy as np

from reelmend.correct import measure
from reelmend.correct.adjustments import MAX_REPEATS, REACH, Adjustments, adjustments_for, find_repeats
from reelmend.correct.anchor import Anchor, find_anchors
from reelmend.correct.fields import picture_of, pictures_per_frame
from reelmend.correct.settings import CorrectionSettings
from reelmend.correct.stream import Corrector
from reelmend.correct.window import RADIUS
from reelmend.masks.source import Arrays, Survey
from reelmend.media.clip import Clip

_PART_FRAMES = 200  # of which the overlaps add a twentieth
_PARTS_PER_KEY_FRAME = 4  # each decodes from that key frame on
_MIN_FRAMES_TO_SPLIT = 48


def study(survey: Survey, settings: CorrectionSettings, wanted: range | None = None) -> Corrector:
    """A corrector for the `wanted` frames, by default all."""
    clip = survey.clip
    anchors = find_anchors(clip, settings.anchor) if settings.anchor else []
    for pictures_each in 1, 1 + MAX_REPEATS:  # the smoothing's reach counts no repeats
        margin = RADIUS + pictures_each * REACH + MAX_REPEATS
        frames = _around(wanted or range(clip.frame_count), margin, clip)
        measured = _measured(survey, settings, anchors, frames)
        if len(frames) == clip.frame_count or not any(find_repeats(each["difference"]).any() for each in measured):
            break
    if anchors and (lost := np.flatnonzero(np.any([np.isnan(each["anchor"][:, 0]) for each in measured], axis=0))).size:
        survey.warn(
            f"{clip.path}: the --anchor region was not found in {len(lost)} of {len(frames)} frames, the first of them "
            f"frame {frames[lost[0]]}. Those are stabilized by their whole picture."
        )
    adjustments: list[Adjustments] = [adjustments_for(each, clip.layout, settings.anchor) for each in measured]
    return Corrector(settings, frames.start, adjustments)


def _measured(survey: Survey, settings: CorrectionSettings, anchors: list[Anchor], frames: range) -> list[Arrays]:
    """For each parity, the measurements of `frames`."""
    length = max(_PART_FRAMES, survey.clip.frame_count // (_PARTS_PER_KEY_FRAME * max(len(survey.clip.key_frames), 1)))
    count = 2 * max(round(len(frames) / length / 2), 1) if len(frames) >= _MIN_FRAMES_TO_SPLIT else 1
    parts = [frames[len(frames) * part // count : len(frames) * (part + 1) // count] for part in range(count)]
    results = survey.spread("measuring-the-film", partial(_measure_part, settings, anchors), parts)
    joined = {name: np.concatenate([result.pop(name) for result in results]) for name in list(results[0])}
    parities = range(pictures_per_frame(survey.clip.layout))
    return [{name: values[:, parity] for name, values in joined.items()} for parity in parities]


def _measure_part(settings: CorrectionSettings, anchors: list[Anchor], clip: Clip, part: range) -> Arrays:
    """Each array is (frames, parities, ...)."""
    layout, parities = clip.layout, range(pictures_per_frame(clip.layout))
    meters = [measure.Meter(layout, p, light=settings.deflicker, position=settings.stabilize) for p in parities]
    read, offsets = _around(part, measure.REACH if settings.stabilize else 1, clip), []
    for frame in clip.read(read):
        pictures = [picture_of(frame, parity) for parity in parities]
        for meter, picture in zip(meters, pictures, strict=True):
            meter.add(picture)
        if anchors and frame.number in part:
            offsets.append([anchor.offset(picture) for anchor, picture in zip(anchors, pictures, strict=True)])
    rows, measured = slice(part.start - read.start, part.stop - read.start), [meter.finish() for meter in meters]
    arrays = {name: np.stack([each[name][rows] for each in measured], axis=1) for name in measured[0]}
    return arrays | ({"anchor": np.array(offsets) * (1, len(parities))} if anchors else {})


def _around(frames: range, margin: int, clip: Clip) -> range:
    return range(max(frames.start - margin, 0), min(frames.stop + margin, clip.frame_count))
