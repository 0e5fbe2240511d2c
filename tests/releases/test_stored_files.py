"""What users stored with a release opens whole."""

import json
from contextlib import closing
from pathlib import Path

import av
import numpy as np
import pytest

import reelmend
from reelmend.cli.main import run
from reelmend.settings.jobfile import read_job
from reelmend.studio.paths import resolve_paths
from reelmend.studio.routes import create_app
from reelmend.studio.session import Session
from tests.releases.stored import BATCH, RELEASES, check_out, digests, rename_batch_folder
from tests.support.jobs import read_folder, read_luma

UNFINISHED = [(release, job.stem) for release in RELEASES for job in sorted(release.glob("files/*.toml"))]
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
later_releases = pytest.mark.parametrize(
    "release", RELEASES[1:], ids=lambda path: path.name
)  # the first had no records


@pytest.fixture
def expected(release, tmp_path, monkeypatch):
    """Work among the release's files. Another PyAV starts a job afresh by design, so the recorded one is claimed."""
    check_out(release, tmp_path)
    monkeypatch.chdir(tmp_path)
    expected = json.loads((release / "expected.json").read_text())
    versions = {name: tuple(version) for name, version in expected["pyav"]["library_versions"].items()}
    monkeypatch.setattr(av, "__version__", expected["pyav"]["__version__"])
    monkeypatch.setattr(av, "library_versions", versions)
    return expected


@pytest.mark.parametrize(("release", "name"), UNFINISHED, ids=lambda value: getattr(value, "name", value))
def test_unfinished_work_is_resumed(expected, name, capsys):
    job, finished = read_job(Path(f"{name}.toml")), expected["finished frames"][name]
    assert run(["run", f"{name}.toml"]) == 0
    assert f"{len(finished)} frames reused" in capsys.readouterr().err, "the fingerprint or the work folder has changed"
    written, source = digests(Path(job.output)), Path(job.input)
    assert written[: len(finished)] == finished
    assert len(set(written)) == len(digests(source.parent if "%" in source.name else source))
    assert not Path(f"{job.output}.reelmend-work").exists()


@every_release
def test_the_studio_s_job_marks_the_same_pixels(expected):
    job = Path("studio.toml")
    job.write_text('save_masks = "marked"\n' + job.read_text())
    assert run(["run", str(job)]) == 0
    assert digests(Path("marked")) == expected["studio masks"]
    assert np.array_equal(*(read_luma(name)[read_folder(Path("marked")) == 0] for name in ("film.mkv", "studio.mkv")))


@every_release
@pytest.mark.usefixtures("expected")
def test_the_studio_reopens_its_job_and_saves_it_unchanged():
    before, session = Path("studio.toml").read_text(), Session(resolve_paths("studio.toml", None, None))
    page, token = create_app(session, 80, "token").test_client(), {"X-Reelmend-Token": "token"}
    edit = page.post("/api/reopen", headers=token).json["edit"]
    regions = [{key: region[key] for key in ("origin", "box", "spans", "track")} for region in edit["regions"]]
    assert [(region["box"], region["spans"]) for region in regions] == [(None, [[0, 11]]), ([8, 8, 10, 6], [[2, 9]])]
    assert page.put("/api/job", json=edit | {"regions": regions}, headers=token).status_code == 200
    session.close()
    assert Path("studio.toml").read_text() == before


@every_release
@pytest.mark.usefixtures("expected")
def test_saved_masks_are_read_as_they_were_written():
    assert run(["detect", "scans", "again", "--mask", "saved-masks", "--workers", "1"]) == 0
    assert read_folder(Path("saved-masks")).any()
    assert np.array_equal(read_folder(Path("again")), read_folder(Path("saved-masks")))


@every_release
@pytest.mark.usefixtures("expected")
def test_a_report_opens_and_is_replaced_by_one_with_all_its_keys():
    old = json.loads(Path("dust.json").read_text())
    assert json.loads(reelmend.Report(**old).to_json()).items() >= old.items()
    assert run(["run", "dust.toml"]) == 0
    new = json.loads(Path("dust.json").read_text())
    assert new["frames_reused"] > old["frames_reused"]
    assert set(outline(old)) - set(outline(new)) == set()


@later_releases
@pytest.mark.usefixtures("expected")
def test_a_batch_skips_what_the_release_finished(capsys):
    rename_batch_folder("FOLDER/", f"{Path.cwd()}/")
    assert run(BATCH) == 0
    assert "1 skipped" in capsys.readouterr().err


@later_releases
@pytest.mark.usefixtures("expected")
def test_the_studio_knows_the_release_s_last_run():
    with closing(Session(resolve_paths("ran/job.toml", None, None))) as session:
        described = session.outcome.describe(session.document.job)
    assert (described["freshness"], described["lastRun"]["frames"]) == ("current", 12)


def outline(value, path=()):
    """The keys that lead to each value in JSON data, with its type."""
    if isinstance(value, dict):
        return [leaf for key, item in value.items() for leaf in outline(item, (*path, key))]
    if isinstance(value, list):
        return [leaf for item in value for leaf in outline(item, path)]
    return [(*path, type(value))]
