import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.cli.main import run
from reelmend.execution.pipes.ordered import in_order
from reelmend.execution.pipes.windows import WindowCutter
from reelmend.media.bitstream.y4m import SIGNATURE
from reelmend.media.read.y4m import Y4MReader
from tests.support.jobs import BOX, COMMAND, blotted, names_in, panning_pictures, read_luma, write_folder, write_video

HEADER = b"YUV4MPEG2 W96 H64 F25:1 Ip A1:1 C420jpeg\n"
PICTURES = blotted(panning_pictures(12))
QUICK = f"--box {BOX} --quality draft"

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and named pipes")


def frames(pictures):
    return b"".join(b"FRAME\n" + picture.tobytes() + b"\x80" * (picture.size // 2) for picture in pictures)


STREAM = HEADER + frames(PICTURES)


@pytest.fixture
def piped(tmp_path, monkeypatch, capsys):
    """Runs the command with bytes on standard input, and standard output in stdout.y4m."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("in.y4m").write_bytes(STREAM)

    def call(words, given=STREAM):
        Path("stdin").write_bytes(given)
        with Path("stdin").open() as stdin, Path("stdout.y4m").open("w") as stdout, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", stdin)
            patch.setattr(sys, "stdout", stdout)
            status = run(words.split())
        assert not [name for name in names_in(tmp_path) if "reelmend" in name or name == "-"]
        return status, capsys.readouterr().err

    return call


@pytest.mark.parametrize(
    ("flags", "is_stored"),
    [
        (f"--box {BOX}@2-8 --quality draft", False),
        (f"{QUICK} --range 0.12-0.4", False),
        ("--detect dust --sensitivity dust=0.7 --quality draft", False),
        ("--deflicker", True),
        ("--mask masks --quality draft", True),
        (f"{QUICK} --plate clean.png@3", True),
    ],
)
def test_a_pipe_gives_the_pixels_of_a_file(piped, flags, is_stored):
    specked = PICTURES.copy()
    specked[6, 8:13, 10:16] = 255
    Path("in.y4m").write_bytes(stream := HEADER + frames(specked))
    write_folder(Path("masks"), (PICTURES == 255) * np.uint8(255))
    cv2.imwrite("clean.png", panning_pictures(12)[3])
    flags += " --chunk-frames 5 --workers 2 --report"
    assert piped(f"restore in.y4m file.y4m {flags} file.json")[0] == 0
    status, said = piped(f"restore - - {flags} pipe.json", stream)
    assert (status, "Storing standard input" in said) == (0, is_stored)
    assert Path("stdout.y4m").read_bytes() == Path("file.y4m").read_bytes() != stream
    one, other = (json.loads(Path(name).read_text()) for name in ("file.json", "pipe.json"))
    assert all(one[key] == other[key] for key in ("frames", "found", "most_changed", "pixels_filled"))


@pytest.mark.parametrize(
    ("tags", "size"),
    [
        ("W33 H17 F30000:1001 Ip A16:15 C420mpeg2", 33 * 17 + 2 * 17 * 9),
        ("W32 H16 F25:1 Ib A64:45 C422p10", 2 * 2 * 32 * 16),
        ("W33 H17 F24:1 Ip A1:1 Cmono16", 2 * 33 * 17),
        ("W32 H16 F24:1 It A1:1 C444alpha", 4 * 32 * 16),
    ],
)
def test_the_header_and_undamaged_frames_pass_through(piped, tags, size):
    noise = np.random.default_rng(0).integers(4, size=(3, size), dtype=np.uint8)
    body = b"".join(b"FRAME\n" + samples.tobytes() for samples in noise)
    flags = "--box 2,2,4,4@50-60" + " --lossless" * ("alpha" in tags)  # which few readers know, so it must be asked for
    for target, file in (("-", "stdout.y4m"), ("out.y4m", "out.y4m")):
        status, said = piped(f"restore - {target} {flags}", f"YUV4MPEG2 {tags}\n".encode() + body)
        header, _, written = Path(file).read_bytes().partition(b"\n")
        assert (status, header.decode().split()[1:7], written) == (0, tags.split(), body)
        assert said.count("warning") == said.count("no frame lay within") == 1


def test_either_end_may_be_a_file_and_any_format_may_come_in(piped):
    assert piped(f"restore in.y4m pipe:1 {QUICK} --chunk-frames 5")[0] == 0
    expected = read_luma("stdout.y4m")
    assert expected.max() < 255
    assert piped(f"restore /dev/stdin a.mkv {QUICK} --chunk-frames 5 --lossless")[0] == 0
    assert (
        piped(f"restore - b.mkv {QUICK} --chunk-frames 5", write_video(Path("in.mkv"), PICTURES).read_bytes())[0] == 0
    )
    assert np.array_equal(read_luma("a.mkv"), expected)
    assert np.array_equal(read_luma("b.mkv"), expected)


def test_a_job_file_may_name_pipes(piped):
    Path("job.toml").write_text(f'input = "-"\noutput = "-"\nrange = "2-5"\n[[region]]\nbox = "{BOX}"\nduring = "4-"')
    assert piped("run job.toml")[0] == 0
    assert (read_luma("stdout.y4m") != PICTURES[2:6]).any(axis=(1, 2)).tolist() == [False, False, True, True]


def test_a_stream_that_is_cut_short_keeps_its_whole_frames(piped):
    status, said = piped(f"restore - out {QUICK}", STREAM[:20000])
    assert (status, names_in(Path("out"))) == (0, ["000000.png", "000001.png"])
    assert "cut short inside frame 2" in said


@pytest.mark.parametrize(
    ("words", "given", "message"),
    [
        (f"- out.mp4 {QUICK}", b"", "it is empty"),
        (f"- out.mp4 {QUICK}", HEADER, "before its first frame"),
        (f"- out.mp4 {QUICK}", b"YUV4MPEG2 Wide\n", "header cannot be read"),
        (f"- out.mp4 {QUICK}", STREAM + STREAM, "frame 12 does not begin"),
        (f"- out.mp4 {QUICK} --range 50-", STREAM, "from 0 to 11"),
        ("- out.mp4 --box 90,0,10,10", STREAM, "standard input: the box"),
        (f"- in.y4m {QUICK}", STREAM, "Add --overwrite"),
        ("- in.y4m --deflicker", STREAM, "Add --overwrite"),
        ("- none/out.mp4 --deflicker", STREAM, "no folder"),
        ("- out.mp4 --deflicker --solver harmonik", STREAM, "harmonic"),
        ("- - --deflicker --crf 20", STREAM, "no encoder settings"),
        ("- out.mp4", b"other", "Add --mask"),
        (f"- - {QUICK} --scheduler-file s.json", STREAM, "cannot reach a pipe"),
        (f"in.y4m - {QUICK} --report in.y4m --overwrite", b"", "never written"),
        ("in.y4m out.mp4 --mask -", b"", "write ./-"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_message_and_no_output(tmp_path, piped, words, given, message):
    status, said = piped(f"restore {words}", given)
    assert (status, len(said.splitlines())) == (2, 1)
    assert message in said
    assert names_in(tmp_path) == ["in.y4m", "stdin", "stdout.y4m"]
    assert Path("stdout.y4m").read_bytes() == b""


@posix
def test_a_named_pipe_is_not_taken_for_a_folder(piped):
    os.mkfifo("fifo")
    assert "a pipe or a device" in piped(f"restore in.y4m fifo {QUICK}")[1]


@posix
@pytest.mark.parametrize(("ending", "status", "message"), [("close", 1, "has stopped"), ("signal", 130, "Stopped")])
def test_frames_come_out_before_the_input_ends_and_a_stop_leaves_nothing(tmp_path, ending, status, message):
    words = ["restore", "-", "-", "--box", BOX, "--no-temporal", "--chunk-frames", "1", "--work-dir", tmp_path / "work"]
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *words], **ends) as process:
        process.stdin.write(HEADER + frames(PICTURES[:2]))
        process.stdin.flush()
        assert process.stdout.readline().startswith(SIGNATURE)
        assert process.stdout.read(len(frames(PICTURES[:2]))).count(b"FRAME\n") == 2
        if ending == "signal":
            process.send_signal(signal.SIGTERM)
        else:
            process.stdout.close()
            process.stdin.write(frames(PICTURES[:1]))
            process.stdin.flush()
        assert process.wait(120) == status
        assert message in process.stderr.read().decode()
    assert names_in(tmp_path) == []


@given(
    st.integers(1, 12), st.integers(0, 13), st.integers(1, 14), st.integers(1, 5), st.tuples(*[st.integers(0, 4)] * 2)
)
def test_windows_hold_their_chunks_and_all_the_context_there_is(tmp_path_factory, count, start, most, length, reach):
    folder, header = tmp_path_factory.mktemp("windows"), b"YUV4MPEG2 W1 H1 F25:1 Cmono\n"

    def stream(numbers):
        return header + b"".join(b"FRAME\n" + bytes([number]) for number in numbers)

    (folder / "stream").write_bytes(stream(range(count)).removeprefix(SIGNATURE))
    restored = []
    with (folder / "stream").open("rb") as file:
        for window in WindowCutter(Y4MReader(file, folder), folder).cut(range(start, start + most), length, reach):
            context = range(max(window.chunk.start - reach[0], 0), min(window.chunk.stop + reach[1], count))
            assert (window.first, window.file.read_bytes()) == (context.start, stream(context))
            window.file.unlink()
            restored += window.chunk
    assert restored == list(range(count)[start : start + most])


def test_a_slow_reader_holds_the_supply_back():
    made = []

    def tasks():
        for number in range(50):
            made.append(number)
            yield lambda number=number: number

    for expected, result in enumerate(in_order(tasks(), 2, threading.Event())):
        assert result == expected
        assert len(made) <= expected + 3
    assert len(made) == 50
