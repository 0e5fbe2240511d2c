"""From a proposal to a layer, and from a layer to one matte over all the frames that show it."""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.morphology import dilate, dilate_rectangle, erode, fill_enclosed, reconstruct
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import PAINT, PLAIN, SEE_THROUGH, Layer
from reelmend.masks.overlays.network import GRAPHIC, OPACITY, SUPPORT
from reelmend.masks.overlays.proposals import Proposal
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.statistics import deviation, mean_picture

_MAX_GLYPH_HEIGHT = 80  # pixels; the networks were trained on an em of up to 110
_EDGE = 6  # pixels; support this near a crop's side is likely to go on beyond it
_MAX_WIDENINGS = 3
_MIN_PIXELS = 12  # at the search's scale: a full stop
_ALL = 0.6  # of a layer's strokes; where more are new, it merely crosses a known layer
_MIN_FRAMES, _MIN_MOTION = 6, 6  # to tell frozen pixels by: frames, and the deviation in codes of the scene over them
_FROZEN = 0.12  # of the scene's deviation; an overlay that lets less through is as good as opaque
_STILL, _SHAPE = 0.15, 0.4  # of the scene's usual deviation around a mark, and the probability of a graphic
_BLANK = 0.5  # codes of deviation; a black bar has less, and holds no scenery
_QUIETEST = 15  # percent of the scene, which may stand still
_SAME_PIXEL, _CERTAIN = 10, 0.96  # codes, and a probability of support
_SURE_WORD, _SURE_SHARE = 0.9, 0.25  # a probability, and the share of a word that reaches it; measured on tickers
_EDGE_STEP, _SAME_BRIGHTNESS = 24, 40 * CODE  # codes within 3 × 3 pixels, and a difference in luma
_MIN_SHARE, _CERTAIN_SHARE = 0.03, 0.6  # of a word's pixels: that show either, and that are certain
_MAX_CLUSTERS = 4
_DENSER = 0.45  # the opacity by which a layer must pass the known ones to be new


def first_look(stack: Stack, proposal: Proposal) -> Layer | None:
    """What the matting network finds under the proposal, at the search's scale."""
    layer = Layer.segment(stack, proposal.numbers, proposal.box, proposal.reduction)
    return layer.near(dilate(proposal.area.resample(proposal.blocks, layer.area) > 0, 4))


def unexplained(layer: Layer, known: list[Layer]) -> Layer | None:
    """The part of `layer` that the `known` layers do not cover."""
    known = [other for other in known if not (other.box & layer.box).is_empty]
    if not known:
        return layer if np.count_nonzero(layer.mask) >= _MIN_PIXELS else None
    new = _uncovered(layer, known)
    if np.count_nonzero(new) < _MIN_PIXELS:
        return None
    return layer if np.count_nonzero(new) > _ALL * np.count_nonzero(layer.strokes) else layer.inside(dilate(new, 1))


def letters_around(part: Layer, whole: Layer) -> Layer:
    """The letters of `whole` that `part` touches. A new digit shares most of its pixels with the old one."""
    if part is whole:
        return whole
    letters = dilate_rectangle(part.mask_on(whole.area), 3 * whole.glyph_height // 4, whole.glyph_height // 2)
    return whole.inside(letters) or part


def _uncovered(layer: Layer, known: list[Layer]) -> np.ndarray:
    """The pixels of `layer` that lie outside the `known` layers, or are much denser than they."""
    covered = np.any([other.mask_on(layer.area) for other in known], axis=0)
    # A single frame often makes a faint mark seem denser than it is, so only the density of lettering is compared.
    densities = (other.opacity if other.peak_opacity >= SEE_THROUGH else 1 for other in known)
    opacity = np.max(
        [
            other.area.resample(density * other.mask, layer.area)
            for other, density in zip(known, densities, strict=True)
        ],
        axis=0,
    )
    denser = layer.opacity - cv2.dilate(opacity, np.ones((3, 3), np.uint8)) > _DENSER
    new = layer.sure & (denser | (layer.strokes & ~dilate(covered, 1)))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(new.view(np.uint8))
    return new & (stats[:, cv2.CC_STAT_AREA] >= _MIN_PIXELS // 2)[labels]


def whole_matte(stack: Stack, numbers: np.ndarray, seed: Layer, may_grow: bool) -> Layer | None:
    """The matte of `seed` over the frames `numbers`. If it `may_grow`, the rest of its line is taken in too."""
    height = seed.glyph_height * seed.area.scale
    reduction = int(np.ceil(height / stack.scale / _MAX_GLYPH_HEIGHT))
    reach = round(height * (0.8 if may_grow else 0.15))
    found = seed
    for _ in range(_MAX_WIDENINGS):
        layer = Layer.segment(stack, numbers, found.box.padded(0, reach), reduction)
        layer = with_frozen(layer, stack, numbers)
        across, down = round(reach / layer.area.scale) + 2, round(0.25 * height / layer.area.scale)
        known = found.mask_on(layer.area)
        matte = layer.near(dilate_rectangle(known, down, across))
        if matte is None or not may_grow:  # cut off the letters beside it, but not its own dots and accents
            own = dilate_rectangle(known, 3 * down, across)
            return matte and matte.inside(layer.area.resample(own, matte.area) > 0)
        # What joins plain lettering must be plain too: scenery that stands in its row is seldom more than likely.
        found = matte = (matte.summary().confidence >= PLAIN and sure_words(matte)) or matte
        needed = stack.area(matte.box, _EDGE, reduction).box
        if needed & layer.area.box == needed:
            break
    return found


def with_frozen(layer: Layer, stack: Stack, numbers: np.ndarray) -> Layer:
    """Where all the scene moves, an island of frozen pixels on or beside an overlay is opaque."""
    if len(numbers) < _MIN_FRAMES:
        return layer
    statistics = stack.statistics(numbers, layer.area)
    change = deviation(statistics)
    quiet = dilate(erode(change < _FROZEN * np.percentile(change, 75), 1), 1)
    # What reaches the crop's border may be a black bar, or a part of the scene that stands still.
    islands = quiet & fill_enclosed(~quiet)
    scene = change[~dilate(layer.mask | islands, 2)]
    if not all_moves(scene) or not layer.sure.any():
        return layer
    frozen = reconstruct(islands & (change < _FROZEN * np.median(scene)), dilate(layer.sure, 2))
    if layer.peak_opacity < SEE_THROUGH:  # beside a see-through name, it may be one who stands still in a crowd
        labels = cv2.connectedComponents(frozen.view(np.uint8))[1][frozen].astype(int)
        frozen[frozen] = (2 * np.bincount(labels, layer.mask[frozen]) > np.bincount(labels))[labels]
    maps = layer.maps.copy()
    maps[SUPPORT][frozen] = np.maximum(maps[SUPPORT][frozen], maps[SUPPORT][layer.sure].mean())
    maps[OPACITY][frozen] = 1
    maps[PAINT][:, frozen] = mean_picture(statistics)[:, frozen]
    return Layer(layer.area, maps)


def all_moves(change: np.ndarray) -> bool:
    """Of the scene's deviations over time, in codes."""
    return bool(change.size and np.percentile(change, _QUIETEST) >= _MIN_MOTION)


def without_still_graphics(layer: Layer, stack: Stack, numbers: np.ndarray) -> Layer | None:
    """Motion behind a faint name proves nothing of a shape beside it where the scene stands still, as on a shirt."""
    covered = dilate(layer.mask, 2)
    if covered.all() or layer.peak_opacity >= SEE_THROUGH or layer.summary().graphic > _SHAPE:
        return layer
    around = np.expm1(push_pull(np.log1p(deviation(stack.statistics(numbers, layer.area))), ~covered))
    is_still = layer.mask & (around > _BLANK) & (around < min(_MIN_MOTION, _STILL * np.median(around[layer.mask])))
    if not is_still.any() or layer.maps[GRAPHIC][is_still].mean() < _SHAPE:
        return layer
    return layer.inside(~dilate(is_still, layer.glyph_height // 3))


def without_scene(layer: Layer, stack: Stack, inside: int, outside: Sequence[int]) -> Layer | None:
    """Difference matting: a pixel that is the same in a frame `outside` the overlay's life is the scene's.

    The next line may have a stroke in the same place, so pixels of which the network is certain stay.
    """
    area = stack.area(layer.area.frame_box)
    crops = [stack.luma(number)[area.box.slices] for number in (inside, *outside)]
    is_same = np.zeros(area.box.shape, bool)
    for crop in crops[1:]:
        is_same |= erode(cv2.absdiff(crops[0], crop) < _SAME_PIXEL, 1)
    return layer.inside((area.resample(is_same, layer.area) < 0.5) | (layer.maps[SUPPORT] > _CERTAIN))


def sure_words(layer: Layer) -> Layer | None:
    """Only the groups of letters of which a good share is sure. A lone window or helmet is seldom more than likely."""
    labels = _grouped(layer)
    sure, sizes = (
        np.bincount(labels[pixels], minlength=labels.max() + 1)
        for pixels in (layer.maps[SUPPORT] > _SURE_WORD, layer.mask)
    )
    return layer.inside((sure > _SURE_SHARE * sizes)[labels])


def ticker_words(layer: Layer, luma: np.ndarray, brightness: float) -> Layer | None:
    """Only the groups that look like a ticker's letters, in the uint8 picture over the layer.

    The network may take a row of windows for words, and a blank for a plate. So a word must have edges, and either the
    ticker's `brightness`, in unit values, or next to no doubt.
    """
    labels = _grouped(layer)
    words = labels[layer.mask]
    sizes = np.maximum(np.bincount(words), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(words, values[layer.mask]) / sizes)[labels]

    has_edges = mean(cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > _EDGE_STEP) > _MIN_SHARE
    is_as_bright = mean(np.abs(luma * CODE - brightness) < _SAME_BRIGHTNESS) > _MIN_SHARE
    return layer.inside(has_edges & (is_as_bright | (mean(layer.maps[SUPPORT] > _CERTAIN) > _CERTAIN_SHARE)))


def _grouped(layer: Layer) -> np.ndarray:
    """Labels for the groups of pixels that lie within a third of a letter of each other."""
    return cv2.connectedComponents(dilate(layer.mask, layer.glyph_height // 3 + 1).view(np.uint8))[1]


def clusters(layer: Layer) -> list[Layer]:
    """The largest few groups of letters."""
    labels = _grouped(layer)
    sizes = np.bincount(labels[layer.mask])
    largest = [label for label in np.argsort(-sizes, kind="stable")[:_MAX_CLUSTERS] if sizes[label] >= 2 * _MIN_PIXELS]
    return [part for label in largest if (part := layer.inside(labels == label))]
