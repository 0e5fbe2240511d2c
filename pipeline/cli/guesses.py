"""Answer a guessed command line with the one that was meant. It is only shown, never run."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import click

from reelmend.cli.flags import TableFlag
from reelmend.errors import InputError
from reelmend.settings.options import CORRECTING, DETECTORS
from reelmend.storage import PIPE, is_url

_INPUT_FLAGS, _OUTPUT_FLAGS = ("-i", "--input"), ("-o", "--out", "--output")  # as other programs have them
_UNGUESSED = "studio", "solvers", "help"
_BOX_FLAGS, _BOX_NUMBERS = ("--box", "--within", "--anchor"), 4
_MARKING_FLAGS = {"--mask", "--box", "--detect"}
_NUMBERS = re.compile(r",?[0-9][0-9,]*(@.*)?|,")
_TIME = re.compile(r"[0-9:.]+s?")
_BATCH_FOLDER = "restored"


@dataclass
class _Line:
    """A command line taken apart. `faults` say what was wrong with it."""

    command: str
    paths: list[str] = field(default_factory=list)
    flags: list[list[str]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def has(self, *names: str) -> bool:
        return any(flag[0] in names for flag in self.flags)


def check_for_guess(app: click.Group, arguments: Sequence[str]) -> None:
    """Raise InputError if the line is a known kind of mistake. All other mistakes are left to Click."""
    if not arguments or arguments[0] in _UNGUESSED or {"-h", "--help", "--version", "--"} & set(arguments):
        return
    has_command = arguments[0] in app.commands
    line = _Line(arguments[0] if has_command else "restore")
    _parse(line, list(arguments[has_command:]), app.commands["restore" if line.command == "run" else line.command])
    if not has_command:
        if not line.paths or not _is_path(line.paths[0]):
            return
        line.faults.insert(0, "A command comes first.")
        line.command = "run" if all(map(_is_job_file, line.paths)) else "batch" if line.has("--into") else "restore"
    elif line.command == "run" and line.paths and _is_footage(line.paths[0]):
        line.faults.insert(0, f"{line.paths[0]} is no job file.")
        line.command = "restore"
    elif line.command == "run":
        return
    _arrange_paths(line)
    if line.faults:
        raise InputError(f"{' '.join(dict.fromkeys(line.faults))} Try:\n  {_written(line)}{_marking_advice(line, app)}")


def _parse(line: _Line, words: list[str], command: click.Command) -> None:
    options = {name: param for param in command.params if isinstance(param, click.Option) for name in param.opts}
    inputs: list[str] = []
    outputs: list[str] = []
    while words:
        word = words.pop(0)
        name, equals, value = word.partition("=")
        if not word.startswith("-") or word == PIPE:
            line.paths.append(word)
        elif name in (*_INPUT_FLAGS, *_OUTPUT_FLAGS) and name not in options and (equals or words):
            line.faults.append(f"There is no {name}.")
            (inputs if name in _INPUT_FLAGS else outputs).append(value if equals else words.pop(0))
        elif word.removeprefix("--") in DETECTORS and "--detect" in options:
            line.faults.append(f"There is no {word}.")
            line.flags.append(["--detect", word.removeprefix("--")])
        elif (equals or words) and (name == "--into" or (name in options and not options[name].is_flag)):
            line.flags.append([name, _whole_value(line, name, value if equals else words.pop(0), words)])
        else:
            line.flags.append([word])
    if line.command == "batch" and outputs:
        line.flags.insert(0, ["--into", outputs.pop()])
    line.paths = [*inputs, *line.paths, *outputs]


def _whole_value(line: _Line, name: str, value: str, rest: list[str]) -> str:
    """`value`, with those of the `rest` that the user meant as part of it."""
    first = value
    while rest and not os.path.lexists(rest[0]) and (separator := _separator(name, value, rest[0])):
        line.faults.append(f"{name} takes one word, without spaces.")
        value = separator.join(filter(None, (value.rstrip(","), rest.pop(0).strip(","))))
    if name in _BOX_FLAGS and value != first and value.count(",") != _BOX_NUMBERS - 1:
        raise InputError(f"{name} takes four numbers in one word: X,Y,W,H, as in 20,10,200,80.")
    return value


def _separator(name: str, value: str, word: str) -> str:
    """What belongs between a flag's `value` and the next `word`, if that goes on with it."""
    if name == "--detect":
        return "," * (bool(word) and set(word.lower().split(",")) <= {*DETECTORS, ""})
    if name in _BOX_FLAGS:
        return "," * (bool(_NUMBERS.fullmatch(word)) and len(value.strip(",").split(",")) < _BOX_NUMBERS)
    if name == "--range":
        return "-" * bool(_TIME.fullmatch(value) and _TIME.fullmatch(word))
    return "=" * (name == "--sensitivity" and value in DETECTORS and bool(_TIME.fullmatch(word)))


def _arrange_paths(line: _Line) -> None:
    """Give the command as many paths as it takes."""
    paths = line.paths
    if line.command == "restore" and paths and all(map(_is_job_file, paths)):
        line.faults.append(f"{paths[0]} is a job file.")
        line.command = "run"
    elif line.command == "restore" and (line.has("--into") or _are_inputs(paths)):
        line.faults.append("restore takes one input and one output.")
        line.command = "batch"
    elif line.command == "restore" and len(paths) == 1:
        line.faults.append("The output needs a name.")
        paths.append(_output_for(paths[0]))
    if line.command == "batch" and paths and not line.has("--into"):
        line.faults.append("The outputs need a folder.")
        new = paths.pop() if len(paths) > 1 and not os.path.lexists(paths[-1]) else ""
        line.flags.insert(0, ["--into", new if new and not Path(new).suffix else _BATCH_FOLDER])


def _are_inputs(paths: Sequence[str]) -> bool:
    return len(paths) > 2 and all(map(os.path.exists, paths[:-1]))


def _output_for(source: str) -> str:
    path = Path(source)
    if source == PIPE or is_url(source) or "%" in path.name or path.name in ("", ".."):
        return _BATCH_FOLDER + (".mp4" if source == PIPE else "" if "%" in path.name else path.suffix)
    return str(path.with_name(f"{path.name}-restored") if path.is_dir() else path.with_stem(f"{path.stem}-restored"))


def _marking_advice(line: _Line, app: click.Group) -> str:
    table = (param for param in app.commands["restore"].params if isinstance(param, TableFlag))
    corrections = (param.opts[0] for param in table if param.group == CORRECTING)
    if line.command not in ("restore", "batch") or line.has(*_MARKING_FLAGS, *corrections):
        return ""
    return (
        " --detect dust,scratches\nThat is for film. For overlays write --detect logo,text, or mark them with --mask, "
        "--box or `reelmend studio`."
    )


def _written(line: _Line) -> str:
    words = ["reelmend", line.command, *line.paths, *(word for flag in line.flags for word in flag)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _is_path(word: str) -> bool:
    return word == PIPE or bool(re.search(r"[./\\]", word)) or os.path.lexists(word)


def _is_job_file(word: str) -> bool:
    return word.lower().endswith(".toml")


def _is_footage(word: str) -> bool:
    """A job file may have any name, so only the names of known formats count."""
    from reelmend.media.containers import ANIMATION_SUFFIXES, BY_SUFFIX, READ_ONLY_VIDEO_SUFFIXES
    from reelmend.media.images.naming import IMAGE_CODECS

    suffixes = {*BY_SUFFIX, *ANIMATION_SUFFIXES, *READ_ONLY_VIDEO_SUFFIXES, *IMAGE_CODECS}
    return Path(word).suffix.lower() in suffixes or Path(word).is_dir()
