"""Spread colour strokes over a grey picture, and carry the colour through the shot."""

from collections.abc import Iterator, Mapping

import cv2
import numpy as np

from reelmend.imaging.colour import LumaCoefficients
from reelmend.imaging.morphology import dilate
from reelmend.imaging.resample import downscale, warp
from reelmend.media.frame import Frame, Layout, Patch, Repair
from reelmend.motion.dense_flow import Motion, working_size
from reelmend.solvers.stream import Solver

_WORKING_PIXELS = 150_000  # colour is solved for at this size at most, and then fitted to the full picture's edges
_CHANGED = 0.04  # a pixel whose brightness moves this much has lost track of its colour
_COLOUR_EDGE = 0.03
_FIT_WINDOW, _FIT_CONTRAST = (3, 3), 0.02


def colorize_frames(
    frames: Iterator[Frame], hints: Mapping[int, np.ndarray], motion: Motion, coefficients: LumaCoefficients
) -> Iterator[Repair]:
    """Colour consecutive frames from RGBA stroke layers. A layer holds until the next layer or the next cut.

    `coefficients` are those of the matrix by which the output will be shown.
    """
    to_ycbcr = _ycbcr_matrix(coefficients)
    solver, earlier, colour = Solver("conditional"), None, None
    for frame in frames:
        layout = frame.layout
        size = working_size(layout, _WORKING_PIXELS)
        luma = np.nan_to_num(frame.luma(layout.box), posinf=1, neginf=0)
        guide, unknown = downscale(luma, size, by_octaves=True), None
        if frame.number in hints and (hints[frame.number][..., 3] > 0).any():
            colour, unknown = _strokes(hints[frame.number], to_ycbcr, size)
        elif colour is not None and earlier is not None and not motion.is_cut(earlier[0], frame):
            colour, unknown = _carried(colour, guide, earlier[1], motion.flow_at(frame, earlier[0], size))
        if colour is None or unknown is None:
            colour = None
            yield Repair(frame)
        else:
            if not unknown.all():
                solver.solve(colour, unknown, init=None if frame.number in hints else colour.copy(), guide=guide[None])
            yield Repair(frame, _patches(layout, to_ycbcr, luma, guide, colour))
        earlier = frame, guide
        motion.forget_before(frame.number)


def _ycbcr_matrix(coefficients: LumaCoefficients) -> np.ndarray:
    """From RGB to luma, Cb and Cr."""
    luma = np.array(coefficients)
    red, _, blue = luma
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)], np.float32)


def _strokes(layer: np.ndarray, to_ycbcr: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The strokes' colour differences (2, H, W), and where there is no stroke."""
    drawn = (layer[..., 3] >= layer[..., 3].max() / 2).astype(np.float32)
    cover = downscale(drawn, size, by_octaves=True)
    differences = np.moveaxis(cv2.transform(np.ascontiguousarray(layer[..., :3]), to_ycbcr[1:]), -1, 0)
    sums = np.array([downscale(plane * drawn, size, by_octaves=True) for plane in differences])
    return sums / np.maximum(cover, 1e-6), cover < 1e-6


def _carried(
    colour: np.ndarray, guide: np.ndarray, earlier: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move the colour along the flow. It is solved anew where the flow fails, and at edges, which would blur."""
    moved = np.array([warp(plane, flow) for plane in colour])
    change = guide - warp(earlier, flow)
    spans = [cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) for plane in moved]
    return moved, dilate(np.abs(change - np.median(change)) > _CHANGED, 1) | (np.hypot(*spans) > _COLOUR_EDGE)


def _enlarged(colour: np.ndarray, guide: np.ndarray, luma: np.ndarray) -> np.ndarray:
    """The colour at the size of `luma`, as a local linear function of brightness (He's guided filter)."""
    mean = cv2.blur(guide, _FIT_WINDOW)
    variance = cv2.blur(guide * guide, _FIT_WINDOW) - mean * mean + _FIT_CONTRAST**2
    size, planes = luma.shape[::-1], []
    for plane in colour:
        slope = (cv2.blur(plane * guide, _FIT_WINDOW) - mean * cv2.blur(plane, _FIT_WINDOW)) / variance
        planes.append(cv2.resize(slope, size) * luma + cv2.resize(plane - slope * guide, size))
    return np.array(planes)


def _patches(
    layout: Layout, to_ycbcr: np.ndarray, luma: np.ndarray, guide: np.ndarray, colour: np.ndarray
) -> tuple[Patch, ...]:
    box = layout.plane_box(1, layout.box)
    differences = _enlarged(colour, guide, downscale(luma, box.shape[::-1], by_octaves=True))
    if layout.model == "rgb":
        first, planes = 0, np.einsum("ij,jhw->ihw", np.linalg.inv(to_ycbcr), [luma, *differences]).clip(0)
    else:
        code = (layout.peak + 1) / 256 / layout.peak
        first, planes = 1, 128 * code + differences * (1 if layout.full_range else 224 * code)
    everywhere = np.ones(box.shape, bool)
    return tuple(Patch(plane, box, everywhere, layout.from_unit(values)) for plane, values in enumerate(planes, first))
