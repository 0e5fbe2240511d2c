"""The page's control for each option, made from the options table so that a new option gets one by itself."""

from typing import Any

from reelmend.media.encode.encoder_options import PRESETS
from reelmend.settings.options import RUNNING, WRITING, Options
from reelmend.settings.table import Entry, entries

# The regions and the review say these, and have tools of their own.
DRAWN = ("mask", "box", "region", "review", "track", "track_from", "invert_mask")
PICTURE_SETTINGS = tuple(
    name for name, entry in entries(Options).items() if entry.group not in (WRITING, RUNNING) and name not in DRAWN
)
SETTINGS = (*PICTURE_SETTINGS, "overwrite", "chunk_frames")
READING_SETTINGS = ("stream", "fps")  # which make another clip of the same input

# Any other label is the option's name.
_LABELS = {
    "mask": "Mask file",
    "track_from": "From",
    "invert_mask": "Black is damage",
    "times": "Subtitle times",
    "grow": "Grow masks",
    "protect": "Protect mask",
    "detect": "Detectors",
    "within": "Search only",
    "plate": "Clean plate",
    "range": "Excerpt",
    "chunk_frames": "Frames a chunk",
    "set": "Solver's parameters",
    "temporal": "Borrow from other frames",
    "grain": "Match grain",
    "fps": "Frame rate",
    "crf": "Rate factor",
    "bitrate": "Bit rate",
    "encoder_option": "Encoder options",
    "overwrite": "Replace without asking",
}
# What an empty field means, where that is not "auto".
_PLACEHOLDERS = {
    "channels": "all, or y,u,v",
    "degrain_strength": "measured",
    "range": "all, or 0:04-0:10",
    "bitrate": "auto, 2M or source",
    "encoder_option": "key=value",
}
_IMPLIED_BY = {"stabilize": "anchor", "degrain": "degrain_strength"}
_CHOICES = {"quality": ("draft", "standard", "best"), "preset": PRESETS}


def label_of(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def describe_controls() -> list[dict[str, Any]]:
    table, defaults = entries(Options), Options()
    return [
        {
            "name": name,
            "label": label_of(name),
            "group": table[name].group,
            "kind": _kind(name, table[name], getattr(defaults, name)),
            # The help of a switch that is on by default says what turning it off does.
            "help": f"Off: {table[name].help}" if getattr(defaults, name) is True else table[name].help,
            "placeholder": _PLACEHOLDERS.get(name, "auto"),
            "choices": _CHOICES.get(name, ()),
            "isOptional": not getattr(defaults, name),
            "isRepeatable": table[name].repeatable,
            "isTimed": table[name].metavar.endswith("@TIME"),
            "offers": "subtitles" if table[name].metavar.endswith(".srt") else "pictures",
            "impliedBy": _IMPLIED_BY.get(name),
            "reopensClip": name in READING_SETTINGS,
        }
        for name in SETTINGS
    ]


def _kind(name: str, entry: Entry, default: object) -> str:
    if not entry.metavar:
        return "switch"
    if entry.is_path:
        return "file"
    if name in _CHOICES:
        return "choice"
    if entry.metavar == "X,Y,W,H":
        return "area"
    return "table" if isinstance(default, dict) else "text"
