import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.cli.commands import app
from reelmend.cli.guesses import check_for_guess
from reelmend.cli.main import run
from reelmend.errors import InputError
from tests.support.jobs import names_in

FILM = "--detect dust,scratches"


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("in.mp4", "b.mp4", "a;b.mp4"):
        (tmp_path / name).touch()
    (tmp_path / "scratches.d").mkdir()
    (tmp_path / "text").mkdir()


@pytest.mark.parametrize(
    ("guess", "meant"),
    [
        ("in.mp4", f"restore in.mp4 in-restored.mp4 {FILM}"),
        ("'a;b.mp4' out.mp4 --deflicker", "restore 'a;b.mp4' out.mp4 --deflicker"),
        ("text --dust", "restore text text-restored --detect dust"),
        ("run in.mp4", f"restore in.mp4 in-restored.mp4 {FILM}"),
        ("job.toml --overwrite", "run job.toml --overwrite"),
        ("restore job.toml", "run job.toml"),
        ("restore in.mp4 out.mp4 --detect dust scratches", f"restore in.mp4 out.mp4 {FILM}"),
        ("restore in.mp4 --detect dust, scratches", f"restore in.mp4 in-restored.mp4 {FILM}"),
        ("detect in.mp4 masks --detect=dust scratches", f"detect in.mp4 masks {FILM}"),
        ("restore --box 10 10 20 20 in.mp4 2024", "restore in.mp4 2024 --box 10,10,20,20"),
        ("restore in.mp4 o --box 1, 2, 3, 4@5-9 --range 1 0:02", "restore in.mp4 o --box 1,2,3,4@5-9 --range 1-0:02"),
        ("restore in.mp4 o --dust --sensitivity dust .7", "restore in.mp4 o --detect dust --sensitivity dust=.7"),
        ("-o out.mp4 -i in.mp4 --mask m.png", "restore in.mp4 out.mp4 --mask m.png"),
        ("restore in.mp4 b.mp4 clean --mask m.png", "batch in.mp4 b.mp4 --into clean --mask m.png"),
        ("batch in.mp4 b.mp4 --mask m.png", "batch in.mp4 b.mp4 --into restored --mask m.png"),
        ("batch in.mp4 -o clean --mask m.png", "batch in.mp4 --into clean --mask m.png"),
    ],
)
def test_a_guess_gets_the_right_command_and_runs_nothing(tmp_path, capsys, guess, meant):
    before = names_in(tmp_path)
    assert run(shlex.split(guess)) == 2
    assert capsys.readouterr().err.splitlines()[1] == f"  reelmend {meant}"
    assert names_in(tmp_path) == before
    name, *words = shlex.split(meant)
    check_for_guess(app, [name, *words])
    app.commands[name].make_context(name, words)


@pytest.mark.parametrize(
    "line",
    [
        "restore --detect dust text out",
        "restore in.mp4 --box 1,2,3,4 2024",
        "restore in.mp4 --mask -o out.mp4",
        "restore - - --range 5- --detect dust",
        "restore --detect dust -- scratches out",
        "run job.txt",
        "studio in.mp4 --output out.mp4",
    ],
)
def test_a_sound_line_is_left_alone(line):
    assert check_for_guess(app, line.split()) is None


WORDS = [*app.commands, "in.mp4", "", ".", "/", "-", ",", "a.toml", "-o", "--into", "--box", "1", "--detect", "dust"]


@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=6), min_size=20, max_size=20))
def test_any_line_passes_or_gets_a_message(lines):
    for words in lines:
        try:
            check_for_guess(app, words)
        except InputError as error:
            message = str(error)
            assert "\n  reelmend " in message or "four numbers" in message


def test_help_is_a_command(capsys):
    for words in ([], ["batch"]):
        assert run([*words, "--help"]) == 0
        by_flag = capsys.readouterr().out
        assert run(["help", *words]) == 0
        assert capsys.readouterr().out == by_flag
    assert run(["help", "restor"]) == 2


def test_a_job_file_that_marks_nothing_is_told_of_keys(tmp_path, capsys):
    (tmp_path / "job.toml").write_text('input = "in.pgm"\noutput = "out.png"')
    (tmp_path / "in.pgm").write_bytes(b"P5 8 8 255\n" + bytes(64))
    assert run(["run", "job.toml"]) == 2
    said = capsys.readouterr().err
    assert 'detect = "' in said
    assert "studio" in said
    assert "--" not in said.replace(str(tmp_path), "")
