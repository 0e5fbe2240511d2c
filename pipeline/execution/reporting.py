"""Add up what the chunks did, into the job's report."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from reelmend.correct.readings import summary
from reelmend.execution.chunk import MOST_CHANGED
from reelmend.execution.plan import Plan
from reelmend.execution.workfolder import Receipt
from reelmend.report import Report
from reelmend.version import __version__


def compile_report(
    source: str,
    target: str,
    plan: Plan,
    done: Sequence[tuple[Receipt, bool]],
    *,
    seconds: Mapping[str, float],
    findings: dict[str, list[dict[str, Any]]],
    warnings: list[str],
) -> Report:
    """`done` holds each chunk's receipt, and whether it was reused. `seconds` are the job's own stages."""
    outcomes = [receipt.outcome for receipt, _ in done]
    counts: Counter[str] = Counter()
    stages = Counter({**dict.fromkeys(("decode", "masks", "fill", "encode"), 0.0), **seconds})
    for receipt, reused in done:
        counts.update(receipt.outcome["counts"])
        stages.update({} if reused else receipt.outcome["seconds"])
    changes = (entry for outcome in outcomes for entry in outcome["most_changed"])
    return Report(
        reelmend=__version__,
        input=source,
        output=target,
        frames=sum(map(len, (*plan.chunks, *plan.copies))),
        frames_damaged=counts["frames_damaged"],
        frames_reused=sum(len(chunk) for chunk, (_, reused) in zip(plan.chunks, done, strict=True) if reused),
        frames_copied=sum(map(len, plan.copies)),
        frames_read=counts["frames_read"],
        chunks=len(plan.chunks),
        pixels_filled=counts["pixels_filled"],
        solver_iterations=counts["solver_iterations"],
        seconds={stage: round(value, 3) for stage, value in stages.items()},
        found=[entry for outcome in outcomes for entry in outcome["found"]],
        findings=findings,
        most_changed=heapq.nlargest(MOST_CHANGED, changes, key=lambda entry: entry["change"]),
        corrections=summary(outcome.get("readings", {}) for outcome in outcomes),
        warnings=warnings,
    )
