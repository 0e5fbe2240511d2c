"""The safer, slower ways in which a job starts again after a check on its chunks or its output has failed."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from reelmend.media.clip import Clip
from reelmend.media.read.video import Video
from reelmend.storage import as_os_errors, write_whole

_FILE = "fallbacks.json"  # in the job's work folder, so that a stopped job goes on in the same way


@dataclass(frozen=True)
class Fallbacks:
    """Each field is the evidence that calls for one fallback, or None."""

    field_order: int | None = None  # of an interlaced frame: treat the whole video as interlaced
    seek_mismatch: int | None = None  # a frame that decoded differently after a seek: never seek
    splice_failure: str | None = None  # what went wrong among copied frames: encode every frame

    @classmethod
    def load(cls, folder: Path) -> "Fallbacks":
        with suppress(OSError, ValueError, TypeError), as_os_errors(folder):
            return cls(**json.loads((folder / _FILE).read_bytes()))
        return cls()

    def store(self, folder: Path) -> None:
        write_whole(folder / _FILE, json.dumps(asdict(self)).encode())

    @property
    def label(self) -> str:
        """The subfolder for work done with these fallbacks. Empty if there are none."""
        return "-".join(name for name, evidence in asdict(self).items() if evidence is not None)

    def apply(self, clip: Clip) -> Clip:
        if not isinstance(clip, Video):
            return clip
        if self.field_order is not None:
            clip = clip.as_interlaced(self.field_order)
        notes = []
        if self.seek_mismatch is not None:
            clip = clip.without_seeking()
            notes.append(
                f"frame {self.seek_mismatch} decodes differently after a seek, "
                "so every chunk decodes from the start of the file, which is slower."
            )
        if self.splice_failure is not None:
            notes.append(f"its undamaged frames are encoded again, not copied, because {self.splice_failure}.")
        return replace(clip, warnings=[*clip.warnings, *(f"{clip.path}: {note}" for note in notes)])
