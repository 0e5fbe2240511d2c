import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.recurring import recurring_shape
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.template import Template
from tests.support.filming import lettering, overlay_detector
from tests.support.overlays import SHAPE, blend, masks_of, rms, scenery, survey_of, unblended
from tests.support.scenes import texture

COUNT = 48
STILL = cv2.GaussianBlur(texture(3), (0, 0), 1)[: SHAPE[0], : SHAPE[1]]
TIMES = np.arange(COUNT)[:, None, None]
SHOWN = (TIMES >= 8) & (TIMES < 40)
NAME = lettering("@clipo", (80, 80), 24, 600, SHAPE)


def searched(pictures, kind):
    survey = survey_of(pictures)
    return overlay_detector(kind).prepare(survey, 0.5, survey.clip.layout.box), survey


def turning_bar(centre):
    covers = np.zeros((COUNT, *SHAPE), np.float32)
    for time, cover in enumerate(covers):
        cv2.fillConvexPoly(cover, np.int32(np.rint(cv2.boxPoints((centre, (20, 11), 6 * time)))), 1)
    return covers


@pytest.mark.parametrize("colour", [16, 235], ids=["dark", "light"])
def test_a_faint_box_on_a_still_scene_is_unblended_with_its_line(colour):
    box = np.zeros(SHAPE, np.float32)
    box[50:96, 62:182] = 1
    pictures = blend(blend(STILL, 0.4 * box * SHOWN, colour), NAME * SHOWN, 251 - colour)
    source, survey = searched(pictures, "text")
    masks = masks_of(source, survey.clip)
    assert masks[8:40, box > 0].all()
    assert not masks[:, ~dilate(box > 0, 4)].any()
    bare = np.s_[8:40, 53:58, 66:178]
    assert rms((unblended(source, survey.clip) - STILL)[bare]) < 3


def test_a_turning_shape_that_comes_and_goes_with_a_name_goes_with_it():
    shape = turning_bar((62, 72)) * SHOWN
    source, survey = searched(blend(blend(STILL, shape, 30), NAME * SHOWN), "text")
    assert masks_of(source, survey.clip)[shape > 0].all()


@pytest.mark.parametrize(
    ("centre", "shown"),
    [((62, 72), TIMES >= 8), ((62, 72), (TIMES >= 8) & (TIMES < 16)), ((62, 72), ~SHOWN), ((120, 112), SHOWN)],
    ids=["stays on", "soon goes", "gives way", "below the line"],
)
def test_a_change_in_the_scene_beside_a_line_stays(centre, shown):
    shape = turning_bar(centre)[0]
    source, survey = searched(blend(blend(STILL, shape * shown, 30), NAME * SHOWN), "text")
    masks = masks_of(source, survey.clip)
    assert masks[8:40, NAME > 0.5].mean() > 0.99
    assert not masks[:, shape > 0].any()


def test_a_mark_is_followed_to_a_place_where_it_is_too_faint_to_be_found_alone():
    elsewhere = np.roll(NAME, (-45, 60), (0, 1))
    faint = 0.3 * elsewhere * (TIMES >= 24)
    alone, _ = searched(blend(STILL, faint), "logo")
    assert not alone.may_mark(COUNT).any()
    source, survey = searched(blend(STILL, NAME * (TIMES < 24) + faint), "logo")
    assert masks_of(source, survey.clip)[24:, elsewhere > 0.5].mean() > 0.99
    assert [finding["frames"] for finding in survey.findings["logos"]] == [[[0, 23]], [[24, 47]]]


@settings(max_examples=15)
@given(st.integers(-70, 70), st.integers(-50, 50))
def test_a_search_finds_the_shift_and_the_score_of_a_template(right, down):
    region = dilate(NAME > 0, 1)
    first, moved = (blend(STILL, cover).astype(np.uint8) for cover in (NAME, np.roll(NAME, (down, right), (0, 1))))
    template = Template.of_edges(first, survey_of(first[None]).clip.layout.box, region)
    shift, score = template.search(moved)
    assert tuple(shift) == (right, down)
    assert score == pytest.approx(template.score(moved, shift), abs=0.01)


@pytest.mark.parametrize("places_with_it", [3, 2], ids=["in every place", "in two of three"])
def test_a_turning_shape_recurs_only_if_it_is_in_all_the_mark_s_places(places_with_it):
    shifts, runs = np.array([(0, 0), (30, -40), (-25, 45)]), [range(first, first + 16) for first in (0, 16, 32)]
    bars, pictures = turning_bar((62, 72)), scenery(COUNT).copy()
    for place, (shift, run) in enumerate(zip(shifts, runs, strict=True)):
        cover = np.roll(NAME + bars[run] * (place < places_with_it), shift[::-1], (1, 2))
        pictures[run] = blend(pictures[run], 0.85 * cover)
    stack = Stack({number: (picture.astype(np.uint8), None) for number, picture in enumerate(pictures)}, 1)
    box, places = Box(46, 30, 98, 200), list(zip(shifts, runs, strict=True))
    swept = recurring_shape(stack, box, places, NAME[box.slices] > 0.25, 22)
    true = bars.max(axis=0)[box.slices] > 0
    assert swept[true].mean() == pytest.approx(float(places_with_it == 3), abs=0.05)
    assert not swept[~dilate(true, 4)].any()
