"""Kalibr's camera chains and EuRoC's sensor.yaml, which give each lens and its pose but no rectification."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.poses import nearest_rotation
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.values import distortion_model, image_size, numbers, transform

_log = logging.getLogger(__name__)


class DerivedRig(Rig):
    """A pair whose R and P were chosen here, so that they do not describe images rectified elsewhere."""


def camchain_rig(chain: dict[Any, Any]) -> Rig:
    """The chain's cam0, with cam1 as its right camera."""
    left = _lens(chain["cam0"])
    if "cam1" not in chain:
        return Rig(left, raw=True)
    if "cam2" in chain:
        _log.info("The camera chain has more than two cameras. Using cam0 and cam1.")
    right = _lens(chain["cam1"])
    if "T_cn_cnm1" not in chain["cam1"] and "T_cam_imu" in chain["cam1"]:
        T_left_imu, T_right_imu = (transform(chain[name], "T_cam_imu") for name in ("cam0", "cam1"))
        return rectified_pair(left, right, T_left_imu @ np.linalg.inv(T_right_imu))
    return rectified_pair(left, right, np.linalg.inv(transform(chain["cam1"], "T_cn_cnm1")))


def sensor_rig(sensors: list[dict[Any, Any]]) -> Rig:
    """One sensor.yaml, or the left camera's and the right one's."""
    lenses = [_lens(sensor) for sensor in sensors]
    if len(lenses) == 1:
        return Rig(lenses[0], raw=True)
    T_body_left, T_body_right = (transform(sensor, "T_BS") for sensor in sensors)
    return rectified_pair(lenses[0], lenses[1], np.linalg.inv(T_body_left) @ T_body_right)


def _lens(section: Any) -> Lens:
    model = str(section.get("camera_model") or "pinhole") if isinstance(section, dict) else "pinhole"
    if model.strip().lower() != "pinhole":
        raise CalibrationError(
            f"The camera model '{model[:40]}' is not supported. Calibrate as pinhole-radtan, or as "
            "pinhole-equi for a fisheye."
        )
    fx, fy, cx, cy = numbers(section, "intrinsics", counts=(4,))
    K = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    ideal = str(section.get("distortion_model")).lower() == "none"
    D = np.zeros(4) if ideal else numbers(section, "distortion_coeffs", "distortion_coefficients")
    size = image_size(*numbers(section, "resolution", counts=(2,)))
    return Lens(size, K, np.column_stack([K, np.zeros(3)]), D, distortion_model(section, D))


def rectified_pair(left: Lens, right: Lens, T_left_right: Array) -> Rig:
    """Turn both cameras to look one way, square to their baseline, and give them one P.

    The scale at the image's centre is kept, which crops a wide lens's rim and does not blur its middle.
    """
    position = T_left_right[:3, 3]
    _check_side_by_side(position)
    turn = nearest_rotation(T_left_right[:3, :3])
    baseline = float(np.linalg.norm(position))
    x_axis = position / baseline
    y_axis = np.cross(turn[:, 2] + (0, 0, 1), x_axis)
    if turn[2, 2] < 0.5 or turn[0, 0] < 0.5:
        raise CalibrationError("The two cameras are turned over 60° apart. Give a pair that looks one way.")
    y_axis /= np.linalg.norm(y_axis)
    R_left = np.array([x_axis, y_axis, np.cross(x_axis, y_axis)])

    # Keep what the left camera looks at in its place in the image.
    focal = (left.K[0, 0] + left.K[1, 1]) / 2
    cx, cy = left.K[:2, 2] - focal * R_left[:2, 2] / R_left[2, 2]
    P_left = np.array([[focal, 0, cx, 0], [0, focal, cy, 0], [0, 0, 1, 0]])
    P_right = P_left.copy()
    P_right[0, 3] = -focal * baseline
    return DerivedRig(replace(left, R=R_left, P=P_left), replace(right, R=R_left @ turn, P=P_right), True)


def _check_side_by_side(position: Array) -> None:
    x, y, z = position
    found = f"The second camera lies at x={x:.3f}, y={y:.3f}, z={z:.3f} m from the first"
    if abs(x) <= max(abs(y), abs(z), 1e-6):
        raise CalibrationError(f"{found}, not beside it. Give two cameras that are side by side.")
    if x < 0:
        raise CalibrationError(
            f"{found}, on its left, so left and right are swapped. Give the left camera first, for the "
            "calibration and for the images."
        )
