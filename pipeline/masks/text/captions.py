"""Lines of text with their times, kept as packed bits so that a whole film's worth is small."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.damage import Damage, Hole, paint
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.source import Arrays
from reelmend.media.frame import Frame
from reelmend.motion import Motion

_SAME_LINE = 0.7  # the share of their pixels that two masks of one line have in common


@dataclass(frozen=True, eq=False)
class Caption:
    frames: range
    box: Box
    bits: np.ndarray
    is_proven: bool  # to be an overlay. A still stretch of a long line may prove nothing by itself.

    @classmethod
    def from_mask(cls, frames: range, mask: np.ndarray, box: Box, is_proven: bool) -> "Caption":
        tight = Box.from_xywh(*cv2.boundingRect(mask.view(np.uint8)))
        return cls(frames, tight.shifted(box.top, box.left), np.packbits(mask[tight.slices]), is_proven)

    def hole(self) -> Hole:
        mask = np.unpackbits(self.bits, count=self.box.height * self.box.width).reshape(self.box.shape)
        return Hole(self.box, mask.view(bool), "text")


def pack(captions: Sequence[Caption]) -> Arrays:
    table = [(each.frames.start, each.frames.stop, *each.box, each.is_proven, len(each.bits)) for each in captions]
    bits = np.concatenate([np.empty(0, np.uint8), *(each.bits for each in captions)])
    return {"table": np.array(table, np.int64).reshape(-1, 8), "bits": bits}


def unpack(arrays: Arrays) -> list[Caption]:
    pieces = np.split(arrays["bits"], np.cumsum(arrays["table"][:, -1]))
    return [
        Caption(range(start, stop), Box(*box), bits, bool(is_proven))
        for (start, stop, *box, is_proven, _), bits in zip(arrays["table"].tolist(), pieces, strict=False)
    ]


def join(spans: Sequence[Sequence[Caption]]) -> list[Caption]:
    """The proven lines. One that runs through several spans gets one mask, so that it is steady for all its life."""
    chains: list[list[Caption]] = []
    open_chains: list[list[Caption]] = []
    for captions in spans:
        earlier, open_chains = open_chains, []
        for caption in captions:
            chain = next((chain for chain in earlier if _continues(chain[-1], caption)), None)
            if chain is None:
                chains.append(chain := [])
            chain.append(caption)
            open_chains.append(chain)
    lines: dict[range, list[Caption]] = defaultdict(list)
    for line in (_united(chain) for chain in chains if any(caption.is_proven for caption in chain)):
        touching = [other for other in lines[line.frames] if not (other.box & line.box).is_empty]
        lines[line.frames] = [other for other in lines[line.frames] if other not in touching] + [
            _united([line, *touching])
        ]
    return [line for together in lines.values() for line in together]


def _continues(earlier: Caption, later: Caption) -> bool:
    if later.frames.start >= earlier.frames.stop or (earlier.box & later.box).is_empty:
        return False
    box = Box.around([earlier.box, later.box])
    one, other = paint([earlier.hole()], box), paint([later.hole()], box)
    return bool(np.count_nonzero(one & other) > _SAME_LINE * np.count_nonzero(one | other))


def _united(chain: Sequence[Caption]) -> Caption:
    box = Box.around(caption.box for caption in chain)
    frames = range(min(each.frames.start for each in chain), max(each.frames.stop for each in chain))
    return Caption.from_mask(frames, paint((caption.hole() for caption in chain), box), box, True)


@dataclass(frozen=True, eq=False)
class CaptionMasks:
    captions: Sequence[Caption]
    within: Box
    is_lossy: bool
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        for caption in self.captions:
            marked[caption.frames.start : caption.frames.stop] = True
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        shown: dict[Caption, Damage] = {}
        for frame in frames:
            due = (caption for caption in self.captions if frame.number in caption.frames)
            shown = {caption: shown.get(caption) or self._holes(caption, frame.layout.box) for caption in due}
            yield tuple(hole for holes in shown.values() for hole in holes)

    def _holes(self, caption: Caption, frame: Box) -> Damage:
        return confined([caption.hole().with_ringing(frame) if self.is_lossy else caption.hole()], self.within)
