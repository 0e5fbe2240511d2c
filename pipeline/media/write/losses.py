"""Warnings of what a video output loses or converts unasked, found partly by reading the dry run's file back."""

import io
from collections.abc import Iterator

import av

from reelmend.media.clip import Encoding
from reelmend.media.containers import Y4M
from reelmend.media.encode.selection import EncoderSelection
from reelmend.media.properties import TOP_FIRST, UNSPECIFIED, StreamProperties, stream_properties
from reelmend.media.read.demux import TAG_ERRORS, first_picture
from reelmend.media.read.video import Video
from reelmend.media.write.mux import Muxer

_TIME_TOLERANCE = 0.002  # seconds: twice Matroska's tick, so that its rounding draws no warning
_ASPECT_TOLERANCE = 0.005  # relative: chosen to allow for a display width rounded to whole pixels


def describe_losses(muxer: Muxer, selection: EncoderSelection, encoding: Encoding) -> Iterator[str]:
    clip, config, label = muxer.clip, selection.config, muxer.container.label
    stored, written = clip.properties.pix_fmt, config.target.pix_fmt
    is_chosen = encoding.codec or encoding.lossless or muxer.container is Y4M
    if isinstance(clip, Video) and config.codec != clip.codec and not is_chosen:
        yield f"the video is written as {config.codec}, not as {clip.codec}. --codec chooses another."
    if written.samples != stored.samples:
        lost = " The alpha channel is lost." if not written.has_alpha and clip.has_own_alpha() else ""
        lost += " Values above 1 are clipped." if stored.is_float else ""
        yield f"{stored.name} pixels are converted to {written.name} for {config.codec}.{lost}"
    if (shift := abs(muxer.timing.seconds - clip.seconds).max()) > _TIME_TOLERANCE:
        yield f"{label} has a constant frame rate, so frames move by up to {shift:.3f} s. MKV keeps their times."
    if clip.properties.dropped_side_data:
        yield f"the source's {' and '.join(clip.properties.dropped_side_data)} metadata is not carried over."
    if (found := _read_back(selection.dry_run_file)) and (unrecorded := list(_unrecorded(config.target, found))):
        what = ", ".join(unrecorded)
        if muxer.container is Y4M:
            yield f"Y4M does not record the {what}, which the program that reads it must be told."
        else:
            yield f"{config.codec} in {label} does not record the {what}. Try another --codec or container."


def _read_back(file: bytes) -> StreamProperties | None:
    """None if one frame is too little for FFmpeg to recognise the file."""
    try:
        with av.open(io.BytesIO(file), "r", metadata_errors=TAG_ERRORS) as container:
            stream = next(iter(container.streams.video), None)
            picture = first_picture(container, stream) if stream else None
            return stream_properties(picture, stream) if stream and picture else None
    except av.FFmpegError:
        return None


def _unrecorded(meant: StreamProperties, found: StreamProperties) -> Iterator[str]:
    """The names of the properties that did not survive encoder and muxer."""
    if meant.orientation != found.orientation:
        yield "rotation"
    if abs(float(found.aspect or 1) / float(meant.aspect or 1) - 1) > _ASPECT_TOLERANCE:
        yield "pixel aspect"
    is_same_order = found.interlaced and (meant.field_order in TOP_FIRST) == (found.field_order in TOP_FIRST)
    if meant.interlaced and not is_same_order:
        yield "field order"
    if meant.full_range != found.full_range:
        yield "range"
    is_tagged = {meant.colour.color_primaries, meant.colour.color_trc} - {UNSPECIFIED}
    if is_tagged and meant.colour[2:] != found.colour[2:]:
        yield "primaries and transfer"
    if meant.mastering_display and not found.mastering_display:
        yield "HDR10 mastering data"
