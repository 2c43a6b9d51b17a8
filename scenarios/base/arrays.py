"""The array types used throughout, and ranking within an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def ranks(values: Floats) -> Ints:
    """Each value's position, from 0, when its row is sorted. Ties keep their order."""
    return values.argsort(axis=-1, kind="stable").argsort(axis=-1)
