import shlex
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.cli.main import run
from reelmend.settings.jobfile import parse_job
from reelmend.studio.command import restore_command, run_command

BOX = [1, 2, 3, 4]


def job_of(**keys):
    return parse_job({"input": "in.mp4", "output": "out.mp4"} | keys, Path("/films/job.toml"))


def meaning(source, target, options):
    marking = ("mask", "box", "region", "track", "track_from", "invert_mask")
    others = {name: value for name, value in vars(options).items() if name not in marking}
    return source, target, others, [vars(region) for region in options.regions()]


def assert_command_means(job):
    with patch("reelmend.cli.commands._run_job") as run_job:
        assert run(shlex.split(restore_command(job))[1:]) == 0
    assert meaning(*run_job.call_args.args) == meaning(job.input, job.output, job.options)


def test_a_plain_job_reads_as_one_would_type_it():
    job = job_of(region=[{"box": BOX, "during": "5-9"}], detect=["text", "dust"], temporal=False)
    assert restore_command(job) == (
        "reelmend restore /films/in.mp4 /films/out.mp4 --box 1,2,3,4@5-9 --detect dust,text --no-temporal"
    )


def test_the_command_line_reads_back_every_kind_of_option():
    tracked = {"track": True, "track_from": "1.5"}
    job = job_of(
        region=[{"mask": "a.png", "invert_mask": True, **tracked}, {"box": BOX, "during": "0:01-", **tracked}],
        **{"protect": ["b.png", "c.png"], "times": "a.srt", "grow": 0, "within": BOX, "sensitivity": 0.25},
        **{"set": {"passes": "3"}, "channels": "u,v", "warm_start": False, "fps": "23.976", "crf": 12},
        **{"encoder_option": {"x264-params": "a=1:b=2"}, "memory": "2GB", "lossless": True, "report": "r.json"},
    )
    assert_command_means(job)
    levels = {"detect": "dust,text", "sensitivity": {"dust": 0.7, "default": 0.4}}
    assert_command_means(job_of(**levels, plate=["a.png@3", "b.png@0:02"], range="2-9", bitrate="2.5M", anchor=BOX))


@given(st.text("ab '\"$`;&*\\\n-é", min_size=1))
def test_file_names_stay_text(name):
    assert_command_means(job_of(input=name, mask=name))
    assert shlex.split(run_command(Path("/films", name))) == ["reelmend", "run", f"/films/{name}"]


@pytest.mark.parametrize(
    "regions",
    [
        [{"box": BOX, "track": True}, {"box": BOX}],
        [{"box": BOX, "track": True, "track_from": 1}, {"box": BOX, "track": True, "track_from": 2}],
        [{"box": BOX, "during": ["1-2", "5-6"]}],
        [{"box": BOX, "times": "a.srt"}],
        [{"box": BOX, "strokes": True}],
        [{"mask": "a.png", "during": "1-2"}],
        [{"mask": "a.png", "invert_mask": True}, {"mask": "b.png"}],
    ],
)
def test_there_is_no_restore_command_for_what_flags_cannot_say(regions):
    assert restore_command(job_of(region=regions)) is None
