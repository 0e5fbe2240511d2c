"""One clean plate, and how it is stored as named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from hashlib import sha256

import numpy as np

from reelmend.damage import Hole
from reelmend.fill.planes import plane_hole
from reelmend.geometry import Box
from reelmend.lazy import lazy
from reelmend.media.frame import Frame, Layout
from reelmend.motion.padded import interior, pad_plane

Stored = Mapping[str, np.ndarray]


class Origin(IntEnum):
    FILMED = 0
    PAINTED = 1  # by the user
    INVENTED = 2


@dataclass(frozen=True, eq=False)
class Plate:
    """A frame's own `planes` under `box`, which is aligned to whole chroma samples. `hidden` covers the box."""

    layout: Layout
    box: Box
    planes: tuple[np.ndarray, ...]
    hidden: np.ndarray

    @classmethod
    def of(cls, frame: Frame, box: Box, hidden: np.ndarray) -> "Plate":
        crops = (plane[frame.layout.plane_box(index, box).slices].copy() for index, plane in enumerate(frame.planes))
        return cls(frame.layout, box, tuple(crops), hidden)

    @classmethod
    def load(cls, stored: Stored, name: str, layout: Layout, *, with_planes: bool = True) -> "Plate":
        planes = tuple(stored[f"{name}.{channel}"] for channel in layout.channels if with_planes)
        box = Box(*stored[f"{name}.box"].tolist())
        return cls(layout, box, planes, np.unpackbits(stored[f"{name}.hidden"], axis=1, count=box.width).view(bool))

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        planes = {f"{name}.{channel}": plane for channel, plane in zip(self.layout.channels, self.planes, strict=True)}
        return planes | {f"{name}.box": np.array(self.box), f"{name}.hidden": np.packbits(self.hidden, axis=1)}

    def hidden_samples(self, plane: int) -> np.ndarray:
        return plane_hole(Hole(self.box, self.hidden), self.layout, (plane,)).mask

    @lazy
    def digest(self) -> str:
        return sha256(b"".join(array.tobytes() for array in self.arrays("").values())).hexdigest()

    @lazy
    def padded_planes(self) -> list[np.ndarray]:
        padded_planes = [pad_plane(plane) for plane in self.planes]
        for plane, padded in enumerate(padded_planes):
            interior(padded)[self.hidden_samples(plane)] = 0
        return padded_planes
