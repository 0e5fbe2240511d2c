"""The pixels in and around an overlay as a 4-connected graph, and sparse weighted least squares on it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.unblend.regression import LineFits

_RING = 3


class PixelGraph:
    """Nodes are pixels, and edges join a `first` node to the `second`, on its right or below it.

    Opaque pixels are left out: they tell nothing about their neighbours.
    """

    def __init__(self, support: np.ndarray, opaque: np.ndarray) -> None:
        self.area = dilate(support, _RING) & ~opaque
        self.inside = support[self.area]
        self.size = len(self.inside)
        index = np.full(support.shape, -1)
        index[self.area] = np.arange(self.size)
        ends = np.full((2, *support.shape), -1)
        ends[0, :, :-1], ends[1, :-1] = index[:, 1:], index[1:]
        self.edges = (ends >= 0) & self.area
        self.first, self.second = np.broadcast_to(index, ends.shape)[self.edges], ends[self.edges]
        self.difference = self.matrix(-np.ones(len(self.first)), np.ones(len(self.first)))

    def matrix(self, at_first: np.ndarray, at_second: np.ndarray) -> sparse.csr_array:
        """One row an edge, with an entry at each of its ends."""
        entries, columns = np.c_[at_first, at_second].ravel(), np.c_[self.first, self.second].ravel()
        return sparse.csr_array((entries, columns, np.arange(0, len(entries) + 1, 2)), (len(self.first), self.size))

    def on_edges(self, fits: LineFits) -> LineFits:
        return LineFits(*(field[self.edges].astype(float) for field in fits))

    def image(self, values: np.ndarray) -> np.ndarray:
        image = np.zeros(self.area.shape, np.float32)
        image[self.area] = values
        return image

    def integrator(self, variance: np.ndarray, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
        """A function from steps on the edges to the field that fits them best and is zero outside the support.

        A weak `ridge` toward zero settles the parts that no edge connects to the outside.
        """
        inner = self.difference[:, self.inside]
        solve = solver(gram(inner, variance) + ridge * sparse.eye_array(inner.shape[1]))

        def integrate(differences: np.ndarray) -> np.ndarray:
            field = np.zeros(self.size)
            field[self.inside] = solve(inner.T @ (differences / variance))
            return field

        return integrate


def gram(rows: sparse.csr_array, variance: np.ndarray) -> sparse.csr_array:
    """The matrix of the normal equations."""
    return rows.T @ sparse.diags_array(1 / variance) @ rows


def solver(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise a symmetric positive definite matrix."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
