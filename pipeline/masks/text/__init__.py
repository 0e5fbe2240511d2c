"""Subtitles, captions and timecodes: rows of strokes that hold perfectly still, and come and go by themselves.

The clip is read once before the chunks run, because only a line's whole life shows whether it is an overlay, and
only one mask for that life keeps the repair steady.
"""

from reelmend.geometry import Box
from reelmend.masks.source import MaskSource, Survey
from reelmend.masks.text.captions import CaptionMasks, join, unpack
from reelmend.masks.text.span import SpanSearch, span_length


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    count, length = survey.clip.frame_count, span_length(survey.clip.layout)
    spans = [range(start, min(start + length, count)) for start in range(0, count, length)]
    spans = [span for span in spans if span.start < survey.frames.stop and span.stop > survey.frames.start]
    found = survey.spread("finding-text", SpanSearch(2 ** (sensitivity - 0.5), within), spans)
    return CaptionMasks(join([unpack(arrays) for arrays in found]), within, survey.clip.is_lossy)
