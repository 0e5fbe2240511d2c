"""Warnings of what a video output will change, though the user did not ask for it."""

import io
from collections.abc import Iterator

import av

from reelmend.media.choice import Choice
from reelmend.media.clip import Encoding
from reelmend.media.demux import TAG_ERRORS, first_picture
from reelmend.media.mux import Muxing
from reelmend.media.traits import TOP_FIRST, UNSPECIFIED, Traits, video_traits
from reelmend.media.video import Video

_NOTICEABLE_SECONDS = 0.002
_NOTICEABLE_STRETCH = 0.005


def changes(muxing: Muxing, choice: Choice, encoding: Encoding) -> Iterator[str]:
    clip, setup, label = muxing.clip, choice.setup, muxing.container.label
    stored, written = clip.traits.pixels, setup.target.pixels
    if isinstance(clip, Video) and setup.codec != clip.codec and not (encoding.codec or encoding.lossless):
        yield f"the video is written as {setup.codec}, not as {clip.codec}. --codec chooses another."
    if written.samples != stored.samples:
        lost = " The alpha channel is lost." if stored.has_alpha and not written.has_alpha else ""
        lost += " Values above 1 are clipped." if stored.is_float else ""
        yield f"{stored.name} pixels are converted to {written.name} for {setup.codec}.{lost}"
    if (shift := abs(muxing.timing.seconds - clip.seconds).max()) > _NOTICEABLE_SECONDS:
        yield f"{label} has a constant frame rate, so frames move by up to {shift:.3f} s. MKV keeps their times."
    if clip.traits.unkept:
        yield f"the source's {' and '.join(clip.traits.unkept)} metadata is not carried over."
    if (found := _read_back(choice.trial_file)) and (unsaid := list(_unsaid(setup.target, found))):
        yield f"{setup.codec} in {label} does not record the {', '.join(unsaid)}. Try another --codec or container."


def _read_back(file: bytes) -> Traits | None:
    """None if one frame is too little for FFmpeg to recognise the file."""
    try:
        with av.open(io.BytesIO(file), "r", metadata_errors=TAG_ERRORS) as container:
            stream = next(iter(container.streams.video), None)
            picture = first_picture(container, stream) if stream else None
            return video_traits(picture, stream) if stream and picture else None
    except av.FFmpegError:
        return None


def _unsaid(meant: Traits, found: Traits) -> Iterator[str]:
    if meant.orientation != found.orientation:
        yield "rotation"
    if abs(float(found.aspect or 1) / float(meant.aspect or 1) - 1) > _NOTICEABLE_STRETCH:
        yield "pixel aspect"
    is_same_order = found.interlaced and (meant.field_order in TOP_FIRST) == (found.field_order in TOP_FIRST)
    if meant.interlaced and not is_same_order:
        yield "field order"
    if meant.full_range != found.full_range:
        yield "range"
    is_tagged = {meant.colour.color_primaries, meant.colour.color_trc} - {UNSPECIFIED}
    if is_tagged and meant.colour[2:] != found.colour[2:]:
        yield "primaries and transfer"
    if meant.mastering and not found.mastering:
        yield "HDR10 mastering data"
