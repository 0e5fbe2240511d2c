import re
from pathlib import Path
from unittest.mock import patch

import pytest

from reelmend.studio.guard import TOKEN_HEADER
from reelmend.studio.tasks import BackgroundTask
from tests.pipeline.studio.editing import EDIT, OWN, run_to_end
from tests.support.jobs import BOX_PIXELS, blotted, names_in, panning_pictures, read_luma


@pytest.mark.parametrize(
    "wrong",
    [
        {TOKEN_HEADER: ""},
        {TOKEN_HEADER: "secreT"},
        {TOKEN_HEADER: "sécret"},
        {"Host": "other.test:8123"},
        {"Host": "127.0.0.1:8124"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:8124"},
        {"Origin": "null"},
    ],
)
def test_every_route_needs_the_token_host_and_origin(app, ask, wrong):
    rules = [rule for rule in app.url_map.iter_rules() if rule.rule.startswith("/api")]
    assert rules
    for rule in rules:
        for method in rule.methods:
            assert ask(method, re.sub("<.*?>", "0", rule.rule), EDIT, OWN | wrong).status_code == 403


def test_the_page_needs_the_token_in_its_address(ask):
    host = {"Host": "localhost:8123"}
    assert [ask("GET", path, headers=host).status_code for path in ("/", "/?token=old")] == [403, 403]
    page = ask("GET", "/?token=secret", headers=host)
    assert page.status_code == 200
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]


def test_the_page_names_no_other_address_and_builds_no_markup_from_text(app):
    files = [path for path in Path(app.static_folder).rglob("*") if path.is_file()]
    assert files
    for path in files:
        assert not re.search(r"https?://(?!www\.w3\.org/2000/svg)|(inner|outer|Adjacent)HTML", path.read_text()), path


@pytest.mark.parametrize(
    "edit",
    [
        {"settings": {"report": "elsewhere.json"}},
        {"settings": {"scheduler": "tcp://127.0.0.1:1"}},
        {"regions": [{"mask": "elsewhere.png"}]},
        {"output": "elsewhere.mkv"},
        {"regions": [{"origin": 99}]},
        {"regions": [{"box": [1, 2, 3]}]},
        {"regions": [{"box": [1, 2, 3, 4], "spans": [[5, 2]]}]},
        {"regions": [{"strokes": [{"points": [[1, 2, 3]]}]}]},
        {"settings": {"set": {"passes": [1]}}},
        {"settings": {"sensitivity": 2}},
        {"regions": "box"},
        *({"settings": {key: name}} for key in ("protect", "times") for name in ("../a.png", "/a.png", "gone.png")),
        {"settings": {"plate": "../clip.mkv@3"}},
        {"settings": {"work_dir": "elsewhere"}},
        {"settings": {"encoder_option": ["x264-params=stats=elsewhere.log"]}},
        {"settings": {"encoder_option": ["tune=a/b"]}},
        {"review": [{"action": "reject", "kind": "dust"}]},
        {"review": [{"action": "reject", "kind": "dust", "places": [{"box": [90, 2, 30, 4]}]}]},
        {"review": [{"action": "paint", "points": [[5, 5]], "span": [20, 30]}]},
        [],
    ],
)
def test_an_edit_that_names_a_path_or_makes_no_sense_is_refused(ask, video, edit):
    before = video.with_name("job.toml").read_text()
    assert ask("PUT", "/api/job", edit).status_code == 400
    assert (names_in(video.parent), video.with_name("job.toml").read_text()) == (["clip.mkv", "job.toml"], before)


def test_what_does_not_exist_is_not_served(ask):
    for path in (
        *("/api/frames/12", "/api/masks/0", "/api/previews/1/0/mask", "/static/../server.py"),
        *("/api/output/0", "/api/life", "/api/thumbnails/12/0/0/9/9", "/api/thumbnails/0/500/0/9/9"),
    ):
        assert ask("GET", path).status_code == 404
    assert ask("POST", "/api/previews", {"first": 11, "count": 2}).status_code == 400
    for path in ("/api/life", "/api/strokes"):
        for place in ({"frame": 12}, {"box": [90, 0, 9, 9]}):
            assert ask("POST", path, place).status_code == 400


def test_a_run_restores_the_frames_that_it_lists_and_replaces_no_output(ask, video):
    status = run_to_end(ask)
    restored, source = read_luma(video.with_name("out.mkv")), blotted(panning_pictures(12))
    assert sorted(entry["frame"] for entry in status["mostChanged"]) == list(range(2, 10))
    assert restored[2:10, *BOX_PIXELS].max() < 255
    assert (restored[[0, 1, 10, 11]] == source[[0, 1, 10, 11]]).all()
    assert "already exists" in run_to_end(ask)["error"]


def test_a_cancelled_run_leaves_no_output_and_goes_on_from_its_chunks(ask, video):
    advance, refusals = BackgroundTask.advance, []

    def cancel_halfway(task, steps, **more):
        if task.status()["done"] == 6:
            refusals.append(ask("POST", "/api/run", EDIT).text)
            ask("DELETE", "/api/run")
        advance(task, steps, **more)

    with patch.object(BackgroundTask, "advance", cancel_halfway):
        assert run_to_end(ask)["state"] == "cancelled"
    assert "already running" in refusals[0]
    assert not video.with_name("out.mkv").exists()
    assert run_to_end(ask)["state"] == "done"
    assert ask("GET", "/api/run").json["framesReused"] > 0
