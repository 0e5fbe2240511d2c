"""`--detect logo,text`: one search for both, in a sample of the clip and then in one pass over it."""

from collections.abc import Collection, Sequence

import numpy as np

from reelmend.geometry import Box
from reelmend.masks.overlays.classify import Classifier
from reelmend.masks.overlays.evidence import Evidence
from reelmend.masks.overlays.findings import report_doubtful, report_removed
from reelmend.masks.overlays.lasting import LastingMark, find_lasting, sample
from reelmend.masks.overlays.layer import SEE_THROUGH
from reelmend.masks.overlays.placement import Placement
from reelmend.masks.overlays.scan import Scan, spans
from reelmend.masks.overlays.source import OverlayMasks, Removal
from reelmend.masks.overlays.stack import shown_box
from reelmend.masks.overlays.tube import Tube, unpack
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.overlays.unblend.measure import MAX_FITS, refit
from reelmend.masks.review.decisions import Review
from reelmend.masks.review.overlays import with_accepted, without_rejected
from reelmend.masks.source import MaskSource, Survey


def prepare(
    survey: Survey,
    sensitivity: float,
    within: Box,
    kinds: Collection[str],
    review: Review | None = None,
    active: np.ndarray | None = None,
) -> MaskSource:
    """With `active`, one boolean a frame, only those frames are searched."""
    clip = survey.clip
    active = np.ones(clip.frame_count, bool) if active is None else active
    area = shown_box(within, clip.layout, clip.orientation)
    marks = find_lasting(*sample(survey, active), area, clip.is_lossy, "logo" in kinds)
    wanted = [span for span in spans(clip) if span.start < survey.frames.stop and span.stop > survey.frames.start]
    wanted = [span for span in wanted if active[span.start : span.stop].any()]
    found = survey.spread("finding-overlays", Scan(area, marks, "logo" in kinds), wanted)
    layers, is_pointed = [mark.layer for mark in marks], within != clip.layout.box
    classify = Classifier(layers, clip.frame_count, sum(map(len, wanted)), float(clip.rate), sensitivity, is_pointed)
    tubes = [tube for arrays in found for tube in unpack(arrays)]
    decisions = [
        decision._replace(kinds=asked) for decision in classify(tubes) if (asked := decision.kinds.intersection(kinds))
    ]
    if review:
        decisions = without_rejected(with_accepted(decisions, tubes, review.accepted), review.rejected)
    sure = [decision for decision in decisions if decision.is_sure]
    fitted = _fitted(survey, marks, [tube for decision in sure for tube in decision.overlay.tubes])
    removals = []
    for decision in sure:
        report_removed(survey, decision, fitted.get(decision.overlay.main.mark))
        for tube in decision.overlay.tubes:
            content = tube.layer or (tube.box if tube.mark is None else layers[tube.mark])
            is_see_through = tube.summary.opacity < SEE_THROUGH
            fit = None if tube.layer else fitted.get(tube.mark)
            ticker_luma = tube.summary.luma if tube.evidence is Evidence.SCROLLS else None
            removals.append(Removal(content, tube.life, decision.kind, is_see_through, fit, ticker_luma))
    report_doubtful(survey, [decision for decision in decisions if not decision.is_sure])
    return OverlayMasks(removals, Placement.of(clip), within)


def _fitted(survey: Survey, marks: Sequence[LastingMark], tubes: Sequence[Tube]) -> dict[int | None, Matte]:
    """Better mattes for the see-through lasting marks, where the scene moves enough for a least-squares fit."""
    shown: dict[int, np.ndarray] = {}
    for tube in tubes:
        if tube.mark is not None and tube.summary.opacity < SEE_THROUGH:
            shown.setdefault(tube.mark, np.zeros(survey.clip.frame_count, bool))[tube.life.core] = True
    placement = Placement.of(survey.clip)
    rough = {index: placement.matte(marks[index].layer.unpacked()) for index in list(shown)[:MAX_FITS]}
    return {index: fit for index, matte in rough.items() if (fit := refit(survey, matte, shown[index]))}
