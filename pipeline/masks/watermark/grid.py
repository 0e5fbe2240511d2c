"""The pixels in and around an overlay as a graph, and least squares on it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reelmend.imaging.morphology import dilate
from reelmend.masks.watermark.lines import Lines

_RING = 3


class Grid:
    """Nodes are pixels, and links join a `first` node to the `second`, on its right or below it.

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
        self.links = (ends >= 0) & self.area
        self.first, self.second = np.broadcast_to(index, ends.shape)[self.links], ends[self.links]
        self.difference = self.matrix(-np.ones(len(self.first)), np.ones(len(self.first)))

    def matrix(self, at_first: np.ndarray, at_second: np.ndarray) -> sparse.csr_array:
        """One row a link, with an entry at each of its ends."""
        entries, columns = np.c_[at_first, at_second].ravel(), np.c_[self.first, self.second].ravel()
        return sparse.csr_array((entries, columns, np.arange(0, len(entries) + 1, 2)), (len(self.first), self.size))

    def on_links(self, lines: Lines) -> Lines:
        return Lines(*(field[self.links].astype(float) for field in lines))

    def image(self, values: np.ndarray) -> np.ndarray:
        image = np.zeros(self.area.shape, np.float32)
        image[self.area] = values
        return image

    def integrator(self, variance: np.ndarray, pull: float) -> Callable[[np.ndarray], np.ndarray]:
        """A function from steps on the links to the field that fits them best and is zero outside the support.

        A weak `pull` toward zero settles the parts that no link ties to the outside.
        """
        inner = self.difference[:, self.inside]
        solve = solver(gram(inner, variance) + pull * sparse.eye_array(inner.shape[1]))

        def integrate(link_steps: np.ndarray) -> np.ndarray:
            field = np.zeros(self.size)
            field[self.inside] = solve(inner.T @ (link_steps / variance))
            return field

        return integrate


def gram(rows: sparse.csr_array, variance: np.ndarray) -> sparse.csr_array:
    """The matrix of the normal equations."""
    return rows.T @ sparse.diags_array(1 / variance) @ rows


def solver(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise a symmetric positive definite matrix."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
