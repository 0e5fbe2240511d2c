"""The preview sheet: before, mask and after side by side, over enlarged crops of the largest changes."""

import cv2
import numpy as np

from reelmend.errors import InputError
from reelmend.execution.observer import Observer
from reelmend.execution.preview import prepare_restorer, preview_frames
from reelmend.execution.publishing.destination import Destination
from reelmend.geometry import Box
from reelmend.masks.marking import frame_at
from reelmend.media.images.png8 import write_png
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from reelmend.settings.times import Moment
from reelmend.storage import locate

_PANEL_WIDTH, _CROP_HEIGHT, _GAP, _CAPTION_HEIGHT = 640, 256, 6, 30  # pixels; three panels span a 1080p screen
_MAX_CROPS = 3
_BACKGROUND, _TEXT_COLOUR, _MASK_TINT = 24, (200, 200, 200), np.array([255, 64, 96])


def write_preview(source: str, target: str, at: str, options: Options, observer: Observer) -> None:
    try:
        moment = Moment.parse(at)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    destination = Destination.file(locate(target))
    if destination.path.suffix.lower() != ".png":
        raise InputError(f"{target}: a preview is a PNG picture. End its name in .png.")
    clip = open_clip(locate(source), stream=options.stream, fps=options.fps)
    number = frame_at(moment, clip, "--at")
    destination.check_apart_from([clip.path, *options.paths_read()])
    with destination.claimed() as staging:
        if not options.overwrite:
            destination.check_free()
        restorer = prepare_restorer(clip, options, observer, near=number)
        observer.begin("Restoring")
        frame = next(preview_frames(restorer, range(number, number + 1)))
        mask = frame.mask()
        write_png(staging / "sheet.png", draw_sheet(frame.before(), mask, frame.after()))
        destination.publish(staging / "sheet.png")
    masked = f"{np.count_nonzero(mask):,} pixels masked" if mask.any() else "nothing is masked in it"
    observer.inform(f"Wrote {target}: frame {number}; {masked}.")


def draw_sheet(before: np.ndarray, mask: np.ndarray, after: np.ndarray) -> np.ndarray:
    tinted = np.where(mask[..., None], (before + 2 * _MASK_TINT) // 3, before).astype(np.uint8)
    panels = before, tinted, after
    rows = [_row([_caption(title) for title in ("Before", "Mask", "After")]), _row([_fitted(p) for p in panels])]
    for box in _largest_changes(before, mask, after):
        place = f"{_PANEL_WIDTH / box.width:.1f}x at {box.left},{box.top}"
        rows += [_row([_caption(place), _caption(""), _caption("")]), _row([_fitted(p[box.slices]) for p in panels])]
    return np.pad(np.vstack(rows), ((0, _GAP), (0, _GAP), (0, 0)), constant_values=_BACKGROUND)


def _largest_changes(before: np.ndarray, mask: np.ndarray, after: np.ndarray) -> list[Box]:
    """The crops that hold the most squared change, chosen greedily."""
    change = np.square(cv2.absdiff(before, after).max(axis=2), dtype=np.float32) + mask
    rows, columns = mask.shape
    zoom = max(2, 4 - columns // 1000, -(-2 * _PANEL_WIDTH // columns))
    height, width = min(_CROP_HEIGHT // zoom, rows) or 1, min(_PANEL_WIDTH // zoom, columns) or 1
    boxes: list[Box] = []
    while len(boxes) < _MAX_CROPS and change.any():
        # Two box blurs make a peak at the middle of the damage, where one would make a plateau.
        half = (width // 2 | 1, height // 2 | 1)
        _, _, _, (x, y) = cv2.minMaxLoc(cv2.blur(cv2.blur(change, half), half))
        left, top = np.clip([x - width // 2, y - height // 2], 0, [columns - width, rows - height])
        boxes.append(Box.from_xywh(left, top, width, height))
        change[boxes[-1].slices] = 0
    return boxes


def _fitted(picture: np.ndarray) -> np.ndarray:
    scale = _PANEL_WIDTH / picture.shape[1]
    size = _PANEL_WIDTH, min(max(round(scale * picture.shape[0]), 1), 4 * _PANEL_WIDTH)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA if scale < 2 else cv2.INTER_NEAREST)


def _caption(title: str) -> np.ndarray:
    strip = np.full((_CAPTION_HEIGHT, _PANEL_WIDTH, 3), _BACKGROUND, np.uint8)
    return cv2.putText(
        strip, title, (2, _CAPTION_HEIGHT - 8), cv2.FONT_HERSHEY_SIMPLEX, 0.55, _TEXT_COLOUR, 1, cv2.LINE_AA
    )


def _row(panels: list[np.ndarray]) -> np.ndarray:
    return np.hstack([np.pad(panel, ((0, 0), (_GAP, 0), (0, 0)), constant_values=_BACKGROUND) for panel in panels])
