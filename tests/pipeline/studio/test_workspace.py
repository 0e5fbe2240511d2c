"""A folder of clips, and the files in it that the page may name."""

from contextlib import closing

import pytest

from reelmend.errors import InputError
from reelmend.studio.routes import OPENING_HEADER, create_app
from reelmend.studio.workspace import Workspace
from tests.pipeline.studio.editing import EDIT, OWN, asker
from tests.support.jobs import names_in, panning_pictures, write_folder, write_video


@pytest.fixture
def folder(tmp_path):
    """Its own clips and a mask, and links to a clip and a mask that lie outside it."""
    folder = tmp_path / "reels"
    write_folder(folder, panning_pictures(1), "mask.png")
    write_folder(folder / "scan", panning_pictures(2))
    write_folder(tmp_path, panning_pictures(1), "private.png")
    for path in (folder / "a.mkv", folder / "a.avi", folder / ".hidden.mkv", tmp_path / "private.mkv"):
        write_video(path, panning_pictures(12))
    for suffix in (".mkv", ".png"):
        (folder / f"link{suffix}").symlink_to(tmp_path / f"private{suffix}")
    (folder / "torn.mp4").write_text("no video")
    return folder


@pytest.fixture
def ask(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with closing(Workspace.start(None, None, None)) as workspace:
        yield asker(create_app(workspace, 8123, "secret"))


def pick(ask, name):
    return ask("POST", "/api/clips", {"name": name})


def test_only_the_folder_s_own_clips_are_listed_and_opened(ask, folder):
    assert [clip["name"] for clip in ask("GET", "/api/clips").json["clips"]] == ["a.avi", "a.mkv", "scan", "torn.mp4"]
    for name in ("../private.mkv", str(folder.parent / "private.mkv"), "link.mkv", ".hidden.mkv", "mask.png", ".."):
        assert pick(ask, name).status_code == 400
    assert ask("GET", "/api/frames/0").status_code == 409


def test_only_the_folder_s_own_files_become_masks(ask):
    pick(ask, "a.mkv")
    assert {"mask.png", "link.png"} & set(ask("GET", "/api/files").json["pictures"]) == {"mask.png"}
    statuses = [
        ask("POST", "/api/masks", {"name": name}).status_code for name in ("../private.png", "link.png", "mask.png")
    ]
    assert statuses == [400, 400, 200]
    assert ask("POST", "/api/masks", {"invert": 0}).json["isInverted"]


def test_a_job_file_that_links_out_of_the_folder_is_not_opened(ask, folder):
    (folder / "a.reelmend.toml").symlink_to(folder.parent / "private.toml")
    assert "leads out of the folder" in pick(ask, "a.mkv").text


def test_a_clip_that_will_not_open_leaves_the_last_one_open(ask):
    pick(ask, "a.mkv")
    assert pick(ask, "torn.mp4").text.startswith("torn.mp4: ")
    assert ask("GET", "/api/facts").json["clip"]["name"] == "a.mkv"


def test_clips_of_one_stem_get_a_job_each_and_a_page_cannot_save_into_another_s(ask, folder):
    pick(ask, "a.mkv")
    first_page = OWN | {OPENING_HEADER: ask("GET", "/api/facts").json["opening"]}
    assert ask("PUT", "/api/job", EDIT, first_page).status_code == 200
    pick(ask, "a.avi")
    assert ask("PUT", "/api/job", EDIT, first_page).status_code == 409
    ask("PUT", "/api/job", EDIT)
    assert [name for name in names_in(folder) if name.endswith(".toml")] == ["a.avi.reelmend.toml", "a.reelmend.toml"]


def test_a_new_frame_rate_opens_the_scan_anew(ask):
    pick(ask, "scan")
    ask("PUT", "/api/job", {"settings": {"fps": "16"}})
    ask("POST", "/api/reload")
    assert ask("GET", "/api/facts").json["clip"]["rate"] == 16


def test_a_folder_of_frames_is_one_clip_and_a_folder_of_clips_takes_no_job(folder):
    with closing(Workspace.start(str(folder / "scan"), None, None)) as workspace:
        assert workspace.session.clip.frame_count == 2
    with pytest.raises(InputError, match="for one clip"):
        Workspace.start(str(folder), "job.toml", None)
