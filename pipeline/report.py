"""What a job found and did."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

REPORT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a job found and did. `--report` writes the same fields as JSON."""

    version: int = field(default=REPORT_VERSION, metadata={"help": "The version of this format."})
    reelmend: str = field(metadata={"help": "The release that ran the job."})
    input: str = field(metadata={"help": "The input's path."})
    output: str = field(metadata={"help": "The output's path."})
    frames: int = field(metadata={"help": "Frames in the output."})
    frames_damaged: int = field(metadata={"help": "Frames with a mask that is not empty."})
    frames_reused: int = field(metadata={"help": "Frames taken from a stopped run, or from kept chunks."})
    frames_copied: int = field(metadata={"help": "Frames in undamaged runs, copied without being decoded."})
    frames_read: int = field(metadata={"help": "Frames that the chunks read, their overlaps included."})
    chunks: int = field(metadata={"help": "Chunks in the plan."})
    pixels_filled: int = field(metadata={"help": "Pixels under the masks, over all frames."})
    solver_iterations: int = field(metadata={"help": "Iterations of the solver, over all frames."})
    seconds: dict[str, float] = field(
        metadata={
            "help": "Wall time of `probe`, `analysis`, `chunks`, `join` and the `total`; "
            "and `decode`, `masks`, `fill`, any `correct` and `encode`, summed over this run's workers."
        }
    )
    found: list[dict[str, Any]] = field(
        metadata={"help": "What the detectors found: `frame`, `kind`, `count` and `pixels`, by frame and kind."}
    )
    findings: dict[str, list[dict[str, Any]]] = field(
        metadata={
            "help": "What whole-clip analysis learned: `tracks`, `watermarks`, `logos`, `text` and `doubtful` overlays."
        }
    )
    most_changed: list[dict[str, Any]] = field(
        metadata={"help": "Up to 100 frames, each with the fill's summed `change`, in full-scale samples."}
    )
    corrections: dict[str, dict[str, float]] = field(
        default_factory=dict,
        metadata={
            "help": "With a correction of the whole frame: `flicker` in 8-bit codes and `weave` in pixels, each "
            "`before` and `after`; and with `degrain`, the `grain` that was measured `before`, in 8-bit codes."
        },
    )
    warnings: list[str] = field(metadata={"help": "Every warning of the run."})

    def to_json(self) -> str:
        """The text that `--report` writes."""
        return json.dumps(asdict(self), indent=1) + "\n"
