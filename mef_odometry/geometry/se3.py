"""The group SE(3), as 4×4 matrices.

Tangent vectors are ordered as in the paper: rotation, then translation. `T_a_b` maps points of frame b into
frame a. The functions work on Python floats, which for one small matrix is several times faster than NumPy.
"""

import math

import numpy as np

from mef_odometry.arrays import Array

_SMALL_ANGLE = 1e-2  # below this, the series are exact to rounding and the closed forms are not


def skew(v: Array) -> Array:
    """The matrix of w ↦ v × w."""
    x, y, z = v.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _structure_constants() -> Array:
    """(6, 6, 6): the entry i, j, k is the i-th component of [eₖ, eⱼ]."""
    constants, of_rotations = np.zeros((6, 6, 6)), np.stack([skew(axis) for axis in np.eye(3)], axis=2)
    constants[:3, :3, :3] = constants[3:, 3:, :3] = constants[3:, :3, 3:] = of_rotations
    return constants


_STRUCTURE = _structure_constants()


def exp(xi: Array) -> Array:
    """The group's exponential of a tangent vector."""
    x, y, z, u, v, w = xi.tolist()
    square = x * x + y * y + z * z
    angle = math.sqrt(square)
    if angle < _SMALL_ANGLE:
        a = 1 - square / 6 * (1 - square / 20)
        b = 0.5 - square / 24 * (1 - square / 30)
        c = 1 / 6 - square / 120 * (1 - square / 42)
    else:
        a = math.sin(angle) / angle
        b = 2 * math.sin(angle / 2) ** 2 / square
        c = (1 - a) / square
    cosine, along = 1 - b * square, c * (x * u + y * v + z * w)
    tx = a * u + b * (y * w - z * v) + along * x
    ty = a * v + b * (z * u - x * w) + along * y
    tz = a * w + b * (x * v - y * u) + along * z
    return np.array(
        [
            [cosine + b * x * x, b * x * y - a * z, b * x * z + a * y, tx],
            [b * x * y + a * z, cosine + b * y * y, b * y * z - a * x, ty],
            [b * x * z - a * y, b * y * z + a * x, cosine + b * z * z, tz],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def log(T: Array) -> Array:
    """The tangent vector whose exponential is T, with an angle of at most π."""
    x, y, z = rotation_vector(T)
    u, v, w = T[:3, 3].tolist()
    square = x * x + y * y + z * z
    half = math.sqrt(square) / 2
    small = 2 * half < _SMALL_ANGLE
    c = 1 / 12 + square / 720 if small else (1 - half / math.tan(half)) / square
    a, along = 1 - c * square, c * (x * u + y * v + z * w)
    return np.array(
        [
            x,
            y,
            z,
            a * u - (y * w - z * v) / 2 + along * x,
            a * v - (z * u - x * w) / 2 + along * y,
            a * w - (x * v - y * u) / 2 + along * z,
        ]
    )


def rotation(vector: Array) -> Array:
    """The 3×3 matrix of a rotation vector."""
    return exp(np.array([*vector.tolist(), 0.0, 0.0, 0.0]))[:3, :3]


def rotation_vector(T: Array) -> list[float]:
    """Of a pose, or of a 3×3 rotation."""
    (a, b, c), (d, e, f), (g, h, i) = T[:3, :3].tolist()
    x, y, z = (h - f) / 2, (c - g) / 2, (d - b) / 2
    sine, cosine = math.sqrt(x * x + y * y + z * z), (a + e + i - 1) / 2
    angle = math.atan2(sine, cosine)
    if cosine > -0.9:
        scale = angle / sine if sine else 1.0
        return [x * scale, y * scale, z * scale]
    # Near a half turn the skew part vanishes, and the symmetric part holds the axis.
    outer = (T[:3, :3] + T[:3, :3].T) / 2 - cosine * np.eye(3)
    axis = outer[np.argmax(np.diag(outer))]
    return list(axis * math.copysign(angle / np.linalg.norm(axis), axis @ [x, y, z]))


def angle(T: Array) -> float:
    """The angle of T's rotation in radians, accurate also when it is tiny."""
    return math.hypot(*rotation_vector(T))


def inverse(T: Array) -> Array:
    """T⁻¹."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = T.tolist()
    return np.array(
        [
            [a, d, g, -(a * x + d * y + g * z)],
            [b, e, h, -(b * x + e * y + h * z)],
            [c, f, i, -(c * x + f * y + i * z)],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def adjoint(T: Array) -> Array:
    """The 6×6 matrix Ad with T exp(ξ) T⁻¹ = exp(Ad ξ)."""
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = T[:3, :3]
    matrix[3:, :3] = skew(T[:3, 3]) @ T[:3, :3]
    return matrix


def bracket(xi: Array) -> Array:
    """The 6×6 matrix of η ↦ [ξ, η]."""
    return _STRUCTURE @ xi


def rescaled(T: Array, factor: float) -> Array:
    """T with its translation multiplied."""
    result = T.copy()
    result[:3, 3] *= factor
    return result


def orthonormalised(T: Array) -> Array:
    """T with the rounding errors of many products taken out of its rotation."""
    R, result = T[:3, :3], T.copy()
    result[:3, :3] = 1.5 * R - 0.5 * R @ R.T @ R
    return result
