"""Cut a clip into chunks. The plan depends on the input and the settings, and never on the workers."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Lead-ins add about a fifth to the decoding of the shorter chunk. The longer is about 17 s of work at 1080p, which is
# the most that a stop loses for each worker (docs/cluster.md).
_MIN_TARGET_FRAMES, _MAX_TARGET_FRAMES = 150, 300
_TARGET_CHUNKS = 16  # enough to keep a workstation busy to the end
_MIN_FRAMES_TO_SPLIT = 96  # three times the 32 frames that a border has decoded twice
_CHUNKS_PER_KEY_FRAME = 4  # each decodes from that key frame on, so more would waste more than they share out
_MAX_BORDER_SHIFT = 0.4  # of a chunk's length; under a half, so that two borders never meet


class Plan(NamedTuple):
    """Between them, the chunks and the runs that are copied from the source hold each frame once."""

    chunks: list[range]
    copies: list[range]


def plan_chunks(
    frame_count: int,
    key_frames: np.ndarray,
    *,
    lead_in: int,
    copies: Sequence[range] = (),
    length: int | None = None,
    excerpt: range | None = None,
) -> Plan:
    """Chunks of exactly `length` frames, or of a length that suits the clip, around the ascending `copies`."""
    frames = excerpt or range(frame_count)
    edges = [frames.start, *(edge for copy in copies for edge in (copy.start, copy.stop)), frames.stop]
    runs = [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
    if length:
        return Plan([run[at : at + length] for run in runs for at in range(0, len(run), length)], list(copies))
    target = min(max(sum(map(len, runs)) // _TARGET_CHUNKS, _MIN_TARGET_FRAMES), _MAX_TARGET_FRAMES)
    target = max(target, frame_count // (_CHUNKS_PER_KEY_FRAME * max(len(key_frames), 1)))
    return Plan([chunk for run in runs for chunk in _divide(run, target, key_frames + lead_in)], list(copies))


def _divide(run: range, length: int, cheap_starts: np.ndarray) -> list[range]:
    # An even count of equal chunks lets two cores finish together.
    count = 2 * max(round(len(run) / length / 2), 1) if len(run) >= _MIN_FRAMES_TO_SPLIT else 1
    borders = np.linspace(run.start, run.stop, count + 1).round().astype(int)
    if count >= _TARGET_CHUNKS and len(cheap_starts) > 1:
        # With this many, balance matters less than a lead-in that begins at a key frame.
        inner = borders[1:-1]
        nearest = cheap_starts[np.searchsorted((cheap_starts[:-1] + cheap_starts[1:]) / 2, inner)]
        borders[1:-1] = np.where(np.abs(nearest - inner) < _MAX_BORDER_SHIFT * len(run) / count, nearest, inner)
    return [range(start, stop) for start, stop in pairwise(borders.tolist())]
