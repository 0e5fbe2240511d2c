import threading
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import cv2
import numpy as np
import pytest

from reelmend.execution.observer import Observer
from reelmend.execution.preview import prepare_restorer, preview_frames
from reelmend.settings.jobfile import read_job
from reelmend.settings.options import Options
from reelmend.studio import analysis
from reelmend.studio.analysis import study_part
from reelmend.studio.edits import PreviewRequest
from reelmend.studio.overlay import count_found
from reelmend.studio.paths import resolve_paths
from reelmend.studio.session import Session
from tests.pipeline.studio.editing import QUICK, edit_of, stroke
from tests.support.filming import overlay, scratch, shoot
from tests.support.jobs import wait_until, write_video

BLOT, OTHER = {"box": [40, 24, 16, 12]}, {"box": [4, 4, 8, 8]}


@pytest.fixture
def session(video):
    with closing(Session(resolve_paths(str(video), None, None))) as session:
        yield session


@pytest.fixture
def prepared():
    """Every whole-clip study."""
    with patch.object(analysis, "study_part", side_effect=study_part) as spy:
        yield spy


def begin(session, regions, first=0, count=1, fill=False, **settings):
    return session.start_preview(PreviewRequest(edit_of(regions, QUICK | settings), first, count, fill))


def finished(preview):
    assert preview.task.wait(120)
    assert preview.task.state == "done", preview.task.status()
    return preview.rendered


def decoded(png, flags=cv2.IMREAD_UNCHANGED):
    return cv2.imdecode(np.frombuffer(png, np.uint8), flags)


def test_an_unsaved_edit_previews_as_its_saved_job_does(session):
    regions = [BLOT, {"strokes": [stroke((5, 50), (30, 55))], "spans": [[4, 4]]}]
    rendered = finished(begin(session, regions, 3, 3, fill=True, grow=1))
    session.save(edit_of(regions, QUICK | {"grow": 1}))
    restorer = prepare_restorer(session.clip, read_job(session.document.paths.job).options, Observer())
    for frame, preview in zip(rendered, preview_frames(restorer, range(3, 6)), strict=True):
        assert np.array_equal(decoded(frame.layers["mask"])[..., 3] > 0, preview.mask())
        assert np.array_equal(decoded(frame.layers["after"], cv2.IMREAD_COLOR_RGB), preview.after())
    assert [bool(decoded(frame.layers["mask"])[50, 5, 3]) for frame in rendered] == [False, True, False]


def test_corrections_and_a_review_preview_as_their_saved_job_does_and_only_in_the_excerpt(session):
    dab = {"action": "paint", "points": [[10, 50]], "radius": 3, "span": [4, 4]}
    edit = edit_of([], QUICK | {"deflicker": True, "degrain_strength": 8, "range": "4-"}, review=[dab])
    outside, frame = finished(session.start_preview(PreviewRequest(edit, 3, 2, fill=True)))
    session.save(edit)
    restorer = prepare_restorer(session.clip, read_job(session.document.paths.job).options, Observer())
    [preview] = preview_frames(restorer, range(4, 5))
    assert np.array_equal(decoded(frame.layers["after"], cv2.IMREAD_COLOR_RGB), preview.after())
    assert (preview.after() != preview.before())[~preview.mask()].any()
    assert decoded(frame.layers["mask"])[50, 10, 3]
    assert (outside.layers, outside.is_in_excerpt, frame.is_in_excerpt) == ({}, False, True)


def test_dust_is_sought_after_scratches_as_in_the_run(video):
    write_video(video, overlay(shoot(14), scratch([150, 156] * 7, opacity=0.7), 235))
    with closing(Session(resolve_paths(str(video), None, None))) as session:
        [frame] = finished(begin(session, [], first=7, detect="dust,scratches"))
    restorer = prepare_restorer(session.clip, Options(detect=("dust", "scratches")), Observer())
    [preview] = preview_frames(replace(restorer, fill=None), range(7, 8))
    assert frame.found == count_found(preview.damage) != {}


def test_a_job_without_masks_previews_no_layers(session):
    assert [frame.layers for frame in finished(begin(session, [], count=2, fill=True))] == [{}, {}]


def test_only_the_region_that_changed_is_analysed_again(session, prepared):
    finished(begin(session, [BLOT]))
    finished(begin(session, [BLOT], first=5, solver="tv", sensitivity=0.9))
    assert prepared.call_count == 1
    finished(begin(session, [BLOT, OTHER]))
    finished(begin(session, [OTHER]))
    finished(begin(session, [BLOT, OTHER]))
    assert prepared.call_count == 2
    finished(begin(session, [BLOT], grow=3))
    assert prepared.call_count == 3


def test_a_slow_analysis_survives_scrubbing_and_is_cancelled_with_its_region(session, prepared):
    stopped = threading.Event()

    def endless(part, survey):
        try:
            while True:
                next(survey.clip.read([0]))
        finally:
            stopped.set()

    prepared.side_effect = endless
    first = begin(session, [BLOT])
    wait_until(lambda: prepared.called)
    second = begin(session, [BLOT], first=7)
    wait_until(lambda: first.task.state == "cancelled" and second.task.status()["stage"] == "Studying the clip")
    assert prepared.call_count == 1
    assert not stopped.is_set()
    finished(begin(session, []))
    assert stopped.wait(60)


def test_a_failed_analysis_is_reported_and_retried(session, prepared):
    prepared.side_effect = MemoryError("no room")
    failed = begin(session, [BLOT])
    assert failed.task.wait(60)
    assert "no room" in failed.task.status()["error"]
    prepared.side_effect = study_part
    assert finished(begin(session, [BLOT]))[0].layers


def test_a_cached_analysis_repeats_its_warnings(session):
    for first in (0, 1):
        preview = begin(session, [{"strokes": [stroke([48, 32], radius=45)]}], first)
        finished(preview)
        assert "white means damage" in preview.task.status()["warnings"][0]
