"""NumPy's functions of these names, for one small matrix of doubles.

A frame needs some thirty of them, and NumPy spends most of each call on checking its arguments.
"""

import numpy as np
from scipy.linalg import lapack

from mef_odometry.arrays import Array, eye


def solve(matrix: Array, right_side: Array) -> Array:
    if not len(matrix):
        return right_side
    _, _, solution, failure = lapack.dgesv(matrix, right_side)
    if failure:
        raise np.linalg.LinAlgError("The matrix is singular.")
    return solution


def inv(matrix: Array) -> Array:
    return solve(matrix, eye(len(matrix)))


def cholesky(matrix: Array) -> Array:
    root, failure = lapack.dpotrf(matrix, lower=True)
    if failure:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return root


def triangular_factor(matrix: Array) -> Array:
    """R of the QR decomposition of a tall matrix."""
    return np.triu(lapack.dgeqrf(matrix)[0][: matrix.shape[1]])
