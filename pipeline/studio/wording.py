"""The pipeline's messages speak of flags. In the page they name its controls instead."""

import os
import re
from pathlib import Path

from reelmend.settings.options import Options
from reelmend.settings.table import entries
from reelmend.settings.wording import FLAG
from reelmend.studio.controls import DRAWN, SETTINGS, label_of

# Remedies that are another act in the page, and not just another name.
_REMEDIES = {
    r"^(?:edit: )?settings: ": "",  # the request's own keys
    r"(?<=nothing says where the damage is\. ).*": "Switch a detector on, draw a box, or paint.",
    r"Add --overwrite to replace it": "Run it again and agree to replace it",
    r"Use --mask\.": "Paint it instead.",
    r"which --no-temporal forbids\. Drop one": "so it needs --temporal. Switch that on, or remove the plate",
    r" \(see `reelmend \w+`\)": "",
    r"\b(?:[Aa]dd|Give|Try) (--(?:codec|grow|stream)) (?!or\b)": lambda found: (
        f"{'Set' if found[0][0].isupper() else 'set'} {found[1]} to "
    ),
    r"--detect (\w+)": r"the \1 detector",
    r"--(within|anchor) box": r"\1 box",
    r"Correct or remove that \[\[review]]": "Remove that decision",
    r"\b[Ll]eave out (?=--)": lambda found: "Clear " if found[0][0] == "L" else "clear ",
    r"\b(?:Add|Give) (?=--)": "Set ",
}


def in_page_terms(message: str, folder: Path | None = None) -> str:
    """`message` with controls for flags, and with the files of the job's `folder` by their names alone."""
    for pattern, remedy in _REMEDIES.items():
        message = re.sub(pattern, remedy, message)  # type: ignore[call-overload]
    message = re.sub(FLAG, _control, message)
    return message.replace(f"{folder}{os.sep}", "") if folder else message


def _control(flag: re.Match[str]) -> str:
    name = flag[2].replace("-", "_")
    if name in (*SETTINGS, *DRAWN):
        return f"switching off “{label_of(name)}”" if flag[1] else f"“{label_of(name)}”"
    return f"the job file's {name}" if name in entries(Options) else flag[0]
