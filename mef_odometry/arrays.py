"""The array type of the annotations. Docstrings give shapes and units."""

from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
