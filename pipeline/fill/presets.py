"""The quality presets behind `--quality`. They were set by trial, to trade time for PSNR (see docs/fill.md)."""

from typing import NamedTuple

from reelmend.fill.settings import Quality


class QualityPreset(NamedTuple):
    distances: tuple[int, ...]  # of the reference frames from the target, either way
    hd_reach: int  # the furthest of them in frames larger than 720p, where each costs megabytes
    full_search_distance: int  # up to here flow is sought on all pyramid levels, and further off on the fine ones
    candidates: int  # a damaged sample that has this many needs no more
    chroma_candidates: int
    sufficient_confidence: float  # where the candidates' confidences sum to this, the solver is not run
    layer_depth: float  # samples; in a hole whose unseen part is shallower, layers gain nothing measurable
    memory_factor: float  # on the frame window's budget
    plates: int  # clean plates that one frame samples, besides the user's own
    key_interval: int  # frames from one plate to the next, where the ground moves
    # A still mask gets the solver alone, `auto` means `biharmonic`, and ringing is repainted.
    takes_shortcuts: bool = False


PRESETS: dict[Quality, QualityPreset] = {
    "draft": QualityPreset(
        distances=(1, 2),
        hd_reach=2,
        full_search_distance=1,
        candidates=1,
        chroma_candidates=1,
        sufficient_confidence=0.5,
        layer_depth=12,
        memory_factor=1,
        plates=0,
        key_interval=8,
        takes_shortcuts=True,
    ),
    "standard": QualityPreset(
        distances=(1, 2, 3, 5, 8, 12, 16),
        hd_reach=8,
        full_search_distance=5,
        candidates=3,
        chroma_candidates=2,
        sufficient_confidence=4,
        layer_depth=12,
        memory_factor=1,
        key_interval=8,
        plates=6,
    ),
    "best": QualityPreset(
        distances=(1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 31, 36, 42, 48),
        hd_reach=48,
        full_search_distance=48,
        candidates=6,
        chroma_candidates=4,
        sufficient_confidence=30,
        layer_depth=0,
        memory_factor=3,
        key_interval=4,
        plates=12,
    ),
}
