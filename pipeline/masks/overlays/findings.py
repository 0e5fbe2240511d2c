"""What the report and the summary say of the overlays that were removed, and of those that were left."""

from collections.abc import Sequence
from typing import Any

from reelmend.geometry import Box
from reelmend.masks.overlays.classify import Decision
from reelmend.masks.overlays.linking import Overlay
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.source import Survey

_TOPICS = {"logo": "logos", "text": "text"}
_MAX_NAMED = 10  # doubtful overlays in the warning; the report has them all
_MARGIN = 8  # pixels around the box that is offered for --within


def report_removed(survey: Survey, decision: Decision, fitted: Matte | None) -> None:
    opacity = fitted.usual_opacity if fitted else decision.overlay.summary.opacity
    details = {"opacity": round(opacity, 2), "evidence": str(decision.evidence)}
    survey.note(_TOPICS[decision.kind], _finding(decision.overlay) | details)


def report_doubtful(survey: Survey, decisions: Sequence[Decision]) -> None:
    clip, lines = survey.clip, []
    for decision in sorted(decisions, key=lambda decision: -decision.overlay.summary.confidence):
        overlay, kind = decision.overlay, decision.kind
        area = overlay.box.padded(_MARGIN) & Box(0, 0, *clip.orientation.shown_shape(clip.layout))
        flags = f"--detect {kind} --within {','.join(map(str, area.xywh))}"
        if not decision.is_confident and not decision.evidence:
            flags += " --sensitivity 1"
        doubt = "it may belong to the scene" if decision.is_confident else "it may be no lettering or graphic"
        survey.note("doubtful", _finding(overlay) | {"kind": kind, "doubt": doubt, "flags": flags})
        first, last = (_clock(clip.seconds[overlay.frames[end]]) for end in (0, -1))
        lines.append(f"  {kind} from {first} to {last}: {doubt}. To remove it: {flags}")
    if len(lines) > _MAX_NAMED:
        lines[_MAX_NAMED:] = [f"  and {len(lines) - _MAX_NAMED} more, which --report lists"]
    if lines:
        survey.warn("\n".join([f"{clip.path.name}: left in the picture, for lack of proof:", *lines]))


def _finding(overlay: Overlay) -> dict[str, Any]:
    frames = [[overlay.frames[0], overlay.frames[-1]]]
    return {"box": overlay.box.xywh, "frames": frames, "confidence": round(overlay.summary.confidence, 2)}


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(float(seconds), 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}"
