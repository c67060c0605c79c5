"""The array type of the annotations, and the identity. Docstrings give shapes and units."""

from functools import cache
from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray


@cache
def eye(size: int) -> Array:
    """The identity, shared and read-only: a frame needs some twenty, and making them would show."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix
