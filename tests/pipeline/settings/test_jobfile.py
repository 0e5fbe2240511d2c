import tomllib

import pytest

from reelmend import InputError
from reelmend.geometry import Box
from reelmend.settings.jobfile import read_job, version_needed
from reelmend.settings.wording import in_job_terms

VERSION_1 = """\
version = 1
input = "bobine é.mov"
output = "s3://vault/out.mov"
mask = ["a.png", "/masks/b.png"]
chunk-frames = 100
temporal = false
set = { tolerance = 0.01 }

[[region]]
box = [1, 2, 3, 4]
during = ["0-9", "1:00-1:10"]
track = true
track_from = 5

[[region]]
mask = "../c.png"
times = "lines.srt"
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_version_1_file_opens_whole(tmp_path, encoding, newline):
    (tmp_path / "job.toml").write_bytes(VERSION_1.replace("\n", newline).encode(encoding))
    job = read_job(tmp_path / "job.toml")
    assert (job.input, job.output) == (str(tmp_path / "bobine é.mov"), "s3://vault/out.mov")
    assert (job.options.chunk_frames, job.options.temporal, job.options.set) == (100, False, {"tolerance": 0.01})
    first, second, tracked, cued = job.options.regions()
    assert (first.mask, second.mask) == (str(tmp_path / "a.png"), "/masks/b.png")
    assert (tracked.box, tracked.track, tracked.track_from.value, len(tracked.during)) == (Box(2, 1, 6, 4), True, 5, 2)
    assert (cued.mask, cued.times, cued.track) == (str(tmp_path / "../c.png"), str(tmp_path / "lines.srt"), False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VERSION_1.replace("temporal", "temporel").encode(), "Did you mean 'temporal'"),
        (VERSION_1.replace("during", "durring").encode(), "Did you mean 'during'"),
        (VERSION_1.replace("input", "imput").encode(), "Did you mean 'input'"),
        (VERSION_1.replace("version = 1", "version = 3").encode(), "upgrade Reelmend"),
        (VERSION_1.encode("cp1252"), "line 2 is neither UTF-8"),
        (rb'input = "C:\scans"', "not valid TOML"),
        (b"", "names no input"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    (tmp_path / "job.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"job.toml.*{message}"):
        read_job(tmp_path / "job.toml")


def test_a_trailing_slash_still_asks_for_a_folder(tmp_path):
    (tmp_path / "job.toml").write_text('input = "in.mp4"\noutput = "out.mp/"\n')
    assert read_job(tmp_path / "job.toml").output == f"{tmp_path / 'out.mp'}/"


@pytest.mark.parametrize(
    ("more", "version"),
    [("", 1), ("strokes = false", 2), ('[[review]]\naction = "paint"\npoints = "1,2"', 2)],
)
def test_a_job_needs_version_2_only_for_what_version_1_lacks(tmp_path, more, version):
    assert version_needed(tomllib.loads(VERSION_1 + more)) == version
    (tmp_path / "job.toml").write_text((VERSION_1 + more).replace("version = 1", f"version = {version}"))
    assert len(read_job(tmp_path / "job.toml").options.regions()) == 4


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        ("Try --grow 3.", "Try `grow = 3`."),
        ("To remove it: --detect logo --within 1,2,30,4", 'To remove it: `detect = "logo"` `within = "1,2,30,4"`'),
        ("Leave out --codec or --no-temporal.", "Leave out `codec` or `temporal = false`."),
        ("Add --overwrite to a--crf.mp4 or --crf.png.", None),
        ("Start `dask scheduler --scheduler-file` first.", None),
    ],
)
def test_messages_in_a_job_file_s_terms(message, worded):
    assert in_job_terms(message) == (worded or message)
