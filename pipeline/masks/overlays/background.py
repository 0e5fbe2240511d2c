"""Background subtraction: what comes or goes together with an overlay is a part of it.

The frame next to the overlay's life is a clean plate wherever it can be aligned. That shows what the network is least
sure of: a shaded box on a still scene, and a plain or animated shape beside a name.

Pictures are uint8 (3, H, W) Y′CbCr and masks are boolean (H, W), over an area at the search's scale. Thresholds were
set by trial on marks and captions over H.264 footage.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.gradients import scharr_gradient
from reelmend.imaging.morphology import dilate, erode, fill_enclosed, reconstruct
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import PAINT, Layer
from reelmend.masks.overlays.network import ERROR, OPACITY, SUPPORT
from reelmend.masks.overlays.stack import Area, Stack
from reelmend.masks.overlays.timing import Life
from reelmend.masks.sampling import evenly_spaced
from reelmend.motion.planar import IDENTITY, PlanarTracker, translation, warp_onto

_MIN_CHANGE = 8  # codes beyond the range of a pixel's neighbours, which forgives a pixel of misalignment
_RIM, _MAX_SCENE_CHANGE = 12, 0.08  # pixels around the overlay, and the share of them that may differ
_MARGIN = 2.5  # glyph heights around the overlay that are compared
_MAX_GAP = 1.2  # glyph heights between a shape and the name that it goes with
_SHAPE_HEIGHTS = 0.5, 2.0  # glyph heights
_SAMPLES, _MIN_SAMPLES = 12, 3  # frames of the life: that are compared, and that must align
_LASTS = 0.8  # the share of those samples in which a part's core must show
_MIN_NEW_PIXELS = 9  # that are left of a part once it is eroded; thin ones are strokes or ringing
_BLACK, _WHITE = 16, 235  # codes
_PLAIN_COLOUR_PRIOR = 6.0  # codes; a scene that varies less than this cannot show a box's colour
_MIN_BOX_FIT = 0.7  # the share of a box's pixels that one colour and opacity must explain
_NOTCH = 3  # pixels; the radius of gaps in a box's edge, where the scene has the box's colour
_BOX_ERROR = 2 * CODE


class _Sample(NamedTuple):
    picture: np.ndarray
    plate: np.ndarray
    changed: np.ndarray


def with_companions(layer: Layer, life: Life, stack: Stack, others: Sequence[Layer], height: float) -> Layer:
    """The `layer` with the box or shapes that share its life. `others` show nearby, and `height` is its glyphs'."""
    glyph = height / stack.scale
    area = stack.area(layer.box, round(_MARGIN * glyph))
    own = layer.mask_on(area)
    known = dilate(np.any([own, *(other.mask_on(area) for other in others)], axis=0), 2)
    runs = [_compared(stack, area, known, numbers) for numbers in _from_outside(life, stack)]
    ends = [(first, _parts(first, own, known, glyph), run) for run in runs if (first := next(run, None))]
    ends = [(first, parts, run) for first, parts, run in ends if _is_aligned(first, known | parts)]
    if not ends or not all(parts.any() for _, parts, _ in ends):
        return layer
    reach = dilate(np.any([parts for _, parts, _ in ends], axis=0), round(0.3 * glyph))
    samples = chain.from_iterable(chain([first], run) for first, _, run in ends)
    changes = np.array([sample.changed & reach for sample in samples if _is_aligned(sample, known | reach)])
    core = (changes.mean(axis=0) >= _LASTS) & ~known
    if len(changes) < _MIN_SAMPLES or not _is_thick(core):
        return layer
    first, parts, _ = ends[0]
    if _encloses(parts, own) and (boxed := _with_box(layer, area, first, parts)):
        return boxed
    return with_shapes(layer, area, reconstruct(fill_enclosed(changes.max(axis=0)) & ~known, erode(core, 1)), known)


def with_shapes(layer: Layer, area: Area, swept: np.ndarray, known: np.ndarray) -> Layer:
    """Add the broad parts of `swept` that are not `known`. They are filled, since a moving shape has no one matte."""
    if not _is_thick(new := swept & ~known):
        return layer
    grown, new = layer.over(area.frame_box), dilate(reconstruct(new, erode(new, 1)), 2) & dilate(swept, 1)
    added = area.resample(new, grown.area) > 0.25
    grown.maps[SUPPORT][added] = grown.maps[ERROR][dilate(added, 2)] = 1
    return Layer(grown.area, grown.maps).inside(np.ones_like(added)) or layer


def _from_outside(life: Life, stack: Stack) -> Iterator[list[int]]:
    """For each end of the life that the stack holds: the frame outside it, and then samples from there inward."""
    inside = evenly_spaced(np.array(life.core), _SAMPLES).tolist()
    for outside, numbers in ((life.frames.start - 1, inside), (life.frames.stop, inside[::-1])):
        if outside in stack.pictures:
            yield [outside, *numbers]


def _compared(stack: Stack, area: Area, known: np.ndarray, numbers: Sequence[int]) -> Iterator[_Sample]:
    """The later frames of `numbers`, each with the first one aligned to it."""
    outside, *inside = numbers
    box, homography = area.box, IDENTITY
    tracker = PlanarTracker(stack.luma(outside)[box.slices], np.zeros(box.shape, bool), box)
    for number in inside:
        picture = _warped(stack, number, IDENTITY, box)
        homography = tracker.align(picture[0], known, box, homography)
        plate = _warped(stack, outside, np.linalg.inv(homography), box)
        yield _Sample(picture, plate, _differs(picture, plate))


def _warped(stack: Stack, number: int, homography: np.ndarray, box: Box) -> np.ndarray:
    luma, chroma = stack.pictures[number]
    halved = translation(-0.25, -0.25) @ np.diag([0.5, 0.5, 1]) @ homography
    planes = zip((luma, *chroma), (homography, halved, halved), strict=True)
    return np.stack([warp_onto(plane, Box(0, 0, *plane.shape), way, box, cv2.INTER_LINEAR, 0) for plane, way in planes])


def _differs(picture: np.ndarray, plate: np.ndarray) -> np.ndarray:
    square = np.ones((3, 3), np.uint8)
    beyond = [
        np.maximum(cv2.subtract(own, cv2.dilate(other, square)), cv2.subtract(cv2.erode(other, square), own))
        for own, other in zip(picture, plate, strict=True)
    ]
    return np.asarray(np.max(beyond, axis=0) > _MIN_CHANGE)


def _is_aligned(sample: _Sample, overlay: np.ndarray) -> bool:
    scene = dilate(overlay, _RIM) & ~dilate(overlay, 2)
    return bool(scene.any() and sample.changed[scene].mean() < _MAX_SCENE_CHANGE)


def _parts(sample: _Sample, own: np.ndarray, known: np.ndarray, glyph: float) -> np.ndarray:
    """The changed regions that lie around the overlay, or beside it as another glyph would."""
    found, name = np.zeros_like(own), Box.of_mask(own)
    if not _is_thick(sample.changed & ~known):
        return found
    around = reconstruct(fill_enclosed(erode(dilate(sample.changed | own, 1), 1)), own)
    _, labels = cv2.connectedComponents(fill_enclosed(dilate(sample.changed & ~known, 1)).view(np.uint8))
    shapes = (labels == label for label in np.unique(labels[erode(sample.changed & ~known, 1)]))
    is_boxed = _encloses(around, own)
    for part in [around] if is_boxed else shapes:
        box = Box.of_mask(part)
        is_in_row = name.top < (box.top + box.bottom) / 2 < name.bottom and -(box & name).width < _MAX_GAP * glyph
        is_glyph = is_in_row and _SHAPE_HEIGHTS[0] < box.height / glyph < _SHAPE_HEIGHTS[1]
        is_bounded = box.padded(1) & Box(0, 0, *own.shape) == box.padded(1)
        if (is_boxed or is_glyph) and is_bounded and _has_come(sample, part):
            found |= part
    return found


def _has_come(sample: _Sample, part: np.ndarray) -> bool:
    """Its outline is sharper in the picture than in the plate. Otherwise it has gone, as an earlier line has."""
    outline = dilate(part, 1) & ~erode(part, 2)
    now, before = (
        sum(np.abs(scharr_gradient(plane.astype(np.float32)))[outline].sum() for plane in planes)
        for planes in (sample.picture, sample.plate)
    )
    return bool(now > before)


def _is_thick(mask: np.ndarray) -> bool:
    return bool(np.count_nonzero(erode(mask, 1)) >= _MIN_NEW_PIXELS)


def _encloses(region: np.ndarray, own: np.ndarray) -> bool:
    """Whether the `region` is a rectangle around the overlay."""
    if not region.any():
        return False
    box, name = Box.of_mask(region), Box.of_mask(own)
    return bool(box.padded(2) & name == name and region[box.slices].mean() > 0.85 and box.width > 0.9 * name.width)


def _with_box(layer: Layer, area: Area, sample: _Sample, region: np.ndarray) -> Layer | None:
    """Fit one opacity and colour to the box, by least squares: picture = transmission × plate + paint."""
    strokes = layer.area.resample(layer.strokes & (layer.opacity > 0.9 * layer.peak_opacity), area) > 0.25
    shaded = erode(region, 2) & ~dilate(strokes, 2)
    if not shaded.any():
        return None
    picture, plate = sample.picture[:, shaded].astype(np.float32), sample.plate[:, shaded].astype(np.float32)
    means = np.median(picture, axis=1), np.median(plate, axis=1)
    plain = _BLACK if means[0][0] < means[1][0] else _WHITE
    prior = np.clip((means[0][0] - plain) / ((means[1][0] - plain) or 1), 0, 1)
    spread = np.cov(picture[0], plate[0])
    transmission = np.clip(
        (spread[0, 1] + _PLAIN_COLOUR_PRIOR**2 * prior) / (spread[1, 1] + _PLAIN_COLOUR_PRIOR**2), 0, 1
    )
    paint = means[0] - transmission * means[1]
    expected = np.clip(transmission * sample.plate + paint[:, None, None], 0, 255).astype(np.uint8)
    misfit = _differs(sample.picture, expected)
    if misfit[shaded].mean() > 1 - _MIN_BOX_FIT:
        return None
    grown = layer.over(area.frame_box)
    box = area.resample(erode(~erode(~region, _NOTCH), _NOTCH), grown.area) > 0.25
    unknown = area.resample(dilate(misfit | ~region, 1), grown.area) > 0.25
    maps = grown.maps
    maps[SUPPORT][box] = 1
    bare = box & (area.resample(strokes & misfit, grown.area) < 0.5)
    maps[OPACITY][bare], maps[PAINT][:, bare] = 1 - transmission, CODE * paint[:, None]
    maps[ERROR][dilate(box, 3)] = np.where(unknown, 1, np.sqrt(_BOX_ERROR))[dilate(box, 3)]
    return Layer(grown.area, maps).inside(np.ones_like(box))
