"""The tables of a collocation method."""

import operator
from typing import NamedTuple

import numpy as np

from . import _native
from ._result import Array


class Quadrature(NamedTuple):
    """A rule on [0, 1]. `q` integrates from 0 to each node, and `q_delta` is its preconditioner."""

    nodes: Array
    weights: Array
    q: Array
    q_delta: Array


def quadrature(family: str, nodes: int, preconditioner: str = "lu") -> Quadrature:
    """The rule with this many nodes, under the names that a case file's `[method]` uses.

    Raises:
        ValueError: If there is no such rule or preconditioner.
    """
    if not 0 <= operator.index(nodes) < 2**31:
        raise ValueError(f"there is no rule with {nodes} nodes")
    return Quadrature(*map(np.array, _native.quadrature(family, nodes, preconditioner)))
