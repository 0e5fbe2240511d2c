"""Follow an object that deforms, by optical flow, as a mesh laid over it where it was marked.

Every picture is first pulled back through the mesh into the object's first shape. What flow is left between two such
pictures is small, and corrects the mesh. Flow from the last picture keeps up with a changing look; flow from the first
takes out drift for as long as the object still resembles it.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.morphology import erode
from reelmend.imaging.resample import downscale
from reelmend.masks.tracking.pose import as_complex, corner_of, lie_in, pixels_of, read_at, read_complex_at
from reelmend.masks.tracking.rigid import PATIENCE

NODES = 12  # along each side of the mesh
_SIDE = 160  # of the pulled-back pictures
_ELASTICITY = 0.04
_FOUND = 0.6  # correlation with the last picture
_RESEMBLES = 0.75  # correlation with the first


def mesh_box(hole: Hole) -> Box:
    """What the mesh spans at first. It may reach beyond the frame."""
    return hole.box.padded(8 + max(hole.box.shape) // 5)


def through_mesh(mesh: np.ndarray, box: Box, points: np.ndarray) -> np.ndarray:
    """Where a two-dimensional array of points has gone, if the nodes that spanned `box` have moved by `mesh`."""
    inside = points - corner_of(box)
    nodes = inside.real / (box.width - 1) + 1j * inside.imag / (box.height - 1)
    return points + read_complex_at(mesh, nodes * (NODES - 1))


def follow_pliant(first: np.ndarray, pictures: Iterator[np.ndarray], hole: Hole) -> np.ndarray:
    """How far each node has moved since `first`, NaN where the object is lost, until it is lost for good."""
    follower = _Follower(first, hole)
    meshes, misses = [], 0
    for picture in pictures:
        meshes.append(follower.advance(picture))
        misses = misses + 1 if np.isnan(meshes[-1]).any() else 0
        if misses == PATIENCE:
            break
    return np.array(meshes, np.complex64).reshape(-1, NODES, NODES)


class _Follower:
    def __init__(self, first: np.ndarray, hole: Hole) -> None:
        self._box, self._frame = mesh_box(hole), Box(0, 0, *first.shape)
        square = pixels_of(Box(0, 0, _SIDE, _SIDE)) / (_SIDE - 1)
        self._points = self._spanning(square)
        self._nodes = pixels_of(Box(0, 0, NODES, NODES)) / (NODES - 1)
        mask = paint([hole], self._box).view(np.uint8)
        self._mask = read_at(mask, self._points - corner_of(self._box), interpolation=cv2.INTER_NEAREST) > 0
        self._core = erode(self._mask, 4) if erode(self._mask, 4).any() else self._mask
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_MEDIUM)
        self._flow.setFinestScale(0)
        self._mesh = np.zeros((NODES, NODES), np.complex64)
        self._first = self._last = self._pulled_back(first, self._mesh)

    def advance(self, picture: np.ndarray) -> np.ndarray:
        mesh = self._corrected(picture, self._shifted(picture), self._last)
        if self._likeness(self._pulled_back(picture, mesh), self._last, mesh) < _FOUND:
            return np.full_like(mesh, np.nan)
        anchored = self._corrected(picture, mesh, self._first)
        if self._likeness(self._pulled_back(picture, anchored), self._first, anchored) > _RESEMBLES:
            mesh = anchored
        self._mesh = self._relaxed(mesh)
        self._last = self._pulled_back(picture, self._mesh)
        return mesh

    def _relaxed(self, mesh: np.ndarray) -> np.ndarray:
        """The mesh, a little nearer to an affine one. Otherwise its rim is drawn out by passing scenery."""
        nodes = self._nodes.ravel()
        rows = np.c_[nodes.real, nodes.imag, np.ones(len(nodes))]
        weight = read_at(gaussian_blur(self._mask, _SIDE / NODES), self._nodes * (_SIDE - 1)).reshape(-1, 1) + 1e-3
        affine = rows @ np.linalg.lstsq(rows * weight, mesh.reshape(-1, 1) * weight)[0]
        return (mesh + _ELASTICITY * (affine.reshape(mesh.shape) - mesh)).astype(np.complex64)

    def _spanning(self, square: np.ndarray) -> np.ndarray:
        """From points of the unit square to those of the mesh's box."""
        return corner_of(self._box) + square.real * (self._box.width - 1) + 1j * square.imag * (self._box.height - 1)

    def _pulled_back(self, picture: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        points = through_mesh(mesh, self._box, self._points)
        factor = max(self._box.shape) // _SIDE
        if factor < 2:
            return read_at(picture, points)
        small = downscale(picture, factor)
        return read_at(small, (points + 0.5 + 0.5j) / factor - 0.5 - 0.5j)

    def _likeness(self, pulled: np.ndarray, other: np.ndarray, mesh: np.ndarray) -> float:
        """The correlation of their detail, over what the frame shows of the object."""
        seen = self._mask & lie_in(through_mesh(mesh, self._box, self._points), self._frame)
        if seen.sum() < 0.1 * self._mask.sum() + 1:
            return 0.0
        one, two = ((gaussian_blur(picture, 1.0) - gaussian_blur(picture, 6.0))[seen] for picture in (pulled, other))
        return float(one @ two / (np.linalg.norm(one) * np.linalg.norm(two) + 1e-6))

    def _shifted(self, picture: np.ndarray) -> np.ndarray:
        """The mesh, moved as a whole to where the object's last look fits best. That is beyond the reach of flow."""
        factor = max(1.0, max(self._box.shape) / 64)
        points = through_mesh(self._mesh, self._box, self._points)[self._mask] / factor
        small = gaussian_blur(downscale(picture, factor), 0.5)
        corner = complex(np.floor(points.real.min()), np.floor(points.imag.min()))
        spots = np.rint((points - corner).imag).astype(int), np.rint((points - corner).real).astype(int)
        count, look = np.zeros((2, spots[0].max() + 1, spots[1].max() + 1), np.float32)
        np.add.at(count, spots, 1)
        np.add.at(look, spots, self._last[self._mask])
        rows, columns = look.shape
        padded = cv2.copyMakeBorder(small, rows // 2, rows // 2, columns // 2, columns // 2, cv2.BORDER_REPLICATE)
        if rows > padded.shape[0] or columns > padded.shape[1]:
            return self._mesh
        misfit = cv2.matchTemplate(padded, look / np.maximum(count, 1), cv2.TM_SQDIFF, mask=(count > 0).view(np.uint8))
        shifts = pixels_of(Box(0, 0, *misfit.shape)) - complex(columns // 2, rows // 2) - corner
        cost = (np.maximum(misfit, 0) / (count > 0).sum() + 10) * (1 + np.abs(shifts) / 32)
        return self._mesh + factor * shifts.flat[cost.argmin()]

    def _corrected(self, picture: np.ndarray, mesh: np.ndarray, look: np.ndarray) -> np.ndarray:
        """The mesh under which `picture` has this `look`. Only flow within the object counts."""
        flow = as_complex(self._flow.calc(look, self._pulled_back(picture, mesh), None))  # type: ignore[call-overload]
        trust = self._core & lie_in(through_mesh(mesh, self._box, self._points), self._frame)
        x, y = (gaussian_blur(push_pull(part, trust), _SIDE / NODES / 4) for part in (flow.real, flow.imag))
        moves = read_complex_at(x + 1j * y, self._nodes * (_SIDE - 1)) / (_SIDE - 1)
        return through_mesh(mesh, self._box, self._spanning(self._nodes + moves)) - self._spanning(self._nodes)
