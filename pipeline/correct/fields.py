"""The pictures of a frame: itself, or its two fields. Each parity is corrected as a clip of its own."""

from dataclasses import replace

from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout


def pictures_per_frame(layout: Layout) -> int:
    """Two if the frames are interlaced, and high enough for each field to have chroma of its own."""
    return 2 if layout.interlaced and layout.height >= 2 << layout.chroma_shift[0] else 1


def picture_layout(layout: Layout, parity: int) -> Layout:
    if pictures_per_frame(layout) == 1:
        return layout
    return replace(layout, height=(layout.height + 1 - parity) // 2, interlaced=False)


def picture_of(frame: Frame, parity: int) -> Frame:
    """A view. Where chroma has an odd number of rows, one field's is a row shorter than its layout says."""
    if pictures_per_frame(frame.layout) == 1:
        return frame
    planes = tuple(plane[parity::2] for plane in frame.planes)
    alpha = None if frame.alpha is None else frame.alpha[parity::2]
    return Frame(frame.number, picture_layout(frame.layout, parity), planes, alpha)


def picture_box(box: Box, layout: Layout, parity: int) -> Box:
    """The rows of a frame's `box` that belong to one of its pictures, counted in that picture."""
    if pictures_per_frame(layout) == 1:
        return box
    return box._replace(top=(box.top + 1 - parity) // 2, bottom=(box.bottom + 1 - parity) // 2)
