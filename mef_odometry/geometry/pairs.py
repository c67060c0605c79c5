"""A stereo pair from two lenses and the pose between them."""

from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.plausibility import raw_camera
from mef_odometry.geometry.poses import nearest_rotation
from mef_odometry.geometry.rig import Lens, Rig

_RESIDUAL = 0.01  # of the focal length: the distortion that a calibration finds in rectified images


class DerivedRig(Rig):
    """A pair whose R and P were chosen here, so that they do not describe images rectified elsewhere."""


def rectified_pair(left: Lens, right: Lens, T_left_right: Array) -> Rig:
    """Turn both cameras to look one way, square to their baseline, and give them one P.

    The scale at the image's centre is kept, which crops a wide lens's rim and does not blur its middle.
    """
    offset, turn = _offset(T_left_right), nearest_rotation(T_left_right[:3, :3])
    if turn[2, 2] < 0.5 or turn[0, 0] < 0.5:
        raise CalibrationError("The two cameras are turned over 60° apart. Give a pair that looks one way.")
    along, ahead = T_left_right[:3, 3] / offset.sum(), turn[:, 2] + (0, 0, 1)
    R_left = np.array([along, np.cross(ahead, along)] if offset[0] else [np.cross(along, ahead), along])
    R_left /= np.linalg.norm(R_left, axis=1, keepdims=True)
    R_left = np.vstack([R_left, np.cross(*R_left)])

    # Keep what the left camera looks at in its place in the image.
    focal = (left.K[0, 0] + left.K[1, 1]) / 2
    cx, cy = left.K[:2, 2] - focal * R_left[:2, 2] / R_left[2, 2]
    K = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
    return DerivedRig(
        replace(left, R=R_left, P=K @ np.eye(3, 4)), replace(right, R=R_left @ turn, P=_P(K, offset)), True
    )


def with_baseline(left: Lens, right: Lens, T_left_right: Array) -> Rig:
    """For images that are rectified already, whose P lack only the baseline."""
    return Rig(left, replace(right, P=_P(right.P[:, :3], _offset(T_left_right))))


def as_rectified(rig: Rig) -> Rig | None:
    """The rig for images that are rectified already. None if it does not say how they were."""
    if not isinstance(rig, DerivedRig):
        return replace(rig, raw=False)
    if any(_distortion(lens) > _RESIDUAL for lens in rig.lenses):
        return None
    # It was calibrated on such images, and what sets its two cameras apart is noise, or a shift of one.
    left, right = rig.lenses
    offset, K = -right.P[:, 3] / right.P[0, 0], left.K.copy()
    axis = 0 if offset[0] else 1
    if abs(right.K[axis, 2] - K[axis, 2]) > _RESIDUAL * K[0, 0]:
        K[axis, 2] = right.K[axis, 2]
    return Rig(Lens(left.size, left.K, left.K @ np.eye(3, 4)), Lens(right.size, K, _P(K, offset)))


def _distortion(lens: Lens) -> float:
    """Half way to the corners."""
    camera = raw_camera(lens)
    rays = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * lens.K[:2, 2] / lens.K.diagonal()[:2] / 2
    return float(np.abs((camera.to_pixels(rays) - lens.K[:2, 2]) / lens.K.diagonal()[:2] - rays).max())


def _P(K: Array, offset: Array) -> Array:
    return np.column_stack([K, -K @ offset + 0.0])


def _offset(T_left_right: Array) -> Array:
    """The second camera's place once the pair is rectified: on the x axis, or on the y axis."""
    x, y, z = position = T_left_right[:3, 3]
    found = f"The second camera lies at x={x:.3f}, y={y:.3f}, z={z:.3f} m from the first"
    if max(abs(x), abs(y)) <= max(abs(z), 1e-6):
        raise CalibrationError(
            f"{found}, not beside it. Give two cameras side by side, or one above the other."
        )
    if -x >= abs(y):
        raise CalibrationError(
            f"{found}, on its left, so left and right are swapped. Give the left camera first, for the "
            "calibration and for the images."
        )
    return np.linalg.norm(position) * np.array([1.0, 0, 0] if x >= abs(y) else [0, np.sign(y), 0])
