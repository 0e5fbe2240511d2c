import pytest

from reelmend.errors import InputError
from reelmend.studio.paths import resolve_paths


@pytest.mark.parametrize(
    ("source", "job", "output"),
    [
        ("reel 1.mov", "reel 1.reelmend.toml", "reel 1.restored.mov"),
        ("tape.wmv", "tape.reelmend.toml", "tape.restored.mkv"),
        ("loop.gif", "loop.reelmend.toml", "loop.restored.gif"),
        ("still.bmp", "still.reelmend.toml", "still.restored.png"),
        ("scans.v2/%d.tga", "scans.v2.reelmend.toml", "scans.v2.restored/%d.png"),
        ("still.dpx", "still.reelmend.toml", "still.restored.dpx"),
        ("scans.v2", "scans.v2.reelmend.toml", "scans.v2.restored"),
        ("scans.v2/s_%06d.dpx", "scans.v2.reelmend.toml", "scans.v2.restored/s_%06d.dpx"),
    ],
)
def test_the_job_and_output_go_beside_the_input_and_never_among_its_frames(tmp_path, source, job, output):
    (tmp_path / "scans.v2").mkdir()
    paths = resolve_paths(str(tmp_path / source), None, None)
    assert (paths.job, paths.default_output) == (tmp_path / job, tmp_path / output)


def test_a_job_file_can_be_given_in_place_of_its_input(tmp_path):
    (tmp_path / "job.toml").write_text('input = "in.mp4"\noutput = "out.mp4"')
    paths = resolve_paths(str(tmp_path / "job.toml"), None, None)
    assert (paths.input, paths.job) == (tmp_path / "in.mp4", tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("job", "output", "message"),
    [
        ("clip.mkv", None, "ends in .toml"),
        ("job.toml", "job.toml", "file of its own"),
        ("nowhere/job.toml", None, "missing or not writable"),
        ("job.toml", "clip.mkv", "never written"),
    ],
)
def test_paths_that_cannot_work_are_refused(video, monkeypatch, job, output, message):
    monkeypatch.chdir(video.parent)
    with pytest.raises(InputError, match=message):
        resolve_paths(video.name, job, output)
