"""A job's review, checked against its clip and laid over the masks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import sha256

import numpy as np

from reelmend.damage import Hole
from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.masks.overlays.stack import stored_box
from reelmend.masks.review.places import Place
from reelmend.masks.review.strokes import Strokes, stroke_hole
from reelmend.masks.union import MaskUnion, Member
from reelmend.media.clip import Clip
from reelmend.settings.review import ON_DETECTIONS, ON_PIXELS, ReviewEntry
from reelmend.settings.times import Span


class Review:
    """Making one refuses a decision that lies outside the clip. Places are in the picture as shown."""

    def __init__(self, entries: Sequence[ReviewEntry], clip: Clip) -> None:
        self._clip, self._seconds = clip, clip.seconds.tolist()
        self._places: dict[str, list[Place]] = {action: [] for action in ON_DETECTIONS}
        self._strokes: dict[str, list[tuple[Hole, range]]] = {action: [] for action in ON_PIXELS}
        for entry in entries:
            if entry.action in ON_DETECTIONS:
                self._places[entry.action] += self.places_of(entry)
            elif hole := stroke_hole(entry.points, entry.radius, clip):
                self._strokes[entry.action].append((hole, self.frames_of(entry.during)))
            else:
                raise self._outside(f"stroke from {','.join(map(str, entry.points[0]))}")

    @property
    def accepted(self) -> Sequence[Place]:
        return self._places["accept"]

    @property
    def rejected(self) -> Sequence[Place]:
        return self._places["reject"]

    @property
    def paints(self) -> bool:
        return bool(self._strokes["paint"])

    def fingerprint(self) -> bytes:
        """Empty if there is no decision, so that the fingerprints of other jobs are as they were."""
        facts: list[object] = [(action, place) for action, places in self._places.items() for place in places]
        for action, strokes in self._strokes.items():
            facts += [(action, hole.box, sha256(hole.mask.tobytes()).hexdigest(), frames) for hole, frames in strokes]
        return repr(facts).encode() if facts else b""

    def applied_to(self, masks: MaskUnion, active: np.ndarray, grow: int | None) -> MaskUnion:
        clip, painted, protected = self._clip, self._strokes["paint"], self._strokes["protect"]
        brush = Member(Strokes(painted), active, grow if clip.is_lossy else grow or 0)
        return replace(
            masks,
            members=[*masks.members, *[brush] * bool(painted)],
            protected=[*masks.protected, *[Strokes(protected)] * bool(protected)],
            rejected=[
                place._replace(box=stored_box(place.box, clip.layout, clip.orientation)) for place in self.rejected
            ],
        )

    def places_of(self, entry: ReviewEntry) -> Iterator[Place]:
        picture = Box(0, 0, *self._clip.orientation.shown_shape(self._clip.layout))
        for region in entry.box:
            assert region.box and entry.kind
            if region.box & picture != region.box:
                raise self._outside(str(region))
            yield Place(entry.kind, region.box, self.frames_of(region.during[0] if region.during else entry.during))

    def frames_of(self, span: Span | None) -> range:
        frames = span.frames(self._seconds) if span else range(self._clip.frame_count)
        if not frames:
            raise InputError(
                f"{self._clip.path}: the review has a decision for {span}, and the frames run from 0 to "
                f"{self._clip.frame_count - 1}. Correct or remove that [[review]]."
            )
        return frames

    def _outside(self, what: str) -> InputError:
        rows, columns = self._clip.orientation.shown_shape(self._clip.layout)
        return InputError(
            f"{self._clip.path}: the review's {what} lies outside the {columns}x{rows} picture. "
            "Correct or remove that [[review]]."
        )
