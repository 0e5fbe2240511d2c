"""Deformable tracking: a mesh warp driven by DIS optical flow, with template update and drift correction.

Each picture is rectified: warped back through the mesh to the object's first shape. The flow left between two
rectified pictures is small, and corrects the mesh. Flow from the last one keeps up with a changing appearance; flow
from the first takes out drift while the object still resembles it (as in Matthews et al. 2004).

Pictures are uint8 (H, W) luma. A mesh is complex64 (NODES, NODES): each node's displacement, x + iy, in pixels. The
constants are empirical.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur, push_pull
from reelmend.imaging.morphology import erode
from reelmend.imaging.resample import downscale
from reelmend.masks.tracking.pose import are_inside, as_complex, corner_of, pixel_grid, sample_at, sample_complex_at
from reelmend.masks.tracking.rigid import MAX_LOST_FRAMES

NODES = 12  # along each side of the mesh
_SIDE = 160  # pixels of a rectified picture
_BOUNDARY_WIDTH = 4  # rectified pixels inside the mask whose flow is not used, as the background drags it
_AFFINE_PULL = 0.04  # the share of its departure from an affine warp that the mesh gives up in each frame
_MIN_TRACKING_NCC = 0.6  # normalized cross-correlation with the last picture
_MIN_ANCHORING_NCC = 0.75  # and with the first
_BAND_PASS_SIGMAS = 1.0, 6.0  # rectified pixels: the difference of Gaussians that is correlated
_MIN_VISIBLE_SHARE = 0.1  # of the object
_TEMPLATE_SIDE = 64  # pixels of the mesh's box in template matching
_NOISE_VARIANCE = 10  # codes², added to the mean squared difference there
_DOUBLING_SHIFT = 32  # template pixels of shift at which the cost doubles


def mesh_box(hole: Hole) -> Box:
    """What the mesh spans in the marked frame. It may reach beyond the frame."""
    return hole.box.padded(8 + max(hole.box.shape) // 5)


def warp_points(mesh: np.ndarray, box: Box, points: np.ndarray) -> np.ndarray:
    """Move a two-dimensional array of points by the bilinearly interpolated `mesh`, whose nodes span `box`."""
    in_box = points - corner_of(box)
    in_unit_square = in_box.real / (box.width - 1) + 1j * in_box.imag / (box.height - 1)
    return points + sample_complex_at(mesh, in_unit_square * (NODES - 1))


def track_deformable(first: np.ndarray, pictures: Iterator[np.ndarray], hole: Hole) -> np.ndarray:
    """A mesh for each of `pictures`, NaN where the object is lost, until it is lost for good."""
    tracker = _MeshTracker(first, hole)
    meshes, lost_frames = [], 0
    for picture in pictures:
        meshes.append(tracker.update(picture))
        lost_frames = lost_frames + 1 if np.isnan(meshes[-1]).any() else 0
        if lost_frames == MAX_LOST_FRAMES:
            break
    return np.array(meshes, np.complex64).reshape(-1, NODES, NODES)


class _MeshTracker:
    def __init__(self, first: np.ndarray, hole: Hole) -> None:
        self._box, self._frame = mesh_box(hole), Box(0, 0, *first.shape)
        self._points = self._from_unit_square(pixel_grid(Box(0, 0, _SIDE, _SIDE)) / (_SIDE - 1))
        self._nodes = pixel_grid(Box(0, 0, NODES, NODES)) / (NODES - 1)  # in the unit square
        mask = paint([hole], self._box).view(np.uint8)
        self._mask = sample_at(mask, self._points - corner_of(self._box), interpolation=cv2.INTER_NEAREST) > 0
        interior = erode(self._mask, _BOUNDARY_WIDTH)
        self._interior = interior if interior.any() else self._mask
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_MEDIUM)
        self._dis.setFinestScale(0)
        self._mesh = np.zeros((NODES, NODES), np.complex64)
        self._first = self._last = self._rectify(first, self._mesh)

    def update(self, picture: np.ndarray) -> np.ndarray:
        mesh = self._align(picture, self._match_template(picture), self._last)
        if self._ncc(picture, mesh, self._last) < _MIN_TRACKING_NCC:
            return np.full_like(mesh, np.nan)
        anchored = self._align(picture, mesh, self._first)
        if self._ncc(picture, anchored, self._first) > _MIN_ANCHORING_NCC:
            mesh = anchored
        self._mesh = self._regularize(mesh)
        self._last = self._rectify(picture, self._mesh)
        return mesh

    def _from_unit_square(self, points: np.ndarray) -> np.ndarray:
        return corner_of(self._box) + points.real * (self._box.width - 1) + 1j * points.imag * (self._box.height - 1)

    def _visible(self, mesh: np.ndarray) -> np.ndarray:
        """Which rectified pixels lie in the frame."""
        return are_inside(warp_points(mesh, self._box, self._points), self._frame)

    def _rectify(self, picture: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        points = warp_points(mesh, self._box, self._points)
        factor = max(self._box.shape) // _SIDE
        if factor < 2:
            return sample_at(picture, points)
        return sample_at(downscale(picture, factor), (points + 0.5 + 0.5j) / factor - 0.5 - 0.5j)

    def _match_template(self, picture: np.ndarray) -> np.ndarray:
        """The last mesh, translated to where the last appearance fits best. That can be beyond the reach of flow."""
        factor = max(1.0, max(self._box.shape) / _TEMPLATE_SIDE)
        points = warp_points(self._mesh, self._box, self._points)[self._mask] / factor
        small = gaussian_blur(downscale(picture, factor), 0.5)
        corner = complex(np.floor(points.real.min()), np.floor(points.imag.min()))
        indices = np.rint((points - corner).imag).astype(int), np.rint((points - corner).real).astype(int)
        count, total = np.zeros((2, indices[0].max() + 1, indices[1].max() + 1), np.float32)
        np.add.at(count, indices, 1)
        np.add.at(total, indices, self._last[self._mask])
        rows, columns = total.shape
        padded = cv2.copyMakeBorder(small, rows // 2, rows // 2, columns // 2, columns // 2, cv2.BORDER_REPLICATE)
        if rows > padded.shape[0] or columns > padded.shape[1]:
            return self._mesh
        ssd = cv2.matchTemplate(padded, total / np.maximum(count, 1), cv2.TM_SQDIFF, mask=(count > 0).view(np.uint8))
        shifts = pixel_grid(Box(0, 0, *ssd.shape)) - complex(columns // 2, rows // 2) - corner
        cost = (np.maximum(ssd, 0) / (count > 0).sum() + _NOISE_VARIANCE) * (1 + np.abs(shifts) / _DOUBLING_SHIFT)
        return self._mesh + factor * shifts.flat[cost.argmin()]

    def _align(self, picture: np.ndarray, mesh: np.ndarray, template: np.ndarray) -> np.ndarray:
        """Compose `mesh` with the flow from the rectified `template`. Only flow within the object counts."""
        flow = as_complex(self._dis.calc(template, self._rectify(picture, mesh), None))  # type: ignore[call-overload]
        is_valid = self._interior & self._visible(mesh)
        x, y = (gaussian_blur(push_pull(part, is_valid), _SIDE / NODES / 4) for part in (flow.real, flow.imag))
        at_nodes = sample_complex_at(x + 1j * y, self._nodes * (_SIDE - 1)) / (_SIDE - 1)
        moved = warp_points(mesh, self._box, self._from_unit_square(self._nodes + at_nodes))
        return moved - self._from_unit_square(self._nodes)

    def _ncc(self, picture: np.ndarray, mesh: np.ndarray, template: np.ndarray) -> float:
        """The correlation of the rectified `picture` with `template`, band-passed, over what shows of the object."""
        visible = self._mask & self._visible(mesh)
        if visible.sum() < _MIN_VISIBLE_SHARE * self._mask.sum() + 1:
            return 0.0
        one, other = (_band_pass(rectified)[visible] for rectified in (self._rectify(picture, mesh), template))
        return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-6))

    def _regularize(self, mesh: np.ndarray) -> np.ndarray:
        """Pull the mesh toward its best affine fit. Otherwise the passing background draws out its border."""
        nodes = self._nodes.ravel()
        design = np.c_[nodes.real, nodes.imag, np.ones(len(nodes))]
        weights = sample_at(gaussian_blur(self._mask, _SIDE / NODES), self._nodes * (_SIDE - 1)).reshape(-1, 1) + 1e-3
        affine = design @ np.linalg.lstsq(design * weights, mesh.reshape(-1, 1) * weights)[0]
        return (mesh + _AFFINE_PULL * (affine.reshape(mesh.shape) - mesh)).astype(np.complex64)


def _band_pass(picture: np.ndarray) -> np.ndarray:
    fine, coarse = (gaussian_blur(picture, sigma) for sigma in _BAND_PASS_SIGMAS)
    return fine - coarse
