"""Advice for a user whose video comes out much larger than it went in."""

from collections.abc import Iterable
from contextlib import suppress

from reelmend.execution.job import encoding
from reelmend.media.clip import Encoding
from reelmend.media.containers import BY_SUFFIX, MXF, READ_ONLY_VIDEO_SUFFIXES, Y4M
from reelmend.report import Report
from reelmend.settings.options import Options
from reelmend.storage import as_os_errors, locate

_NOTABLE_GROWTH = 1.5  # a chosen limit; web video grows two to three times
_VIDEO_SUFFIXES = {*BY_SUFFIX, *READ_ONLY_VIDEO_SUFFIXES} - {".y4m"}


def size_advice(reports: Iterable[Report], options: Options) -> str | None:
    """None for a user who has chosen an encoding, and for formats whose rate is fixed."""
    growths = list(map(_growth, reports)) if encoding(options) == Encoding() else []
    notable = [growth for growth in growths if growth >= _NOTABLE_GROWTH]
    if not notable:
        return None
    subject = "It is" if len(growths) == 1 else "One output is" if len(notable) == 1 else "Some outputs are up to"
    return f"{subject} {max(notable):.1f} times the input's size, to keep its quality. --bitrate source keeps the size."


def _growth(report: Report) -> float:
    source, output = (locate(name, check=False) for name in (report.input, report.output))
    if BY_SUFFIX.get(output.suffix.lower()) not in (None, MXF, Y4M) and source.suffix.lower() in _VIDEO_SUFFIXES:
        with suppress(OSError, ZeroDivisionError), as_os_errors(output):
            return output.stat().st_size / source.stat().st_size
    return 0
