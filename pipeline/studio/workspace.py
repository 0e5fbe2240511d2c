"""What one `reelmend studio` offers: a single job, or a folder of clips of which one is open at a time."""

import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from reelmend.errors import InputError
from reelmend.media.images.naming import codec_of
from reelmend.settings.jobfile import read_job
from reelmend.storage import is_local, list_names, locate
from reelmend.studio.folder import entries_in, is_video, is_within
from reelmend.studio.paths import StudioPaths, default_job, is_same_path, resolve_paths
from reelmend.studio.session import Session

_IMAGES_A_VIDEO = 4  # as many posters, masks and plates as may lie beside one


class Workspace:
    def __init__(self, session: Session | None, folder: Path | None = None) -> None:
        self.session, self.folder = session, folder
        self.openings = 0  # tells a page that was loaded for another clip
        self._lock = threading.Lock()

    @classmethod
    def start(cls, input: str | None, job: str | None, output: str | None) -> "Workspace":
        folder = locate(input or ".")
        if input is not None and not _is_folder_of_clips(folder):
            return cls(Session(resolve_paths(input, job, output)))
        if input is None and job:
            return cls(Session(resolve_paths(job, None, output)))
        if job or output:
            raise InputError(f"{folder}: --job and --output are for one clip. Name that clip, or leave them out.")
        return cls(None, folder.resolve())

    def describe(self) -> dict[str, Any]:
        clips = [
            {"name": path.name, "bytes": path.stat().st_size if path.is_file() else None, "hasJob": job.exists()}
            for path, job in self._clips().items()
        ]
        return {"folder": self.folder and self.folder.name, "clips": clips, "isOpen": self.session is not None}

    def pick(self, name: str) -> None:
        path, job = next(((path, job) for path, job in self._clips().items() if path.name == name), (None, None))
        if not (path and job and self.folder):
            raise InputError(f"{name}: the folder holds no such clip. Choose one from the list.")
        if not is_within(job, self.folder):
            raise InputError(f"{job}: this is a link that leads out of the folder. Open it by name, from a terminal.")
        self._open(resolve_paths(str(path), str(job), None))

    def reload(self, session: Session) -> None:
        """Open the saved job anew, as another stream or frame rate needs."""
        self._open(replace(session.document.paths, output=None))

    def close(self) -> None:
        if self.session:
            self.session.close()

    def _open(self, paths: StudioPaths) -> None:
        with self._lock:
            if self.session and self.session.is_running:
                raise InputError("A job is running. Wait for it, or cancel it.")
            session = Session(paths)  # first, so that a clip that will not open leaves the last one open
            self.close()
            self.session = session
            self.openings += 1

    def _clips(self) -> dict[Path, Path]:
        """Each clip with its job file."""
        clips = filter(_is_clip, entries_in(self.folder) if self.folder else ())
        return {clip: _job_of(clip) for clip in clips}


def _job_of(clip: Path) -> Path:
    """The usual job file, unless that belongs to another clip of the same stem."""
    usual, own = default_job(clip), clip.with_name(f"{clip.name}.reelmend.toml")
    with suppress(InputError):
        if own.exists() or (usual.exists() and not is_same_path(locate(read_job(usual).input, check=False), clip)):
            return own
    return usual


def _is_folder_of_clips(path: Path) -> bool:
    """As against a folder of frames, in which the images far outnumber any videos."""
    if not (is_local(path) and path.is_dir()):
        return False
    return _count_images(path) <= _IMAGES_A_VIDEO * sum(map(is_video, entries_in(path)))


def _is_clip(path: Path) -> bool:
    return is_video(path) or _count_images(path) > 0


def _count_images(folder: Path) -> int:
    try:
        return sum(codec_of(name) is not None and not name.startswith(".") for name in list_names(folder))
    except OSError:
        return 0
