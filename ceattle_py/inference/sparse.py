"""Sparse symmetric matrices that are known only through their products with vectors.

Columns of one colour share no row, so one product gives all their entries (Coleman and More 1983). A reordering then
brings the entries into a band, in which the factor and the inverse cost time in proportion to the size.
"""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

LEAST_BLOCK = 24
"""The inverse is worked out in blocks of at least this many rows, because smaller ones cost more in overhead."""


def _greedy_colours(linked: scipy.sparse.csr_array) -> np.ndarray:
    """For each column in turn, the first colour that none of its rows has met."""
    met, colours = np.zeros(linked.shape[0], dtype=object), np.zeros(linked.shape[0], dtype=int)
    for column in range(linked.shape[0]):
        rows = linked.indices[linked.indptr[column] : linked.indptr[column + 1]]
        taken = np.bitwise_or.reduce(met[rows])  # Each bit of these whole numbers stands for a colour.
        first_free = ~taken & (taken + 1)
        met[rows] |= first_free
        colours[column] = first_free.bit_length() - 1
    return colours


def _colouring(linked: scipy.sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each column's colour, and whether it is of the border: a dense one, whose row is read from its column."""
    degree = np.diff(linked.indptr)
    options: list[tuple[np.ndarray, np.ndarray]] = []
    for border in (np.zeros(degree.size, dtype=bool), degree > 3 * np.median(degree)):
        if options and not border.any():
            break
        colours = np.empty(degree.size, dtype=int)
        colours[border] = np.arange(border.sum())
        colours[~border] = border.sum() + _greedy_colours(linked[~border][:, ~border])
        options.append((colours, border))
    return min(options, key=lambda option: option[0].max())


class Pattern:
    """Where a symmetric matrix may have entries. A matrix is then the vector of those in its lower triangle.

    Attributes
    ----------
    order : the rows in the order that makes the band narrow
    row, column : of each entry, counted in that order
    seeds : (colour, row) vectors whose products with the matrix hold all its entries
    """

    def __init__(self, linked: scipy.sparse.sparray) -> None:
        self.size = linked.shape[0]
        self.linked = scipy.sparse.csr_array((linked + linked.T + scipy.sparse.eye_array(self.size)) != 0)
        self.order = reverse_cuthill_mckee(scipy.sparse.csr_matrix(self.linked), symmetric_mode=True)
        ordered = self.linked[self.order][:, self.order]
        self.row, self.column = scipy.sparse.tril(ordered).nonzero()
        self.width = int((self.row - self.column).max())
        colours, border = _colouring(ordered)
        self.seeds = np.zeros((colours.max() + 1, self.size))
        self.seeds[colours, self.order] = 1.0
        seeded, read = np.where(border[self.row], (self.row, self.column), (self.column, self.row))
        self._places = colours[seeded], self.order[read]

    def entries(self, products: np.ndarray) -> np.ndarray:
        """Those of the matrix that has these products with the seeds."""
        return products[self._places]

    def weights(self, entries: np.ndarray) -> np.ndarray:
        """(colour, row) vectors w, from a matrix W: for any H of this pattern, trace(W H) = sum of w' H seed."""
        weights = np.zeros_like(self.seeds)
        weights[self._places] = entries * np.where(self.row == self.column, 1.0, 2.0)
        return weights

    def diagonal(self, entries: np.ndarray) -> np.ndarray:
        """The entries with 0 for all that are off the diagonal."""
        return entries * (self.row == self.column)

    def matrix(self, entries: np.ndarray) -> scipy.sparse.csr_array:
        places = self.order[self.row], self.order[self.column]
        lower = scipy.sparse.csr_array((entries - self.diagonal(entries) / 2, places), shape=(self.size, self.size))
        return lower + lower.T

    @cached_property
    def block(self) -> int:
        """The size of blocks in which the band is block-tridiagonal."""
        return min(max(self.width, LEAST_BLOCK), self.size)


class Factor:
    """The Cholesky factor of a matrix of some pattern. Raises LinAlgError unless that is positive definite."""

    def __init__(self, pattern: Pattern, entries: np.ndarray) -> None:
        band = np.zeros((pattern.width + 1, pattern.size), order="F")
        band[pattern.row - pattern.column, pattern.column] = entries
        self.pattern, self.entries = pattern, entries
        self._band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed or not np.isfinite(self._band[0]).all():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self._band[0]).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse times a vector, or times each column of a matrix."""
        solution, order = np.empty_like(right), self.pattern.order
        solution[order] = lapack.dpbtrs(self._band, right[order], lower=1)[0]
        return solution

    def _panels(self) -> np.ndarray:
        """(block, row, column): each diagonal block of the factor above the block below it, padded with an identity."""
        size, block, width = self.pattern.size, self.pattern.block, self.pattern.width
        count = -(-size // block)
        columns = np.zeros((count * block, 2 * block + 1))
        columns[:size, : width + 1] = self._band.T
        columns[size:, 0] = 1.0
        # Reading rows that are one shorter than they were written shifts each by one more place.
        skewed = columns.reshape(count, -1)[:, : 2 * block * block]
        return skewed.reshape(count, block, 2 * block).swapaxes(1, 2)

    def inverse_entries(self) -> np.ndarray:
        """The inverse's entries within the pattern, from the last block backward (Takahashi and others 1973)."""
        pattern, block, panels = self.pattern, self.pattern.block, self._panels()
        inverse = np.zeros(panels.shape)
        later = np.zeros((block, block))
        for panel, result in zip(panels[::-1], inverse[::-1], strict=True):
            root = lapack.dtrtri(panel[:block], lower=1)[0]
            gain = -panel[block:] @ root
            result[block:] = later @ gain
            later = result[:block] = root.T @ root + gain.T @ result[block:]
        panel, column = np.divmod(pattern.column, block)
        return inverse[panel, pattern.row - panel * block, column]
