"""Review decisions between the job file and the page. What the page leaves alone stays as it was written."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from tomlkit.items import Table

from reelmend.errors import InputError
from reelmend.masks.review.decisions import Review
from reelmend.media.clip import Clip
from reelmend.settings.review import ReviewEntry, parse_review_entry
from reelmend.studio.edits import DecisionEdit, PlaceEdit, plain
from reelmend.studio.toml_edit import new_table


class DecisionStore:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._whole = 0, clip.frame_count - 1
        self._as_written: dict[DecisionEdit, Table] = {}

    def adopt(self, tables: Sequence[Table], entries: Sequence[ReviewEntry]) -> list[dict[str, Any]]:
        """Register the job file's decisions, and describe them for the page."""
        review = Review(entries, self._clip)
        edits = [_as_edit(entry, review) for entry in entries]
        self._as_written |= zip(edits, tables, strict=True)
        return [
            vars(edit) | {"places": [{"box": plain(place.box), "span": place.span} for place in edit.places]}
            for edit in edits
        ]

    def write(self, edit: DecisionEdit) -> Table:
        if edit in self._as_written:
            return deepcopy(self._as_written[edit])
        table = new_table(self._keys(edit))
        if len(edit.places) > 1:
            table["box"].multiline(True)
        return table

    def entry(self, edit: DecisionEdit) -> ReviewEntry:
        """What the decision's table means."""
        return parse_review_entry(self._keys(edit))

    def _keys(self, edit: DecisionEdit) -> dict[str, Any]:
        if not all(place.box for place in edit.places):
            raise InputError("A decision's place needs a box.")
        boxes = [f"{','.join(map(str, plain(place.box)))}@{place.span[0]}-{place.span[1]}" for place in edit.places]
        return {
            "action": edit.action,
            "kind": edit.kind,
            "box": boxes[0] if len(boxes) == 1 else boxes or None,
            "points": " ".join(f"{x},{y}" for x, y in edit.points) or None,
            "radius": edit.radius if edit.points else None,
            "during": f"{edit.span[0]}-{edit.span[1]}" if edit.span and edit.span != self._whole else None,
        }


def _as_edit(entry: ReviewEntry, review: Review) -> DecisionEdit:
    places = tuple(PlaceEdit(place.box, (place.frames[0], place.frames[-1])) for place in review.places_of(entry))
    frames = review.frames_of(entry.during)
    span = (frames[0], frames[-1]) if entry.points else None
    return DecisionEdit(entry.action, entry.kind, places, entry.points, entry.radius, span)
