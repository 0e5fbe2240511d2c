from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend import InputError
from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.masks.marking import Marking
from reelmend.masks.review.places import Place
from reelmend.masks.review.strokes import draw_stroke, stroke_hole
from reelmend.media.clip import Orientation
from reelmend.motion import Motion
from reelmend.settings.options import Options
from reelmend.settings.table import read_table
from tests.support.clips import MemoryClip, SerialSurvey, grey_frames
from tests.support.filming import lettering, overlay, shoot
from tests.support.jobs import panning_pictures


def marked(clip, **options):
    """Each frame's mask as shown, and the survey."""
    survey = SerialSurvey(clip)
    union = Marking(read_table(Options, options), clip).study(survey)
    damage = union.mark(clip.read(range(clip.frame_count)), Motion(clip.layout))
    return np.array([clip.orientation.to_shown(paint(holes, clip.layout.box)) for _, holes in damage]), survey


def specked(turns=0):
    """As shown, frames 3 and 8 have a speck at (21, 21), and frame 3 another at (51, 41)."""
    pictures = panning_pictures(12).clip(60, 160)
    pictures[[3, 8], 20:24, 20:24] = pictures[3, 40:44, 50:54] = 235
    orientation = Orientation(turns)
    clip = MemoryClip(grey_frames([np.ascontiguousarray(orientation.to_stored(picture)) for picture in pictures]))
    clip.orientation = orientation
    return clip


@cache
def captioned():
    """A still shot with two captions that never go, which could be signs. The lower is in rows 190 to 220."""
    glyphs = lettering() + lettering("Harbour Office", at=(40, 50), size=26)
    return MemoryClip(grey_frames(overlay(shoot(8, (0, 0), grain=0), glyphs, 235))), glyphs > 0.5


@pytest.mark.parametrize(("sensitivity", "turns"), [(0.3, 0), (0.5, 1), (1, 0)])
def test_a_rejection_spares_one_speck_in_one_frame_at_any_sensitivity(sensitivity, turns):
    rejection = {"action": "reject", "kind": "dust", "box": "19,19,6,6@3-3"}
    masks, _ = marked(specked(turns), detect="dust", sensitivity=sensitivity, review=rejection)
    assert not masks[3, 12:32, 12:32].any()
    assert masks[3, 41, 51] and masks[8, 21, 21]


@pytest.mark.parametrize(
    ("kind", "box", "is_held"),
    [
        ("dust", (20, 20, 10, 10), True),
        ("dust", (23, 21, 8, 8), True),
        ("dust", (5, 5, 40, 40), True),
        ("dust", (28, 20, 10, 10), False),
        ("scratches", (20, 20, 10, 10), False),
        ("mask", (20, 20, 10, 10), False),
    ],
)
def test_a_place_holds_the_same_find_shifted_or_grown_and_no_neighbour(kind, box, is_held):
    hole = Hole(Box.from_xywh(*box), np.ones(box[:1:-1], bool), kind)
    assert Place("dust", Box.from_xywh(20, 20, 10, 10), range(1)).holds(hole) == is_held


def test_strokes_paint_and_protect_in_their_own_frames():
    review = [
        {"action": "paint", "points": "70,10 80,10", "radius": 2, "during": "5-5"},
        {"action": "protect", "points": [[21, 21]], "radius": 8, "during": "6-"},
        {"action": "protect", "points": "80,10", "radius": 1},
    ]
    masks, _ = marked(specked(), detect="dust", review=review)
    assert np.flatnonzero(masks[:, 10, 72]).tolist() == [5]
    assert np.flatnonzero(masks[:, 21, 21]).tolist() == [3]
    assert not masks[:, 10, 80].any()


@given(
    st.lists(st.tuples(st.integers(0, 95), st.integers(0, 63)), min_size=1, max_size=1),
    st.integers(0, 12),
    st.integers(0, 3),
)
def test_a_dab_lies_where_it_was_painted_on_a_turned_clip(points, radius, turns):
    clip, expected = specked(turns), np.zeros((64, 96), np.uint8)
    draw_stroke(expected, points, radius)
    painted = paint([stroke_hole(points, radius, clip)], clip.layout.box)
    assert np.array_equal(clip.orientation.to_shown(painted), expected > 0)


@pytest.mark.parametrize("sensitivity", [0, 1])
def test_an_accepted_caption_is_removed_and_a_rejected_one_is_no_longer_named(sensitivity):
    clip, glyphs = captioned()
    review = [
        {"action": "accept", "kind": "text", "box": "20,185,290,40"},
        {"action": "reject", "kind": "logo", "box": "20,15,290,50"},
    ]
    masks, survey = marked(clip, detect="text", sensitivity=sensitivity, review=review)
    assert masks[:, 120:][:, glyphs[120:]].mean() > 0.95
    assert not masks[:, :120].any()
    assert (list(survey.findings), survey.warnings) == (["text"], [])


def test_without_a_review_those_captions_are_doubtful():
    masks, survey = marked(captioned()[0], detect="text")
    assert (masks.any(), len(survey.findings["doubtful"])) == (False, 2)


def test_a_box_gives_up_only_its_strokes_or_says_that_it_has_none():
    clip, glyphs = captioned()
    regions = [{"box": "20,180,290,50", "strokes": True, "during": "2-"}, {"box": "20,100,90,40", "strokes": True}]
    masks, survey = marked(clip, region=regions)
    assert masks[2:, 120:][:, glyphs[120:]].mean() > 0.95
    assert masks[4, 180:230, 20:310].mean() < 0.4
    assert not masks[:2].any() and not masks[:, :170].any()
    assert ["20,100,90,40 holds no strokes" in warning for warning in survey.warnings] == [True]


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({}, "needs an action"),
        ({"action": "rejet"}, "Did you mean 'reject'"),
        ({"action": "reject", "box": "1,2,3,4"}, "give a kind and a box.* the decision at 1,2,3,4"),
        ({"action": "accept", "kind": "dust", "box": "1,2,3,4"}, "Paint the dust"),
        ({"action": "reject", "kind": "dust", "box": "1,2,3,4@1-2", "during": "1-2"}, "times twice"),
        ({"action": "reject", "kind": "dust", "box": "90,2,30,4"}, "outside the 96x64"),
        ({"action": "paint"}, "give points"),
        ({"action": "paint", "points": "1,2,3"}, "not a path"),
        ({"action": "paint", "points": "500,2"}, "outside the 96x64"),
        ({"action": "protect", "points": "5,2", "during": "12-20"}, "frames run from 0 to 11"),
    ],
)
def test_a_decision_that_makes_no_sense_is_refused(decision, message):
    with pytest.raises(InputError, match=message):
        Marking(read_table(Options, {"detect": "dust", "review": [decision]}), specked())
