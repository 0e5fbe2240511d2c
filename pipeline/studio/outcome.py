"""The finished output, and the record of the run that wrote it, which outlasts the studio.

The record is JSON beside the job file: `version`, the `job`'s digest, the `output`'s fingerprint, the input's frame
that comes `first` in it, and the run's `summary`.
"""

import json
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from reelmend.errors import InputError
from reelmend.execution.job import encoding
from reelmend.execution.plates import Plating
from reelmend.execution.publishing.destination import Destination
from reelmend.execution.publishing.results import picture_destination
from reelmend.execution.restorer import fill_settings
from reelmend.execution.workfolder import work_root
from reelmend.masks.marking import Marking, excerpt_frames
from reelmend.media.clip import Clip
from reelmend.media.output import plan_output
from reelmend.media.probe import open_clip
from reelmend.report import Report
from reelmend.settings.jobfile import Job
from reelmend.settings.options import Options
from reelmend.storage import is_local, locate, remove_tree, write_whole
from reelmend.studio.controls import PICTURE_SETTINGS
from reelmend.studio.frames import CachedClip

RECORD_VERSION = 1


class Outcome:
    def __init__(self, clip: Clip, record: Path) -> None:
        self._clip, self._file = clip, record
        self._record = _load(record)
        self._planned: tuple[object, Destination] | None = None
        self._opened: tuple[object, CachedClip] | None = None
        self.first = 0  # the input's frame with which the output begins

    @property
    def output(self) -> CachedClip | None:
        """The output that was last described, if it can be played."""
        return self._opened[1] if self._opened else None

    def describe(self, job: Job) -> dict[str, Any]:
        """The state of the job's output, and the summary of the last run, whatever job that was."""
        record, facts = self._record, dict[str, Any](problem=None, isTaken=False, keptBytes=0)
        frames = excerpt_frames(job.options, self._clip)
        try:
            destination = self._destination(job)
            facts |= {
                "isTaken": _is_taken(destination),
                "keptBytes": _size(work_root(destination, job.options.work_dir)),
            }
        except InputError as error:
            facts["problem"] = str(error)
        output = self._open(job)
        is_recorded = output is not None and output.fingerprint() == record.get("output")
        self.first = record["first"] if is_recorded else frames.start
        freshness = "unknown" if output and not is_recorded else "stale"
        if is_recorded and record["job"] == self.digest(job.options):
            freshness = "current"
        span = output and [self.first, min(self.first + output.frame_count, self._clip.frame_count) - 1]
        return facts | {"span": span, "freshness": freshness, "lastRun": record.get("summary")}

    def record(self, job: Job, digest: str | None, report: Report) -> None:
        """`digest` is from before the run, since a mask file may be painted over while it lasts."""
        self.release()
        output = self._open(job)
        self._record = {
            "version": RECORD_VERSION,
            "job": digest,
            "output": output and output.fingerprint(),
            "first": excerpt_frames(job.options, self._clip).start,
            "summary": summarise(report),
        }
        with suppress(OSError):  # the output is there, and only a restart would miss the record
            write_whole(self._file, json.dumps(self._record).encode())

    def digest(self, options: Options) -> str | None:
        """Of all that decides the picture. None if the job cannot run."""
        settings = [(name, getattr(options, name)) for name in PICTURE_SETTINGS]
        defaults = Options()
        with suppress(InputError):
            plates = Plating(options, self._clip, fill_settings(options, self._clip.layout)).facts()
            facts = self._clip.fingerprint(), Marking(options, self._clip).fingerprint(), plates
            given = [pair for pair in settings if pair[1] != getattr(defaults, pair[0])]
            return sha256(ascii((facts, given)).encode()).hexdigest()
        return None

    def release(self) -> None:
        """Close the output, which some systems will not replace while it is open."""
        self._opened = None

    def discard_chunks(self, job: Job) -> None:
        destination = self._destination(job)
        with destination.claimed():  # so that no other process is at work there
            remove_tree(work_root(destination, job.options.work_dir))

    def _destination(self, job: Job) -> Destination:
        """It is planned again only when the encoding changes, since that tries the encoder."""
        frames, path = excerpt_frames(job.options, self._clip), locate(job.output)
        key = job.output, encoding(job.options), frames
        if not self._planned or self._planned[0] != key:
            output = plan_output(self._clip, path, encoding(job.options), frames)
            self._planned = key, picture_destination(path, output)
        return self._planned[1]

    def _open(self, job: Job) -> Clip | None:
        path = locate(job.output)
        try:
            status = (path if path.exists() else path.parent).stat()  # a pattern changes with its folder
            key = job.output, status.st_size, status.st_mtime
            if not self._opened or self._opened[0] != key:
                self._opened = key, CachedClip(open_clip(path))
        except (InputError, OSError):
            self._opened = None
        if self.output and _shape(self.output.clip) != _shape(self._clip):
            self._opened = None
        return self.output.clip if self.output else None


def summarise(report: Report) -> dict[str, Any]:
    return {
        "name": Path(report.output).name,
        "frames": report.frames,
        "framesDamaged": report.frames_damaged,
        "framesReused": report.frames_reused,
        "framesCopied": report.frames_copied,
        "seconds": report.seconds["total"],
        "mostChanged": report.most_changed,
    }


def _load(file: Path) -> dict[str, Any]:
    """Empty if there is no record that this release reads."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(file.read_bytes())
        is_whole = record["version"] == RECORD_VERSION and record.keys() >= {"job", "output", "first", "summary"}
        if is_whole and isinstance(record["first"], int):
            return record
    return {}


def _is_taken(destination: Destination) -> bool:
    try:
        destination.check_free()
    except InputError:
        return True
    return False


def _shape(clip: Clip) -> tuple[int, int]:
    return clip.orientation.shown_shape(clip.layout)


def _size(folder: Path) -> int:
    with suppress(OSError):  # a run may be clearing it
        return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) if is_local(folder) else 0
    return 0
