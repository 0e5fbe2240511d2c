import json
import subprocess
import sys

import cv2
import numpy as np
import pytest

from reelmend.cli.console import ConsoleObserver
from reelmend.cli.main import run
from reelmend.execution.publishing import destination
from tests.support.jobs import (
    BOX,
    BOX_PIXELS,
    blotted,
    names_in,
    panning_pictures,
    read_folder,
    read_luma,
    write_folder,
    write_video,
)

TRUTH = panning_pictures(8)


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "in.mkv", blotted(TRUTH))
    write_folder(tmp_path / "scans", blotted(TRUTH))
    cv2.imwrite("mask.png", (blotted(TRUTH)[0] == 255) * np.uint8(255))


def test_restore_summarises_and_reports(tmp_path, capsys):
    assert run(f"restore in.mkv out.mkv --box {BOX}@2-5 --lossless --chunk-frames 3 --report r.json".split()) == 0
    assert "8 frames" in capsys.readouterr().err.splitlines()[-1]
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["version"], report["frames"], report["frames_damaged"], report["pixels_filled"]) == (1, 8, 4, 768)
    assert {"probe", "decode", "masks", "fill", "encode", "join", "total"} <= set(report["seconds"])
    assert {entry["frame"] for entry in report["most_changed"]} == {2, 3, 4, 5}
    changed = read_luma("out.mkv") != blotted(TRUTH)
    assert changed[2:6, *BOX_PIXELS].all()
    assert changed.sum() == 768


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("restore in.mkv out.mkv", "Add --mask, --box or --detect"),
        ("restore none.mkv out.mkv --mask mask.png", "none.mkv"),
        ("restore in.mkv out.mkv --mask none.png", "none.png"),
        ("restore in.mkv out.mkv --box 90,0,10,10", "outside the 96x64 picture"),
        ("restore in.mkv out.mkv --box 0,0,9,9@50-60", "frames run from 0 to 7"),
        ("restore in.mkv out.mkv --box 0,0,9,9 --track --track-from 8", "past its end"),
        ("restore in.mkv out.mkv --detect dust --track", "something to follow"),
        ("restore in.mkv out.mkv --mask mask.png --solver harmonik", "harmonic"),
        ("restore in.mkv out.mkv --mask mask.png --set tolerence=1", "tolerance"),
        ("restore in.mkv out.mkv --mask mask.png --channels r", "Choose from y,u,v"),
        ("restore in.mkv out.mkv --mask mask.png --workers 0", "--workers"),
        ("restore in.mkv ./in.mkv --mask mask.png --overwrite", "never written"),
        ("restore in.mkv out.mkv --mask mask.png --report mask.png --overwrite", "never written"),
        ("restore in.mkv out.mkv --mask mask.png --report out.mkv", "two of the job's results"),
        ("restore scans scans/ --mask mask.png --overwrite", "never written"),
        ("restore scans/%04d.png scans --mask mask.png --overwrite", "never written"),
        ("restore scans/0001.png scans/0001.png --mask mask.png --overwrite", "never written"),
        ("restore in.mkv scans --mask mask.png", "Add --overwrite"),
        ("restore scans in.mkv --mask mask.png", "Add --overwrite"),
        ("restore in.mkv nowhere/out.mkv --mask mask.png", "no folder"),
        ("restore in.mkv out.mkv --mask mask.png --work-dir mask.png/work", "--work-dir"),
        ("restore in.mkv mask.png/frames --mask scans", "cannot write"),
        ("restore in.mkv [red]x[/red]/out.mkv --mask mask.png", "[red]x[/red]"),
        ("restore \x1b[2J.mkv out.mkv --mask mask.png", "?[2J.mkv"),
        ("preview in.mkv look.png --mask mask.png --at 1:00", "past its end"),
        ("preview in.mkv mask.png --mask mask.png --overwrite", "never written"),
        ("preview in.mkv mask.png --box 0,0,9,9 --plate mask.png@0 --overwrite", "never written"),
        ("restore in.mkv out.mkv --box 0,0,9,9 --plate mask.png@0 --report mask.png --overwrite", "never written"),
        ("colorize in.mkv mask.png out.mkv", "no coloured strokes"),
        ("run none.toml", "none.toml"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(tmp_path, capsys, words, message):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = contents()
    assert run(words.split()) == 2
    said = capsys.readouterr().err
    assert message in said
    assert len(said.splitlines()) == 1
    assert contents() == before


def test_a_file_s_name_cannot_steer_the_terminal_through_the_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with ConsoleObserver(quiet=False) as console:
        console.begin("1/2 \x1b]0;a\u3000b.mkv")
    assert "1/2 ?]0;a\u3000b.mkv" in capsys.readouterr().err


def test_a_device_s_name_is_never_replaced(tmp_path, monkeypatch, capsys):
    """As /dev/stdout would be, which leads to an ordinary file when the shell redirects it."""
    (devices := tmp_path / "dev").mkdir()
    (devices / "stdout").symlink_to(tmp_path / "scans" / "0000.png")
    monkeypatch.setattr(destination, "_DEVICE_FOLDER", devices)
    assert run(f"restore in.mkv out.mkv --box {BOX} --report dev/stdout --overwrite".split()) == 2
    assert "not an ordinary file" in capsys.readouterr().err
    assert (devices / "stdout").is_symlink()


def test_only_an_earlier_report_is_replaced_unasked(tmp_path):
    (tmp_path / "mine.json").write_text('{"reelmend": {"mask": "mask.png"}}')
    for number, (name, status) in enumerate([("r.json", 0), ("r.json", 0), ("mine.json", 2)]):
        assert run(f"detect in.mkv masks{number} --box {BOX} --report {name}".split()) == status


def test_a_link_to_the_input_is_not_written_through(tmp_path):
    (tmp_path / "alias.mkv").symlink_to("in.mkv")
    assert run(["restore", "alias.mkv", "in.mkv", "--mask", "mask.png", "--overwrite"]) == 2


def test_overwriting_a_folder_keeps_its_other_files(tmp_path):
    (write_folder(tmp_path / "out", TRUTH[:1] * 0) / "notes.txt").write_text("kept")
    assert run(["restore", "scans", "out", "--mask", "mask.png", "--overwrite", "--quiet"]) == 0
    assert names_in(tmp_path / "out") == [*names_in(tmp_path / "scans"), "notes.txt"]
    assert cv2.imread("out/0000.png").min() > 0


def test_detected_masks_can_be_passed_back(tmp_path, capsys):
    specked = TRUTH.copy()
    specked[3, 20:25, 30:36] = 255
    write_folder(tmp_path / "film", specked)
    assert run(["detect", "film", "masks", "--detect", "dust", "--report", "r.json"]) == 0
    assert "found dust in 1 frame" in capsys.readouterr().err
    assert [(e["frame"], e["kind"]) for e in json.loads((tmp_path / "r.json").read_text())["found"]] == [(3, "dust")]
    assert run(["restore", "film", "out", "--mask", "masks"]) == 0
    assert np.abs(read_folder(tmp_path / "out").astype(int) - TRUTH).max() < 25


def test_the_summary_says_when_nothing_was_found(tmp_path, capsys):
    write_folder(tmp_path / "clean", TRUTH)
    assert run(["restore", "clean", "out", "--detect", "dust"]) == 0
    assert "found nothing" in capsys.readouterr().err


def test_one_failure_does_not_stop_a_batch(tmp_path, capsys):
    (jobs := tmp_path / "jobs").mkdir()
    for name, source in (("a", "none.mkv"), ("b", "../in.mkv")):
        (jobs / f"{name}.toml").write_text(f'input = "{source}"\noutput = "{name}.mkv"\nmask = "../mask.png"')
    assert run(["run", "jobs/a.toml", "jobs/none.toml", "jobs/b.toml"]) == 2
    assert "2 of 3 jobs failed" in capsys.readouterr().err
    assert read_luma(jobs / "b.mkv").max() < 255


@pytest.mark.parametrize(
    ("keys", "status", "message"),
    [
        ("box = '0,0,9,9'\ncrf = 9\nlossless = true", 2, "`lossless = true` and `crf` contradict"),
        ("detect = 'dust'\nsensitivity = {text = 1}", 2, 'Add `detect = "text"`.'),
        ("[[region]]\nbox = '0,0,9,9'\ntrack_from = 2", 2, "Add `track = true`."),
        ("box = '0,0,9,9'\nfps = 9\ntemporal = false", 0, "`fps` is ignored"),
    ],
)
def test_a_job_file_s_errors_and_warnings_name_its_keys(tmp_path, capsys, keys, status, message):
    (tmp_path / "job.toml").write_text(f'input = "in.mkv"\noutput = "out.mkv"\n{keys}')
    assert run(["run", "job.toml"]) == status
    assert message in capsys.readouterr().err


def test_a_preview_shows_the_damage_and_its_repair():
    assert run(["preview", "in.mkv", "look.png", "--at", "0.12", "--mask", "mask.png", "--lossless"]) == 0
    before, mask, after = (panel[36:450] for panel in np.array_split(cv2.imread("look.png"), 3, axis=1))
    assert (before == 255).mean() > 0.02
    assert (mask[..., 2] > mask[..., 1] + 50.0).mean() > 0.02
    assert (after == 255).mean() < 0.002


def test_colorize_spreads_a_stroke_through_the_clip(tmp_path):
    hints = np.zeros((64, 96, 4), np.uint8)
    hints[30:34, 10:80] = 40, 60, 200, 255
    cv2.imwrite("hints.png", hints)
    write_folder(tmp_path / "grey", TRUTH)
    assert run(["colorize", "grey", "hints.png", "coloured"]) == 0
    blue, _, red = read_folder(tmp_path / "coloured")[-1, :20].mean(axis=(0, 1))
    assert red > blue + 40


def test_solvers_lists_methods_and_parameters(capsys):
    assert run(["solvers"]) == 0
    assert {"auto", "cdd", "tolerance"} <= set(capsys.readouterr().out.replace("=", " ").split())


def test_help_is_grouped_and_imports_nothing_heavy():
    code = "import sys; from reelmend.cli.main import run; run(['restore', '--help']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert all(words in printed for words in ("Mark the damage", "--no-warm-start", "Examples"))
    assert not {"numpy", "numba", "av", "cv2", "dask"} & set(printed.split())
