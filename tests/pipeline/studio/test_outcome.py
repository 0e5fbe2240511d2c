"""The output as the page sees it: its name, whether it is up to date, its frames, and the chunks that are kept."""

from contextlib import closing
from unittest.mock import patch

import cv2
import numpy as np
import pytest

from reelmend.errors import InputError
from reelmend.media.clip import Encoding
from reelmend.media.output import plan_output
from reelmend.media.probe import open_clip
from reelmend.studio import session
from reelmend.studio.facts import describe_studio
from reelmend.studio.routes import create_app
from reelmend.studio.workspace import Workspace
from tests.pipeline.studio.editing import EDIT, QUICK, asker, run_to_end
from tests.support.jobs import BOX_PIXELS, names_in, panning_pictures, write_folder, write_video

DAB = {"action": "paint", "points": [[9, 9]], "radius": 2, "span": [11, 11]}


def described(ask, edit=EDIT):
    return ask("POST", "/api/output", edit).json


def test_an_edit_puts_the_output_out_of_date_until_it_is_undone_or_run(ask):
    assert (described(ask)["span"], described(ask)["isTaken"]) == (None, False)
    run_to_end(ask)
    edits = [EDIT | {"review": [DAB]}, EDIT | {"settings": QUICK | {"deflicker": True}}, EDIT | {"regions": []}]
    assert [described(ask, edit)["freshness"] for edit in [*edits, EDIT]] == ["stale"] * 3 + ["current"]
    assert run_to_end(ask, edits[0] | {"replace": True})["framesReused"] == 8
    assert described(ask, edits[0])["freshness"] == "current"


def test_the_most_changed_frames_outlast_a_refusal_and_a_restart(ask, video):
    changed = run_to_end(ask)["mostChanged"]
    assert "agree to replace it" in run_to_end(ask)["error"]
    with closing(Workspace.start(str(video.with_name("job.toml")), None, None)) as workspace:
        again = described(asker(create_app(workspace, 8123, "secret")))
    assert (again["lastRun"]["mostChanged"], again["freshness"], again["isTaken"]) == (changed, "current", True)
    write_video(video.with_name("out.mkv"), panning_pictures(12))
    assert described(ask)["freshness"] == "unknown"


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 2}', '{"version":1,"job":0,"output":0,"first":"","summary":0}']
)
def test_a_record_that_cannot_be_read_counts_as_none(video, text):
    video.with_name("clip.reelmend.last-run.json").write_text(text)
    with closing(Workspace.start(str(video), None, None)) as workspace:
        assert described(asker(create_app(workspace, 8123, "secret")))["lastRun"] is None


def test_a_mask_that_changes_during_the_run_leaves_the_output_out_of_date(ask, video):
    def paint(size):
        cv2.imwrite(
            str(video.with_name("keep.png")), np.pad(np.full((size, 96), 255, np.uint8), ((0, 64 - size), (0, 0)))
        )

    edit, run_job = EDIT | {"settings": QUICK | {"protect": ["keep.png"]}}, session.run_job
    paint(4)
    with patch.object(session, "run_job", lambda *arguments: (run_job(*arguments), paint(30))[0]):
        run_to_end(ask, edit)
    assert described(ask, edit)["freshness"] == "stale"


@pytest.mark.parametrize("name", ["part.mkv", "part/"])
def test_an_excerpt_is_served_under_the_input_s_frame_numbers(ask, name):
    edit = EDIT | {"settings": QUICK | {"range": "8-11"}, "output_name": name}
    run_to_end(ask, edit)
    assert described(ask, edit)["span"] == [8, 11]
    pictures = [cv2.imdecode(np.frombuffer(ask("GET", f"/api/output/{n}").data, np.uint8), 0) for n in (9, 10)]
    assert [picture[BOX_PIXELS].min() == 255 for picture in pictures] == [False, True]
    assert ask("GET", "/api/output/7").status_code == 404
    assert ask("GET", "/api/output/8?width=48").mimetype == "image/jpeg"


def test_discarding_the_chunks_leaves_the_output(ask, video):
    run_to_end(ask)
    assert described(ask)["keptBytes"] > 0
    assert ask("DELETE", "/api/chunks", EDIT).status_code == 200
    assert names_in(video.parent) == ["clip.mkv", "job.last-run.json", "job.toml", "out.mkv"]


@pytest.mark.parametrize(
    "name",
    [
        *("../out.mkv", "/out.mkv", "a/out.mkv", "a\\out.mkv", "~", "~/out.mkv", "memory://out.mkv", "..", "../", "/"),
        *(".hidden.mkv", "a\n.mkv", "n" * 300, "%04d.png", "out.mp", "clip.mkv", "away.mkv", "job.masks/"),
    ],
)
def test_no_route_takes_an_output_that_is_not_a_plain_name_in_the_job_s_folder(ask, video, tmp_path_factory, name):
    video.with_name("away.mkv").symlink_to(tmp_path_factory.getbasetemp() / "away.mkv")
    routes = ["PUT job", "POST run", "POST output", "POST check", "POST command", "DELETE chunks"]
    for method, path in map(str.split, routes):
        assert ask(method, f"/api/{path}", EDIT | {"output_name": name, "replace": True}).status_code == 400
    assert names_in(video.parent) == ["away.mkv", "clip.mkv", "job.toml"]


@pytest.mark.parametrize("name", ["papers/", "job.toml"])
def test_agreeing_to_replace_the_output_costs_no_other_kind_of_file(ask, video, name):
    letter = video.with_name("papers") / "letter.txt"
    letter.parent.mkdir()
    letter.write_text("Dear all")
    run_to_end(ask, EDIT | {"output_name": name, "replace": True})
    assert letter.read_text() == "Dear all"
    assert "input" in video.with_name("job.toml").read_text()


def test_a_mistyped_suffix_is_refused_when_the_studio_starts(video):
    with pytest.raises(InputError, match=r"Did you mean \.mp4"):
        Workspace.start(str(video), None, str(video.with_name("out.mp")))


def test_every_format_and_codec_on_offer_can_be_planned(video):
    write_video(video, panning_pictures(2, 256, 128))  # the least that DNxHR takes
    still = write_folder(video.with_name("still"), panning_pictures(1)) / "0000.png"
    for clip in map(open_clip, (video, still)):
        for ending, codecs in describe_studio(clip)["formats"]:
            for codec in (None, *codecs):
                output = plan_output(clip, video.with_name(f"out{ending.strip('/')}"), Encoding(codec))
                assert output.is_sequence == (ending == "/")
