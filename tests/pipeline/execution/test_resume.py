import errno
import json
import random
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import reelmend
from reelmend.execution import chunk
from tests.support.jobs import (
    BOX,
    blotted,
    names_in,
    panning_pictures,
    read_folder,
    read_luma,
    receipts,
    run_part,
    start,
    wait_until,
    write_folder,
    write_video,
)

DIES_AT = """
import os, signal, sys
from reelmend.cli.main import main
from reelmend.execution import workfolder
from reelmend.execution.publishing import destination
{target} = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def test_two_workers_give_the_pixels_of_one(reel, tmp_path):
    reelmend.restore(reel.source, tmp_path / "out.mkv", workers=2, **reel.options)
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
    assert names_in(tmp_path) == ["out.mkv"]


def test_a_stopped_job_does_only_what_is_missing(reel, tmp_path):
    run_part(reel.source, tmp_path / "out.mkv", 100, **reel.options)
    assert names_in(tmp_path) == ["out.mkv.reelmend-work"]
    report = reelmend.restore(reel.source, tmp_path / "out.mkv", **reel.options)
    assert (report.frames_reused, report.pixels_filled) == (96, 160 * 16 * 12)
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
    assert names_in(tmp_path) == ["out.mkv"]


def test_damaged_segments_and_receipts_are_redone(quick_reel, tmp_path):
    run_part(quick_reel.source, tmp_path / "out.mkv", 140, **quick_reel.options)
    folders = sorted(tmp_path.glob("*/*/chunks/*/picture"))
    flipped, cut, lost = (max(folder.iterdir(), key=lambda file: file.stat().st_size) for folder in folders[:3])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[:-10])
    lost.unlink()
    sorted(receipts(tmp_path))[3].write_text('{"version": 1, "con')
    report = reelmend.restore(quick_reel.source, tmp_path / "out.mkv", **quick_reel.options)
    assert report.frames_reused == 136 - 4 * 8
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), quick_reel.pixels)


@pytest.mark.parametrize("change", ["setting", "mask", "input"])
def test_changes_never_reuse_stale_work(tmp_path, change):
    pictures = blotted(panning_pictures(12))
    source = write_video(tmp_path / "in.mkv", pictures)
    mask = write_folder(tmp_path / "mask", [(pictures[0] == 255) * np.uint8(255)]) / "0000.png"
    options = {"mask": mask, "lossless": True, "chunk_frames": 4}
    run_part(source, tmp_path / "out.mkv", 9, **options)
    assert len(receipts(tmp_path)) == 2
    if change == "setting":
        options["solver"] = "harmonic"
    elif change == "mask":
        write_folder(mask.parent, [np.roll(pictures[0] == 255, 1) * np.uint8(255)])
    else:
        write_video(source, pictures[::-1])
    assert reelmend.restore(source, tmp_path / "out.mkv", **options).frames_reused == 0
    assert names_in(tmp_path) == ["in.mkv", "mask", "out.mkv"]


def test_the_work_folder_can_be_moved_among_other_files(quick_reel, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    (scratch / "mine.txt").write_text("kept")
    run_part(quick_reel.source, tmp_path / "out.mkv", 150, work_dir=scratch, **quick_reel.options)
    assert names_in(tmp_path) == ["scratch"]
    assert (
        reelmend.restore(quick_reel.source, tmp_path / "out.mkv", work_dir=scratch, **quick_reel.options).frames_reused
        == 144
    )
    assert names_in(scratch) == ["mine.txt"]


def test_a_sequence_resumes_with_its_masks(tmp_path):
    scans = write_folder(tmp_path / "scans", blotted(panning_pictures(12)))
    options = {"box": BOX, "chunk_frames": 4}
    reelmend.restore(scans, tmp_path / "whole", **options)
    run_part(scans, tmp_path / "out", 9, save_masks=tmp_path / "masks", **options)
    assert reelmend.restore(scans, tmp_path / "out", save_masks=tmp_path / "masks", **options).frames_reused == 8
    assert np.array_equal(read_folder(tmp_path / "out"), read_folder(tmp_path / "whole"))
    assert np.array_equal(read_folder(tmp_path / "masks"), (read_folder(scans) == 255) * 255)


def test_a_job_killed_ten_times_keeps_its_chunks_and_gives_the_same_pixels(reel, tmp_path):
    words = ["restore", reel.source, tmp_path / "out.mkv", *reel.flags, "--workers", "1"]
    rng = random.Random(7)
    for finished in sorted(rng.sample(range(1, 15), 7)):
        with start(*words) as process:
            wait_until(lambda: len(receipts(tmp_path)) >= finished)  # noqa: B023
            time.sleep(rng.uniform(0, 0.02))
            process.kill()
        assert len(receipts(tmp_path)) >= finished
        assert not (tmp_path / "out.mkv").exists()
    for target in ("workfolder.WorkFolder.begin_publishing", "destination.os.fsync", "workfolder.WorkFolder.remove"):
        killed = subprocess.run([sys.executable, "-c", DIES_AT.format(target=target), *map(str, words)], check=False)
        assert killed.returncode == -signal.SIGKILL
    with start(*words) as process:
        assert "160 frames reused" in process.stderr.read()
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
    assert names_in(tmp_path) == ["out.mkv"]


def test_ctrl_c_says_how_to_go_on_and_a_second_run_is_refused(reel, tmp_path):
    words = ["restore", reel.source, tmp_path / "out.mkv", *reel.flags, "--workers", "1"]
    with start(*words) as process:
        wait_until(lambda: receipts(tmp_path))
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(reelmend.InputError, match="another run is writing"):
                reelmend.restore(reel.source, tmp_path / "out.mkv", box="0,0,4,4", overwrite=True)
        finally:
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGCONT)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Run the same command again to go on" in said
    assert "Traceback" not in said
    assert names_in(tmp_path) == ["out.mkv.reelmend-work"]


def test_a_disk_that_fills_during_the_join_is_reported_and_the_chunks_are_kept(quick_reel, tmp_path):
    words = [
        "restore",
        quick_reel.source,
        tmp_path / "out.mkv",
        *quick_reel.flags,
        "--report",
        tmp_path / "report.json",
    ]
    room = quick_reel.source.stat().st_size // 3  # enough for any segment, and not for the output
    with start(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))) as process:
        said = process.stderr.read()
    assert process.returncode == 1
    assert "disk is full" in said
    assert "Traceback" not in said
    assert names_in(tmp_path) == ["out.mkv.reelmend-work"]
    with start(*words) as process:
        process.stderr.read()
    assert json.loads((tmp_path / "report.json").read_text())["frames_reused"] == 160
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), quick_reel.pixels)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "disk is full"),
        (ZeroDivisionError("by chance"), "frames 144-151 failed: ZeroDivisionError: by chance"),
    ],
)
def test_a_failing_chunk_is_explained_and_the_rest_is_kept(quick_reel, tmp_path, monkeypatch, error, message):
    def fail_late(log, repair, damage):
        if repair.frame.number == 147:
            raise error

    with monkeypatch.context() as patched:
        patched.setattr(chunk._FrameLog, "add", fail_late)
        with pytest.raises(reelmend.JobError, match=message):
            reelmend.restore(quick_reel.source, tmp_path / "out.mkv", workers=1, **quick_reel.options)
    assert reelmend.restore(quick_reel.source, tmp_path / "out.mkv", **quick_reel.options).frames_reused == 144
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), quick_reel.pixels)
