"""Verification of a spliced output: decode across its joins, and compare the frames with what they should be.

A copied frame must equal the source's. An encoded frame must equal itself as decoded without passing a copied one.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.bitstream.mjpeg import jpeg_structure
from reelmend.media.clip import SpliceError
from reelmend.media.pixel_formats import plane_views, viewable
from reelmend.media.read.decoder import FrameDecoder
from reelmend.media.read.decoder_state import SELF_CONTAINED
from reelmend.media.read.packet_table import PacketCursor
from reelmend.media.read.video import Video, open_video

_FRAMES_AFTER_JOIN = 4  # of inter coding: an I, a P and the B-frames between them, in x264's default pattern
# Joins of one kind behave alike, so the costly tests stop after this many: two in each direction
_JOINS_OF_A_KIND = 4


def verify_splice(source: Video, path: Path, stream: int, is_copied: np.ndarray) -> None:
    """Raise SpliceError unless the file's `stream` decodes rightly. `is_copied` has one flag a frame."""
    try:
        written = open_video(path, stream, None, uniform=False)
    except InputError:
        raise SpliceError("a file with copied and new frames could not be decoded") from None
    if written.frame_count != source.frame_count:
        raise SpliceError(f"only {written.frame_count} of {source.frame_count} frames decoded after splicing")
    with (
        closing(FrameDecoder(written.index)) as player,
        closing(FrameDecoder(written.index)) as new_only,
        closing(FrameDecoder(source.index)) as original,
    ):
        for count, run in enumerate(_runs_to_check(source, is_copied)):
            reference = original if is_copied[run.start] else new_only
            if run.start:  # the decoder comes from the frame before the join, or at least from that one's key frame
                player.picture(run.start - 1 if count <= _JOINS_OF_A_KIND else _last_key_frame(written, run.start))
            for number in _frames_to_check(source, run, bool(is_copied[run.start])):
                if not _is_same(player.picture(number), reference.picture(number)):
                    raise SpliceError(f"frame {number} decoded differently after splicing")


def _runs_to_check(source: Video, is_copied: np.ndarray) -> list[range]:
    joins = np.flatnonzero(np.diff(is_copied)) + 1
    runs = [range(start, stop) for start, stop in pairwise([0, *joins.tolist(), len(is_copied)])]
    if source.codec in SELF_CONTAINED:
        return runs[: 1 + _JOINS_OF_A_KIND]
    return list(_distinct_jpeg_runs(source, runs, is_copied)) if source.codec == "mjpeg" else runs


def _distinct_jpeg_runs(source: Video, runs: list[range], is_copied: np.ndarray) -> Iterator[range]:
    """Dust leaves a join at nearly every frame. What tells them apart is what the copied side's packets leave out."""
    seen: Counter[tuple] = Counter()
    with closing(PacketCursor(source.table)) as cursor:
        packets = [jpeg_structure(bytes(cursor.take())) for _ in range(len(source.table))]
    structures = [packets[position] for position in source.index.packet_of_frame]
    for run in runs:
        copied = run if is_copied[run.start] else [max(run.start - 1, 0)]
        kind = bool(is_copied[run.start]), frozenset(structures[number] for number in copied)
        seen[kind] += 1
        if seen[kind] <= _JOINS_OF_A_KIND:
            yield run


def _last_key_frame(video: Video, before: int) -> int:
    return int(video.key_frames[np.searchsorted(video.key_frames, before) - 1])


def _frames_to_check(source: Video, run: range, is_copied: bool) -> list[int]:
    """A run's first frames. Of a copied run also the last key frame, where state that was lost on the way shows."""
    is_intra_only = len(source.key_frames) == source.frame_count
    numbers = set(run[: 1 if is_intra_only else _FRAMES_AFTER_JOIN])
    if is_copied:
        numbers.add(max(_last_key_frame(source, run.stop), run.start))
    return sorted(numbers)


def _is_same(found: av.VideoFrame | None, expected: av.VideoFrame | None) -> bool:
    """A frame that is damaged in the source may stay so in a copy."""
    if found is None or expected is None:
        return found is expected
    planes, expected_planes = plane_views(viewable(found)), plane_views(viewable(expected))
    return len(planes) == len(expected_planes) and all(map(np.array_equal, planes, expected_planes))
