"""The job file while it is open: read it, lay the page's edits over it, save it."""

import tomllib
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Table

from reelmend.errors import InputError
from reelmend.execution.job import encoding
from reelmend.masks.marking import frames_in_range
from reelmend.masks.review.decisions import Review
from reelmend.masks.supplied import open_drawing
from reelmend.media.images.png8 import encode_png
from reelmend.media.output import check_folder_name, plan_output
from reelmend.media.probe import open_clip
from reelmend.settings.jobfile import Job, parse_job, read_document, version_needed
from reelmend.settings.options import Options
from reelmend.settings.textfile import read_text
from reelmend.storage import locate, write_whole
from reelmend.studio.controls import READING_SETTINGS
from reelmend.studio.decisions import DecisionStore
from reelmend.studio.edits import Edit
from reelmend.studio.paths import StudioPaths, is_same_path
from reelmend.studio.regions import RegionStore
from reelmend.studio.settings import SettingsStore
from reelmend.studio.toml_edit import dumps, put, put_regions, put_tables, region_tables, tables_under


@dataclass(frozen=True, eq=False)
class Draft:
    """The job as it would be saved: its text, its meaning, and the painted masks that it names."""

    text: str
    job: Job
    painted: dict[Path, np.ndarray]


class JobDocument:
    def __init__(self, paths: StudioPaths) -> None:
        self.paths = paths
        self._given_output = paths.output  # which stands in for the job file's until that is saved
        self._on_disk, self._text, self.job = self._read()
        self.clip = open_clip(paths.input, stream=self.job.options.stream, fps=self.job.options.fps)
        self._reading = _reading(self.job.options)
        self.regions = RegionStore(self.clip, paths)
        self._decisions, self._settings = DecisionStore(self.clip), SettingsStore(self.clip, paths)
        self.reopen()  # refuses a missing mask before the page is up
        check_folder_name(self.job.output)
        if paths.output:
            plan_output(self.clip, locate(paths.output), encoding(self.job.options))

    @property
    def is_saved(self) -> bool:
        return self._on_disk == self._text

    def reopen(self) -> dict[str, Any]:
        """Read the job file again, and describe it for the page."""
        on_disk, text, job = self._read()
        options = job.options
        if _reading(options) != self._reading:
            raise InputError(f"{self.paths.job}: its stream or fps has changed. Start the studio again.")
        document, settings = tomlkit.parse(text), self._settings.adopt(job)
        adopt = partial(self.regions.adopt, excerpt=self.excerpt(options))
        regions = list(map(adopt, region_tables(document, options), options.regions()))
        review = self._decisions.adopt(tables_under(document, "review"), options.review)
        self._on_disk, self._text, self.job = on_disk, text, job
        return {
            "regions": regions,
            "settings": settings,
            "review": review,
            "output_name": self.paths.written(job.output),
        }

    def excerpt(self, options: Options) -> range:
        """Empty if the range misses the clip. The job still opens, so that the page can mend that."""
        return frames_in_range(options, self.clip)

    def draft(self, edit: Edit) -> Draft:
        return self._draft(self._text, edit)

    def unsaved(self, edit: Edit) -> Job:
        """What the edited job means, with the painted masks in it, and not the names of their files.

        Every step of the playhead asks for this. So the review, which may be thousands of tables, bypasses TOML.
        """
        draft = self._draft(_without_review(self._text), replace(edit, review=None))
        masks = {str(path): mask for path, mask in draft.painted.items()}
        regions = (replace(region, mask=masks.get(region.mask, region.mask)) for region in draft.job.options.region)
        review = self.job.options.review if edit.review is None else map(self._decisions.entry, edit.review)
        return replace(draft.job, options=replace(draft.job.options, region=tuple(regions), review=tuple(review)))

    def save(self, edit: Edit) -> Job:
        draft, path = self.draft(edit), self.paths.job
        self._check_reopens(draft)
        if path.exists() and read_text(path) != self._on_disk:
            raise InputError(f"{path}: something else has changed it. Reopen it; Undo then brings your edits back.")
        try:
            for file, mask in draft.painted.items():
                file.parent.mkdir(exist_ok=True)
                write_whole(file, encode_png(mask * np.uint8(255)))
            write_whole(path.resolve(), draft.text.encode())
        except OSError as error:
            raise InputError(f"{path}: cannot save it ({error.strerror or error}). Mend that, and try again.") from None
        self._on_disk, self._text, self.job = draft.text, draft.text, draft.job
        self._given_output = None
        return draft.job

    def check_reading(self, options: Options) -> None:
        """Refuse a stream or frame rate with which the saved job would not open again."""
        if _reading(options) != self._reading:
            open_clip(self.paths.input, stream=options.stream, fps=options.fps)

    def _check_reopens(self, draft: Draft) -> None:
        """Refuse what would keep the studio from opening the saved job."""
        options = draft.job.options
        Review(options.review, self.clip)
        self.check_reading(options)
        for region in options.regions():
            if region.mask and Path(region.mask) not in draft.painted:
                open_drawing(region, self.clip, self.excerpt(options))

    def _draft(self, text: str, edit: Edit) -> Draft:
        document, options = tomlkit.parse(text), self.job.options
        self._settings.write(document, self.job, edit)
        painted: dict[Path, np.ndarray] = {}
        tables = [table for region in edit.regions if (table := self.regions.write(region, painted))]
        if _differ(tables, region_tables(document, options)):
            put_regions(document, tables)
        if edit.review is not None:
            tables = list(map(self._decisions.write, edit.review))
            if _differ(tables, tables_under(document, "review")):
                put_tables(document, "review", tables)
        if (version := version_needed(document.unwrap())) > int(document.get("version", 1)):
            put(document, "version", version)
        text = dumps(document)
        return Draft(text, self._parse(text), painted)

    def _read(self) -> tuple[str | None, str, Job]:
        """The file's text if there is a file, the text that edits start from, and what that means."""
        paths, on_disk = self.paths, None
        if paths.job.exists():
            read_document(paths.job)  # for its messages about syntax and version
            on_disk = read_text(paths.job)
            document = tomlkit.parse(on_disk)
        else:
            document = tomlkit.document()
            document.update(version=1, input=paths.written(paths.input))
        if self._given_output or on_disk is None:
            put(document, "output", paths.written(self._given_output or paths.default_output))
        text = tomlkit.dumps(document)
        if any("\ud800" <= letter <= "\udfff" for letter in text):
            raise InputError(f"{paths.input}: a job file cannot hold a name that is not UTF-8. Rename the file.")
        job = self._parse(text)
        if not is_same_path(locate(job.input), paths.input):
            raise InputError(f"{paths.job}: this is a job for {job.input}. Open that, or name another with --job.")
        return on_disk, text, job

    def _parse(self, text: str) -> Job:
        return parse_job(tomllib.loads(text), self.paths.job)


@lru_cache(maxsize=1)
def _without_review(text: str) -> str:
    document = tomlkit.parse(text)
    put(document, "review", None)
    return tomlkit.dumps(document)


def _reading(options: Options) -> list[object]:
    return [getattr(options, name) for name in READING_SETTINGS]


def _differ(tables: list[Table], others: list[Table]) -> bool:
    return [table.unwrap() for table in tables] != [table.unwrap() for table in others]
