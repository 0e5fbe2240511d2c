"""Review decisions between the page and the job file, and the life of a detection."""

import tomllib

from hypothesis import given
from hypothesis import strategies as st

from reelmend.geometry import Box
from reelmend.masks.review.decisions import Review
from reelmend.masks.review.places import Place
from reelmend.studio.lives import follow
from tests.pipeline.studio.editing import edit_of, ended, open_document
from tests.support.jobs import panning_pictures, write_video

JOB = """\
version = 2
input = "clip.mkv"
output = "out.mkv"

[[review]]
action = "reject"  # a glint on the ring
kind = "dust"
box = [10, 10, 6, 6]
during = "0:00.08-0:00.2"
"""
DECISIONS = [
    {"action": "protect", "points": [[-2, 5], [30, 9]], "radius": 4, "span": [0, 11]},
    {"action": "reject", "kind": "text", "places": [{"box": [n, 2, 9, 9], "span": [n, n + 1]} for n in (1, 3)]},
]


def test_a_decision_that_the_page_leaves_alone_stays_as_it_was_written(video):
    document = open_document(video, JOB)
    review = document.reopen()["review"]
    document.save(edit_of(review=review))
    assert document.paths.job.read_text() == JOB
    document.save(edit_of(review=[*review, DECISIONS[0]]))
    added = '\n[[review]]\naction = "protect"\npoints = "-2,5 30,9"\nradius = 4\n'
    assert document.paths.job.read_text() == JOB + added


def test_a_request_of_release_0_1_0_leaves_the_review_and_newer_keys_alone(video):
    document = open_document(video, "deflicker = true\n" + JOB)
    assert len(document.unsaved(edit_of()).options.review) == 1
    assert document.draft(edit_of()).text == "deflicker = true\n" + JOB


def test_decisions_mean_the_same_unsaved_saved_and_reopened(video):
    document, edit = open_document(video), edit_of(review=DECISIONS)
    jobs = [document.unsaved(edit), document.save(edit), document.unsaved(edit_of(review=document.reopen()["review"]))]
    [fingerprint] = {Review(job.options.review, document.clip).fingerprint() for job in jobs}
    assert fingerprint
    assert tomllib.loads(document.paths.job.read_text())["version"] == 2


@given(st.integers(0, 30), st.integers(1, 60), st.integers(-2, 2), st.data())
def test_a_life_covers_a_drifting_find_in_every_frame_and_not_its_neighbour(first, count, speed, data):
    life, neighbour = range(first, first + count), Box.from_xywh(200, 60, 8, 8)
    boxes = {number: Box.from_xywh(200 + speed * number, 20, 8, 8) for number in life}
    origin = data.draw(st.sampled_from(life))
    missed = data.draw(st.sampled_from(life)) if abs(speed) < 2 else None

    def find(frames):
        is_found = {number for number in life if number != missed or number in (origin, life[0], life[-1])}
        return [[neighbour, *([boxes[number]] if number in is_found else [])] for number in frames]

    places = follow(Place("dust", boxes[origin], range(origin, origin + 1)), find, 100, 640)
    assert [number for place in places for number in place.frames] == list(life)
    for place in places:
        assert all(place.box & boxes[number] == boxes[number] for number in place.frames)
        assert (place.box & neighbour).is_empty


def test_the_life_of_a_speck_is_its_one_frame(video, request):
    pictures = panning_pictures(12).clip(60, 160)
    pictures[6, 20:24, 20:24] = pictures[7, 40:44, 70:74] = 235
    write_video(video, pictures)
    ask = request.getfixturevalue("ask")
    ask("POST", "/api/life", {"frame": 6, "box": [19, 19, 6, 6], "kind": "dust"})
    life = ended(ask, "/api/life")
    assert (life["state"], life["places"]) == ("done", [{"box": [19, 19, 6, 6], "span": [6, 6]}])
