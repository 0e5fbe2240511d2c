"""Messages speak of flags. For the user of a job file they name its keys instead."""

import re

from reelmend.settings.options import DETECTORS, Options
from reelmend.settings.table import entries

FLAG = r"(?<![^\s(`])--(no-)?([a-z][a-z-]*[a-z])(?![\w-]|\.\w)"  # any "no-", and the name; never in a file's name

_SUGGESTED_WORDS = (*DETECTORS, "draft", "source", "h264", "hevc")  # any other word after a flag is prose
_VALUE = rf"(?: ([0-9]+(?:[,.][0-9]+)*|{'|'.join(_SUGGESTED_WORDS)})\b)?"
_FLAGS_OF_RUN = ("overwrite", "quiet")


def in_job_terms(message: str) -> str:
    """`--grow 3` becomes `grow = 3`. A quoted command stays as it is."""
    return re.sub(rf"`[^`]*`|{FLAG}{_VALUE}", _key, message)


def _key(found: re.Match[str]) -> str:
    is_negated, name, value = bool(found[1]), (found[2] or "").replace("-", "_"), found[3]
    if name not in entries(Options) or name in _FLAGS_OF_RUN:
        return found[0]
    if not entries(Options)[name].metavar:
        return f"`{name} = {str(not is_negated).lower()}`" + (f" {value}" if value else "")
    if value:
        return f"`{name} = {value}`" if value.replace(".", "", 1).isdecimal() else f'`{name} = "{value}"`'
    return f"`{name}`"
