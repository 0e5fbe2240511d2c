import os
import pickle
import signal
import subprocess
import sys
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

import reelmend
from reelmend.errors import InputError, JobError
from reelmend.execution.runners.processes import ProcessPool, can_start_processes
from tests.support import tasks
from tests.support.jobs import BOX, blotted, panning_pictures, read_luma, receipts, start, wait_until, write_video

OPTIONS = {"box": BOX, "lossless": True, "chunk_frames": 20, "quality": "draft"}
FLAGS = ["--box", BOX, "--lossless", "--chunk-frames", "20", "--quality", "draft", "--workers", "2"]


@pytest.fixture(scope="module")
def long_reel(tmp_path_factory):
    """A clip that is long enough for worker processes, and its pixels as restored without them."""
    folder = tmp_path_factory.mktemp("long")
    source = write_video(folder / "in.mkv", blotted(panning_pictures(1200)))
    reelmend.restore(source, folder / "out.mkv", workers=1, **OPTIONS)
    return source, read_luma(folder / "out.mkv")


def test_a_process_runs_task_after_task_and_reports_its_progress():
    context = Mock(threads=1)
    with closing(ProcessPool(1)) as pool:
        (pid,) = {pool.run(pickle.dumps(tasks.count), steps, context) for steps in (2, 3)}
    assert context.advance.call_count == 5
    assert not psutil.pid_exists(pid)


def test_ctrl_c_does_not_reach_a_process_that_is_still_starting(capfd):
    def interrupt():
        for pid in pool._executor._processes:
            os.kill(pid, signal.SIGINT)

    with closing(ProcessPool(1)) as pool:
        assert pool.run(pickle.dumps(tasks.count), 1, Mock(threads=1, check=interrupt)) in pool._executor._processes
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("how", "kind", "message"),
    [
        ("input", InputError, "bad"),
        ("disk", OSError, "28"),
        ("odd", JobError, "this and"),
        ("killed", JobError, "died"),
    ],
)
def test_failures_reach_the_caller(how, kind, message):
    with closing(ProcessPool(1)) as pool, pytest.raises(kind, match=message):
        pool.run(pickle.dumps(tasks.fail), how, Mock(threads=1))


def test_a_program_that_embeds_python_is_not_started_again(monkeypatch):
    assert can_start_processes()
    monkeypatch.setattr(sys, "executable", "/opt/editor/bin/editor")
    assert not can_start_processes()


def test_a_sandbox_without_semaphores_gets_threads(monkeypatch):
    monkeypatch.setattr("multiprocessing.Lock", Mock(side_effect=OSError))
    assert not can_start_processes()


def test_a_script_without_a_main_guard_runs_once_and_gets_the_same_pixels(long_reel, tmp_path):
    source, pixels = long_reel
    script = tmp_path / "script.py"
    script.write_text(
        f"import os, reelmend\nreelmend.restore({str(source)!r}, 'out.mkv', workers=3, **{OPTIONS})\n"
        "print(os.times().children_user > 0.2)"
    )
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("True\n", "")
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), pixels)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_processes_end_with_their_job_and_it_resumes(long_reel, tmp_path, stop):
    (source, pixels), output = long_reel, tmp_path / "out.mkv"
    with start("restore", source, output, *FLAGS) as process:
        wait_until(lambda: len(receipts(tmp_path)) > 2)
        children = [child.pid for child in psutil.Process(process.pid).children()]
        for pid in [process.pid, *children] if stop == signal.SIGINT else [process.pid]:  # as a terminal does
            os.kill(pid, stop)
        said = process.stderr.read()  # which ends only when the children have, too
    assert children
    assert "Traceback" not in said
    assert "Warning" not in said or stop == signal.SIGKILL
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert reelmend.restore(source, output, workers=2, **OPTIONS).frames_reused
    assert np.array_equal(read_luma(output), pixels)


def test_a_semaphore_that_is_still_held_at_the_exit_gives_no_warning():
    code = "import loky.backend, reelmend.cli.main as cli; held = loky.backend.get_context().Lock(); cli.main()"
    run = subprocess.run([sys.executable, "-c", code, "--version"], capture_output=True, text=True, check=True)
    assert run.stderr == ""
