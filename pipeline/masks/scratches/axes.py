"""Level scratches are found as upright ones in the transposed frame. These functions go there and back."""

from dataclasses import replace

from reelmend.damage import Estimate, Hole
from reelmend.geometry import Box
from reelmend.media.frame import Frame

UPRIGHT, LEVEL = AXES = range(2)  # as the frames are stored


def transposed_frame(frame: Frame) -> Frame:
    """Its planes are views."""
    layout = frame.layout
    layout = replace(layout, width=layout.height, height=layout.width, chroma_shift=layout.chroma_shift[::-1])
    return Frame(frame.number, layout, tuple(plane.T for plane in frame.planes))


def transposed_hole(hole: Hole) -> Hole:
    if estimate := hole.estimate:
        values = tuple(None if plane is None else plane.T.copy() for plane in estimate.values)
        estimate = Estimate(_transposed_box(estimate.box), values, estimate.error.T.copy())
    return Hole(_transposed_box(hole.box), hole.mask.T.copy(), hole.kind, estimate)


def _transposed_box(box: Box) -> Box:
    return Box(box.left, box.top, box.right, box.bottom)
