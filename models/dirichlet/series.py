"""Sums over purchase counts of any length, at a cost that grows with the logarithm of the length.

Every probability in the model is a product over a household's purchases, so its logarithm is a running
sum of smooth terms, and every measure is a sum of such probabilities over the counts. Counts below 32 are
taken one by one. Beyond that, each doubling is one block (or a few), in which 16 nodes stand for all its
whole numbers: Gaussian quadrature for a sum rather than an integral. The terms themselves can be written
without cancellation, which differences of log-gamma functions cannot.
"""

import math
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebder

from repeatbuy.models.common import Floats

EXACT = 32
_NODES = 16
_DEGREES = np.arange(_NODES + 1)
_MOST_BLOCKS = 16
_BLOCK_SPREADS = 6
"""A block integrates a bell curve to 12 digits when it is at most this many standard deviations wide."""


class Grid:
    """Nodes and weights that stand for the counts 1, 2, 3, ... up to the last edge. Below the first, each is a node."""

    def __init__(self, edges: tuple[int, ...]) -> None:
        blocks = [(start, *_block(end - start)) for start, end in pairwise(edges)]
        self._exact, self.end = edges[0], edges[-1]
        self.nodes: Floats = np.concatenate([np.arange(1.0, self._exact), *(b[0] + b[1] for b in blocks)])
        self.weights: Floats = np.concatenate([np.ones(self._exact - 1), *(b[2] for b in blocks)])
        self._edges = np.array(edges, dtype=float)
        self._sums = np.array([b[3] for b in blocks])

    def below(self, counts: Floats) -> Floats:
        """One row per count n, such that row @ f(nodes) = f(1) + ... + f(n - 1)."""
        rows: Floats = (self.nodes < counts[:, None]) * self.weights
        far = np.flatnonzero(counts > self._exact)
        if far.size:
            block = np.searchsorted(self._edges, counts[far]) - 1
            start, end = self._edges[block], self._edges[block + 1]
            basis = _chebyshev(2 * (counts[far] - start) / (end - start) - 1)
            columns = self._exact - 1 + _NODES * block[:, None] + np.arange(_NODES)
            rows[far[:, None], columns] = (basis[:, None] @ self._sums[block])[:, 0]
        return rows

    @cached_property
    def running(self) -> Floats:
        """f(nodes) @ running is the sum of f over the counts below each node."""
        return np.ascontiguousarray(self.below(self.nodes).T)


def grid_for(largest: float, shape: float = 0, exact: int = EXACT) -> Grid:
    """A grid past `largest`, fine enough for peaks as narrow as an NBD of that `shape` can have."""
    doublings = max(int(largest) // exact, 1).bit_length()
    return _grid(exact, doublings, _blocks(min(shape, exact << doublings)))


@lru_cache(maxsize=32)
def _grid(exact: int, doublings: int, most_blocks: int) -> Grid:
    edges = [exact]
    for start in (exact << i for i in range(doublings)):
        blocks = min(_blocks(start), most_blocks)  # no peak is narrower than a Poisson's
        edges.extend(start + start // blocks * (i + 1) for i in range(blocks))
    return Grid(tuple(edges))


def _blocks(shape: float) -> int:
    """Blocks per doubling, as a power of two, for a peak whose standard deviation is its mean over sqrt(shape)."""
    return min(1 << math.ceil(math.log2(max(math.sqrt(shape) / _BLOCK_SPREADS, 1))), _MOST_BLOCKS)


def _chebyshev(x: Floats) -> Floats:
    return np.cos(np.arccos(x)[:, None] * _DEGREES)


@lru_cache
def _block(width: int) -> tuple[Floats, Floats, Floats]:
    """For the counts 0 to width - 1: nodes, weights, and the map from values to their running sum's series.

    The nodes are the zeros of the discrete Chebyshev polynomial (Golub and Welsch). The running sum is the
    polynomial F with F(0) = 0 and F(x + 1) - F(x) = f(x) at every node.
    """
    k = np.arange(1.0, _NODES)
    off_diagonal = k * np.sqrt((float(width) ** 2 - k**2) / (4 * k**2 - 1)) / 2
    offsets, vectors = np.linalg.eigh(np.diag(off_diagonal, -1))
    nodes = offsets + (width - 1) / 2

    derivative = np.vstack([chebder(np.eye(_NODES + 1), scl=2 / width), np.zeros(_NODES + 1)])
    term, difference = np.eye(_NODES + 1), np.zeros_like(derivative)
    for order in range(1, _NODES + 1):  # Taylor's series, which ends here for a polynomial
        term = term @ derivative / order
        difference += term
    conditions = np.vstack([width * _chebyshev(2 * nodes / width - 1) @ difference, (-1.0) ** _DEGREES])
    return nodes, width * vectors[0] ** 2, width * np.linalg.inv(conditions)[:, :_NODES]
