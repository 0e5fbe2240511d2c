"""Settings and the output's name, between the job file and the page.

The page may keep, or go back to, whatever the job file has held. Anything new that could name a file is checked.
"""

import re
from collections import defaultdict
from typing import Any

import tomlkit

from reelmend.errors import InputError
from reelmend.execution.restorer import fill_settings
from reelmend.media.clip import Clip
from reelmend.media.output import check_folder_name
from reelmend.settings.jobfile import Job
from reelmend.settings.options import Options
from reelmend.settings.region import CleanPlate
from reelmend.settings.table import entries
from reelmend.settings.values import several
from reelmend.studio.controls import SETTINGS, label_of
from reelmend.studio.edits import Edit, plain
from reelmend.studio.folder import check_choosable, check_new_name
from reelmend.studio.paths import StudioPaths, is_same_path
from reelmend.studio.toml_edit import put

# Other options of an encoder can name files, as x264-params does.
_HARMLESS_ENCODER_OPTIONS = (
    *("tune", "profile", "level", "g", "bf", "refs", "qp", "qmin", "qmax", "b", "minrate", "maxrate", "bufsize"),
    *("aq-mode", "cpu-used", "deadline", "slices", "slicecrc", "coder", "context", "compression_level", "quality"),
)
_WORD = re.compile(r"[\w.,+-]+")
_PATHS = tuple(name for name in SETTINGS if entries(Options)[name].is_path)


class SettingsStore:
    def __init__(self, clip: Clip, paths: StudioPaths) -> None:
        self._clip, self._paths = clip, paths
        self._held: dict[str, list[Any]] = defaultdict(list)

    def adopt(self, job: Job) -> dict[str, Any]:
        """Register the job file's settings, and describe them for the page."""
        settings = self._written(job.options)
        self._held["output"].append(self._paths.written(job.output))
        for name in (*_PATHS, "encoder_option"):
            self._held[name] += _items(settings[name])
        return settings

    def write(self, document: tomlkit.TOMLDocument, job: Job, edit: Edit) -> None:
        """Change those keys of `document`, which means `job`, that the edit changes."""
        written, defaults = self._written(job.options), self._plain(Options())
        for name, value in self._plain(edit.settings.options).items():
            if name in edit.settings.given and value != written[name]:
                self._check(name, [item for item in _items(value) if item not in self._held[name]])
                put(document, name, None if value == defaults[name] else value)
        if edit.output_name not in (None, self._paths.written(job.output)):
            self._check_output(str(edit.output_name))
            put(document, "output", edit.output_name)

    def _check(self, name: str, new: list[Any]) -> None:
        if name in _PATHS:
            check_choosable(
                [CleanPlate.parse(item).image for item in new] if name == "plate" else new, self._paths.folder
            )
        for key, value in new if name == "encoder_option" else ():
            if key not in _HARMLESS_ENCODER_OPTIONS or not _WORD.fullmatch(str(value)):
                raise InputError(
                    f"{label_of(name)}: {key}={value} can be set only in the job file. "
                    f"The page takes a word or a number for {', '.join(_HARMLESS_ENCODER_OPTIONS)}."
                )

    def _check_output(self, name: str) -> None:
        if name in self._held["output"]:
            return
        folder = self._paths.folder
        check_new_name(name, folder)
        check_folder_name(f"{folder}/{name}")
        if is_same_path(folder / name, self._paths.input):
            raise InputError(f"{name}: the input is never written. Choose another name.")

    def _plain(self, options: Options) -> dict[str, Any]:
        """What the page edits, checked, and with the solver's parameters in their own types."""
        parameters = fill_settings(options, self._clip.layout).parameters
        return {name: plain(getattr(options, name)) for name in SETTINGS} | {"set": parameters}

    def _written(self, options: Options) -> dict[str, Any]:
        """The same of a job that was read, with its files as the job file names them."""
        settings, written = self._plain(options), self._paths.written
        for name in _PATHS:
            value = settings[name]
            settings[name] = list(map(written, value)) if isinstance(value, list) else value and written(value)
        return settings


def _items(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.items())
    return [] if value is None else list(several(lambda item: item)(value))
