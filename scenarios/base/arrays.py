"""The array types used throughout, and two operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def ranks(values: Floats) -> Ints:
    """Return each value's position, from 0, when its row is sorted. Ties keep their order."""
    return values.argsort(axis=-1, kind="stable").argsort(axis=-1)


def gram(columns: Floats) -> Floats:
    """Return the Gram matrix `columns.T @ columns`, without BLAS, whose threads stall on a busy machine."""
    rows = np.ascontiguousarray(columns.T)
    return np.asarray(np.einsum("js,ks->jk", rows, rows))
