"""The static data that the page loads at its start: the clip, the controls, and what they offer."""

from dataclasses import asdict
from typing import Any

from reelmend.media.clip import Clip
from reelmend.media.containers import UNWRITABLE_SUFFIXES
from reelmend.media.read.demux import open_container
from reelmend.media.source import as_source
from reelmend.settings.options import DETECTORS
from reelmend.solvers.registry import describe, method_names
from reelmend.studio.controls import describe_controls
from reelmend.studio.overlay import COLOURS
from reelmend.studio.previews import loop_length
from reelmend.studio.wording import in_page_terms

_FORMATS = (".mp4", ".mov", ".mkv", ".webm", ".avi", ".mxf", ".ts", ".mpg", ".y4m", ".gif", ".webp")
_CODECS = {
    "video": ("h264", "hevc", "av1", "vp9", "prores", "dnxhr", "ffv1", "mpeg2"),
    "frames": ("png", "tiff", "dpx", "exr", "jpeg"),
}


def describe_studio(clip: Clip) -> dict[str, Any]:
    return {
        "clip": _describe_clip(clip),
        "detectors": DETECTORS,
        "colours": COLOURS,
        "controls": [control | {"help": in_page_terms(control["help"])} for control in describe_controls()],
        "formats": [suffix for suffix in _FORMATS if suffix not in UNWRITABLE_SUFFIXES],
        "codecs": _CODECS,
        "solvers": [_describe_solver(name) for name in method_names()],
    }


def _describe_solver(name: str) -> dict[str, Any]:
    solver = asdict(describe(name))
    for parameter in solver["parameters"]:
        parameter["isWhole"] = isinstance(parameter["default"], int)  # JSON does not tell 1 from 1.0
    return solver


def _describe_clip(clip: Clip) -> dict[str, Any]:
    source = as_source(clip)
    height, width = clip.orientation.shown_shape(clip.layout)
    aspect = float(source.properties.aspect or 1)
    return {
        "name": clip.path.name,
        "width": width,
        "height": height,
        "pixelAspect": 1 / aspect if clip.orientation.quarter_turns % 2 else aspect,
        "frameCount": clip.frame_count,
        "rate": float(clip.rate),
        "seconds": clip.seconds.round(3).tolist(),
        "loopLength": loop_length(clip),
        "format": f"{source.codec} {source.properties.pix_fmt.name}",
        "tags": {} if clip.names else _read_tags(clip),
        "names": list(clip.names),
        "warnings": [in_page_terms(warning, clip.path.parent) for warning in clip.warnings],
    }


def _read_tags(clip: Clip) -> dict[str, str]:
    with open_container(clip.path) as container:
        return dict(container.metadata)
