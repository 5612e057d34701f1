"""SciPy's `jac` and `jac_sparsity`, as the native stepper takes them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, issparse

from ._result import Array

Native = tuple[list[tuple[int, int]] | None, Callable[[float, Array], Array] | None]


def _as_sparse(matrix: Any) -> Any:
    return coo_matrix(np.array(matrix) if isinstance(matrix, list | tuple) else matrix)


class Jacobian:
    """A matrix, or a function that returns one. The first tells whether all are taken as sparse.

    A sparse matrix often leaves out entries that are still zero. So the pattern grows by those
    that appear, and `has_grown` asks for a new call of `native`.
    """

    def __init__(self, jac: Any, t0: float, y0: Array) -> None:
        self._size = len(y0)
        self._function = jac if callable(jac) else lambda _t, _y: jac
        self._first = (t0, y0.copy(), self._checked(self._function(t0, y0)))
        self._is_sparse = issparse(self._first[2])
        self._places = np.arange(self._size) * (self._size + 1)
        self.has_grown = False
        self.calls = 1
        if self._is_sparse:
            self._places = np.union1d(self._places, self._entries(self._first[2])[0])

    def _checked(self, matrix: Any) -> Any:
        matrix = matrix if issparse(matrix) else np.asarray(matrix, dtype=float)
        if matrix.shape != (self._size, self._size):
            expected = (self._size, self._size)
            raise ValueError(f"`jac` is expected to have shape {expected}, but has {matrix.shape}.")
        return matrix

    def _at(self, t: float, y: Array) -> Any:
        if t == self._first[0] and np.array_equal(y, self._first[1]):
            return self._first[2]
        self.calls += 1
        return self._checked(self._function(t, y))

    def _entries(self, matrix: Any) -> tuple[Any, Any]:
        entries = _as_sparse(matrix)
        return entries.row.astype(np.int64) * self._size + entries.col, entries.data

    def native(self) -> Native:
        places, self.has_grown = self._places, False

        def dense(t: float, y: Array) -> Array:
            matrix = self._at(t, y)
            return np.ravel(_as_sparse(matrix).toarray() if issparse(matrix) else matrix)

        def sparse(t: float, y: Array) -> Array:
            found, values = self._entries(self._at(t, y))
            slots = np.searchsorted(places, found)
            is_known = places[slots] == found
            if not is_known.all():
                self._places, self.has_grown = np.union1d(self._places, found), True
            return np.bincount(slots[is_known], values[is_known], len(places)).astype(float)

        if not self._is_sparse:
            return None, dense
        return [divmod(place, self._size) for place in places.tolist()], sparse


def by_differences(sparsity: Any, size: int) -> Native:
    if sparsity is None:
        return None, None
    pattern = _as_sparse(sparsity)
    if pattern.shape != (size, size):
        raise ValueError(f"`jac_sparsity` is expected to have shape {(size, size)}.")
    return list(zip(pattern.row.tolist(), pattern.col.tolist(), strict=True)), None
