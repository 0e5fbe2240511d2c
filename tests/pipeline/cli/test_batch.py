import json
import shutil
import sys
from pathlib import Path

import cv2
import pytest
from distributed import Client

from reelmend.cli.main import run
from reelmend.errors import JobError
from reelmend.execution.batch import task
from reelmend.execution.batch.sharing import Size, side_by_side
from reelmend.execution.runners.local import LocalRunner
from tests.support.jobs import BOX, StopsAfter, blotted, names_in, panning_pictures, write_folder, write_video

QUICK = "--mask mask.png --quality draft"
FILES = ["a.mkv", "b.png", "c.png"]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    write_video("in/a.mkv", blotted(panning_pictures(4)))
    for seed, name in enumerate(FILES[1:]):
        cv2.imwrite(f"in/{name}", blotted(panning_pictures(1, seed=seed))[0])
    cv2.imwrite("mask.png", (blotted(panning_pictures(1))[0] == 255).astype("uint8") * 255)


@pytest.fixture
def batch(capsys):
    """Runs one, and returns its status, each input's result in the table, and the messages."""

    def call(words):
        status = run(["batch", *words.split()])
        table, messages = capsys.readouterr()
        return status, {row[0]: row[2] for row in map(str.split, table.splitlines()[1:])}, messages

    return call


def states(*results):
    return {f"in/{name}": result for name, result in zip(FILES, results, strict=True)}


def visible(folder):
    return [name for name in names_in(Path(folder)) if name != ".reelmend-batch"]


@pytest.mark.parametrize("workers", [1, 2])
def test_each_file_is_restored_as_it_would_be_alone_and_a_failure_stops_no_other(batch, workers):
    cv2.imwrite("in/wide.bmp", blotted(panning_pictures(1, width=130))[0])
    Path("in/0.mp4").write_text("no video")
    Path("in/notes.txt").touch()
    status, table, messages = batch(f"in ./in/b.png --into out/new --box {BOX} --workers {workers} --reports reports")
    assert status == 2
    assert table == {"in/0.mp4": "failed", **states(*["written"] * 3), "in/wide.bmp": "written"}
    assert "5 files for out/new: 4 written, 1 failed." in messages
    assert "notes.txt" in messages
    assert visible("out/new") == [*FILES, "wide.png"]
    assert json.loads(Path("reports/a.mkv.json").read_text())["frames"] == 4
    assert run(["restore", "in/wide.bmp", "alone.png", "--box", BOX]) == 0
    assert Path("out/new/wide.png").read_bytes() == Path("alone.png").read_bytes()


def test_a_rerun_skips_only_what_is_truly_done(batch):
    line = f"in --into out {QUICK} --workers 1"
    batch(line)
    Path("out/c.png").unlink()
    assert batch(f"{line} --memory 4GB")[:2] == (0, states("skipped", "skipped", "written"))
    cv2.imwrite("in/b.png", panning_pictures(1, seed=9)[0])
    Path("out/c.png").write_bytes(b"retouched")
    status, table, messages = batch(line)
    assert (status, table) == (2, states("skipped", "failed", "failed"))
    assert "before its input changed" in messages
    assert Path("out/c.png").read_bytes() == b"retouched"
    assert batch(f"{line} --overwrite")[:2] == (0, states("skipped", "written", "written"))
    assert batch(f"{line} --grow 1")[2].count("other options") == 3
    shutil.copytree("in", "other")
    assert "was made from" in batch(f"other/b.png --into out {QUICK}")[2]
    cv2.imwrite("mask.png", cv2.imread("mask.png")[::-1])
    assert batch(line)[1] == states(*["failed"] * 3)


def test_a_file_that_no_batch_wrote_is_neither_replaced_nor_taken_for_done(batch):
    write_folder(Path("out"), panning_pictures(1), name="b.png")
    before = Path("out/b.png").read_bytes()
    assert batch(f"in/b.png --into out {QUICK}")[:2] == (2, {"in/b.png": "failed"})
    assert Path("out/b.png").read_bytes() == before


def test_inputs_that_would_share_an_output_are_both_refused(batch):
    shutil.copy("in/b.png", "B.png")
    status, table, messages = batch(f"in B.png --into out {QUICK} --overwrite --workers 1")
    assert (status, table) == (2, states("written", "failed", "written") | {"B.png": "failed"})
    assert "in/b.png: it would be written to b.png, and so would B.png" in messages
    assert visible("out") == ["a.mkv", "c.png"]


def test_a_stopped_batch_goes_on_inside_the_file_that_it_was_at(batch, monkeypatch):
    line, run_job = f"in/b.png in --into out {QUICK} --workers 1 --chunk-frames 2 --overwrite", task.run_job
    with monkeypatch.context() as patch:
        patch.setattr(task, "run_job", lambda *job: run_job(*job[:3], StopsAfter(3)))
        status, table, messages = batch(line)
    assert (status, table) == (130, states("not", "written", "not"))
    assert "1 written, 2 not finished" in messages
    assert "again to go on" in messages
    assert batch(f"{line} --quiet") == (0, {}, "")
    assert visible("out") == FILES


def test_a_stop_just_after_a_job_does_not_leave_its_output_a_stranger(batch, monkeypatch):
    def stopping(*job, run_job=task.run_job):
        run_job(*job)
        raise KeyboardInterrupt

    line = f"in/b.png --into out {QUICK}"
    with monkeypatch.context() as patch:
        patch.setattr(task, "run_job", stopping)
        assert batch(line)[0] == 130
    written = Path("out/b.png").stat().st_mtime_ns
    assert batch(line)[0] == 0
    assert batch(line)[1] == {"in/b.png": "skipped"}
    assert Path("out/b.png").stat().st_mtime_ns == written


def test_a_dead_worker_leaves_the_files_to_run_one_at_a_time(batch, monkeypatch):
    def dying(self, name, *arguments, map=LocalRunner.map):
        if name == "batch":
            raise JobError("a worker process died")
        return map(self, name, *arguments)

    monkeypatch.setattr(LocalRunner, "map", dying)
    status, table, messages = batch(f"in --into out {QUICK} --workers 2")
    assert (status, table) == (0, states(*["written"] * 3))
    assert "one at a time" in messages


def test_small_files_are_whole_tasks_on_a_cluster(batch):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    loopback |= {"worker_dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with Client(processes=False, n_workers=1, threads_per_worker=2, set_as_default=False, **loopback) as client:
        assert batch(f"in --into out {QUICK} --scheduler {client.scheduler.address}")[1] == states(*["written"] * 3)
        assert set(client.cluster.scheduler.task_prefixes) == {"batch"}
    assert len(names_in(Path("out/.reelmend-batch"))) == 3


def test_reels_of_frames_are_clips_and_a_mask_among_the_files_is_none(batch):
    for name in ("r1", "r2.mov"):
        write_folder(Path(name), blotted(panning_pictures(2)))
    assert batch(f"r1/%04d.png r2.mov --sequences --into out {QUICK} --format MKV --workers 1")[0] == 0
    assert batch(f"r? --sequences --into out {QUICK}")[0] == 0
    assert (visible("out"), visible("out/r1")) == (["r1", "r1.mkv", "r2.mov.mkv"], ["0000.png", "0001.png"])
    shutil.copy("in/b.png", "b.png")
    assert batch(f". --into out {QUICK}")[1] == {"./b.png": "written"}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such names")
def test_names_cannot_steer_the_terminal(capsys):
    shutil.copy("in/b.png", "\x1b[2J\n.png")
    assert run(["batch", "\x1b[2J\n.png", "--into", "out", "--box", BOX]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("?[2J?.png")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in --into out", "Add --mask, --box or --detect"),
        ("in --into out --mask none.png", "none.png"),
        (f"in --into out {QUICK} --solver harmonik", "harmonic"),
        (f"in --into out {QUICK} --format jpgg", "'jpg'"),
        (f"in --into in/../in {QUICK} --overwrite", "where the outputs go"),
        (f"in/b.png --into in {QUICK} --overwrite", "where the outputs go"),
        (f"in --into mask.png {QUICK}", "cannot make this folder"),
        (f"- --into out {QUICK}", "pipe"),
        (f". --into out {QUICK}", "no video or image"),
    ],
)
def test_what_is_wrong_for_all_files_is_said_once(tmp_path, batch, words, message):
    status, table, messages = batch(words)
    assert (status, table, len(messages.splitlines())) == (2, {}, 1)
    assert message in messages
    assert (names_in(tmp_path), visible("in")) == (["in", "mask.png"], FILES)


@pytest.mark.parametrize(
    ("chunks", "workers", "together"),
    [
        ([1, 1, 16], 2, [0, 1]),
        ([2, 2, 2], 2, [0, 1, 2]),
        ([8, 8], 64, []),
        ([4] * 4, 64, [0, 1, 2, 3]),
        ([1, 1], 1, []),
    ],
)
def test_files_run_side_by_side_where_that_keeps_more_workers_busy(chunks, workers, together):
    assert side_by_side({number: Size(0, count, None) for number, count in enumerate(chunks)}, workers) == together


def test_the_summary_names_the_flag_when_a_video_has_grown(capsys):
    write_video("web.h264", panning_pictures(8), "libx264", {"crf": "35"})
    for flags, is_advised in (([], True), (["--crf", "10"], False)):
        assert run(["restore", "web.h264", "out.mp4", "--box", BOX, "--overwrite", *flags]) == 0
        assert ("--bitrate source" in capsys.readouterr().err) == is_advised


def test_a_percent_sign_in_a_photo_s_name_makes_no_pattern(tmp_path):
    names = ["50%discount.png", "my%20dog.png", "take%03d.webp"]
    for name in names:
        write_folder(tmp_path / "odd", blotted(panning_pictures(1)), name)
    assert run(["batch", str(tmp_path / "odd"), "--into", str(tmp_path / "clean"), "--box", BOX, "--workers", "1"]) == 0
    assert names_in(tmp_path / "clean") == [".reelmend-batch", *names]
    for name, written in {"your%20dog.png": "your%20dog.png", "my%20dog%02d.png": "my%20dog20.png"}.items():
        assert run(["restore", str(tmp_path / "odd" / names[1]), str(tmp_path / name), "--box", BOX]) == 0
        assert (tmp_path / written).is_file()
