"""Which files a studio works on. They are settled when a clip is opened."""

import os
from dataclasses import dataclass
from pathlib import Path

from reelmend.errors import InputError
from reelmend.media.images.naming import FilePattern
from reelmend.media.output import default_suffix
from reelmend.settings.jobfile import read_job
from reelmend.storage import is_local, locate


@dataclass(frozen=True)
class StudioPaths:
    input: Path
    job: Path
    output: str | None  # only if the command line names one, which then replaces the job file's

    @property
    def folder(self) -> Path:
        return self.job.parent

    @property
    def last_run(self) -> Path:
        return self.job.with_name(f"{self.job.stem}.last-run.json")

    @property
    def masks(self) -> Path:
        """The folder of painted masks."""
        return self.job.with_name(f"{self.job.stem}.masks")

    @property
    def default_output(self) -> Path:
        if _is_pattern(self.input):
            suffix = default_suffix(self.input)  # no sequence is written as WebP
            return _beside(self.input, ".restored") / (self.input.stem + (".png" if suffix == ".webp" else suffix))
        if self.input.is_dir():
            return _beside(self.input, ".restored")
        return _beside(self.input, f".restored{default_suffix(self.input)}")

    def written(self, name: Path | str) -> str:
        """A path as the job file names it: relative if it lies in that file's folder, so that both can be moved."""
        path = locate(name, check=False)
        is_inside = is_local(path) and path.is_relative_to(self.folder)
        text = path.relative_to(self.folder).as_posix() if is_inside else str(path)
        return f"{text.rstrip('/')}/" if str(name).endswith("/") else text  # which asks for a folder


def resolve_paths(input: str, job: str | None, output: str | None) -> StudioPaths:
    if input.lower().endswith(".toml") and job is None:
        job, input = input, read_job(Path(input)).input
    source = locate(input)
    if source.name == "..":
        source = source.resolve()
    path = locate(job) if job else default_job(source)
    target = locate(output) if output else None
    if not is_local(path) or path.suffix.lower() != ".toml" or path == target:
        raise InputError(f"{path}: a job needs a local file of its own, whose name ends in .toml. Name one with --job.")
    if source.parent.exists() and not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: its folder is missing or not writable. Choose another place with --job.")
    if target and is_same_path(target, source):
        raise InputError(f"{source}: the input is never written. Choose another --output.")
    return StudioPaths(source, path, output or None)


def default_job(source: Path) -> Path:
    return _beside(source, ".reelmend.toml")


def is_same_path(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve() if is_local(one) and is_local(other) else str(one) == str(other)


def _is_pattern(source: Path) -> bool:
    return not source.exists() and FilePattern.parse(source.name) is not None


def _beside(source: Path, ending: str) -> Path:
    """A name next to the input, and never among its frames. For a URL it is in the working folder."""
    whole = source.parent if _is_pattern(source) else source
    return (whole.parent if is_local(source) else Path.cwd()) / (
        (whole.name if whole.is_dir() else whole.stem) + ending
    )
