"""The static data that the page loads at its start: the clip, the controls, and what they offer."""

from dataclasses import asdict
from typing import Any

from reelmend.media.clip import Clip
from reelmend.media.read.demux import open_container
from reelmend.media.source import as_source
from reelmend.settings.options import DETECTORS
from reelmend.solvers.registry import describe, method_names
from reelmend.studio.controls import describe_controls
from reelmend.studio.overlay import COLOURS
from reelmend.studio.previews import loop_length
from reelmend.studio.wording import in_page_terms

# By the ending of the output's name, the codecs that players expect there. A slash asks for a folder of frames.
_CLIP_FORMATS: dict[str, tuple[str, ...]] = {
    ".mp4": ("h264", "hevc", "av1", "vp9"),
    ".mov": ("prores", "dnxhr", "h264", "hevc"),
    ".mkv": ("ffv1", "h264", "hevc", "av1", "vp9", "prores"),
    ".webm": ("vp9", "av1"),
    ".avi": ("ffv1", "h264"),
    ".mxf": ("dnxhr", "prores", "mpeg2"),
    ".ts": ("h264", "hevc", "mpeg2"),
    **dict.fromkeys((".mpg", ".y4m", ".gif", ".webp"), ()),
    "/": ("png", "tiff", "dpx", "exr", "jpeg"),
}
_STILL_FORMATS: dict[str, tuple[str, ...]] = dict.fromkeys((".png", ".tif", ".jpg", ".webp", ".dpx", ".exr"), ())


def describe_studio(clip: Clip) -> dict[str, Any]:
    return {
        "clip": _describe_clip(clip),
        "detectors": DETECTORS,
        "colours": COLOURS,
        "controls": [control | {"help": in_page_terms(control["help"])} for control in describe_controls()],
        "formats": list((_CLIP_FORMATS if clip.frame_count > 1 else _STILL_FORMATS).items()),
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
