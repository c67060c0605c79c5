"""The settings files of ORB-SLAM2 and ORB-SLAM3."""

from dataclasses import replace
from typing import Any

import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.values import (
    Size,
    camera_matrix,
    distortion_model,
    number,
    numbers,
    optional,
    stated_size,
    transform,
)

_MODELS: dict[str, tuple[str, list[tuple[str, ...]]]] = {
    "pinhole": ("plumb_bob", [("k1", "k2"), ("p1", "p2"), ("k3",)]),
    "kannalabrandt8": ("equidistant", [("k1", "k2", "k3", "k4")]),
    "rectified": ("plumb_bob", []),
}
_DEPTH_FACTOR = ("RGBD.DepthMapFactor", "DepthMapFactor")


def is_orb_slam(document: dict[Any, Any]) -> bool:
    return "Camera.fx" in document or "Camera1.fx" in document


def depth_scale(document: dict[Any, Any]) -> float:
    """Metres per unit of the depth images, or 0 if it is not stated."""
    factor = number(document, *_DEPTH_FACTOR, default=0)
    return 1 / factor if factor > 1e-5 else 0.0


def orb_slam_rig(document: dict[Any, Any], size: Size | None) -> Rig:
    stated = stated_size(document)
    # ORB-SLAM2 never reads the size, and its files for KITTI state one sequence's for all.
    size = size if size and stated and np.allclose(stated, size, rtol=0.03) else stated
    if "LEFT.K" in document:
        left, right = (_with_rectification(document, side, size) for side in ("LEFT", "RIGHT"))
        return Rig(left, right, raw=True)
    left = _lens(document, "Camera1" if "Camera1.fx" in document else "Camera", size)
    if "Camera2.fx" in document and (pose := document.keys() & {"Stereo.T_c1_c2", "Tlr"}):
        return rectified_pair(left, _lens(document, "Camera2", size), transform(document, min(pose)))
    product = number(document, "Camera.bf", default=left.K[0, 0] * number(document, "Stereo.b", default=0))
    if depth_scale(document) or not (product and left.is_ideal):  # with depth, the baseline is only nominal
        return Rig(left, raw=not left.is_ideal)
    return Rig(left, replace(left, P=np.column_stack([left.K, [-product, 0, 0]])))


def _lens(document: dict[Any, Any], camera: str, size: Size | None) -> Lens:
    kind = str(document.get("Camera.type", "PinHole"))
    if kind.lower() not in _MODELS:
        raise CalibrationError(f"Camera.type is '{kind[:40]}'. Give PinHole, Rectified or KannalaBrandt8.")
    model, groups = _MODELS[kind.lower()]
    K = camera_matrix(*(number(document, f"{camera}.{name}") for name in ("fx", "fy", "cx", "cy")))
    stated = {str(key).partition(".")[2] for key in document if str(key).startswith("Camera")}
    D = [value for names in groups for value in optional(document, names, stated, f"{camera}.")]
    return Lens.of(size, K, np.array(D), model)


def _with_rectification(document: dict[Any, Any], side: str, size: Size | None) -> Lens:
    K, R, P = (
        numbers(document, f"{side}.{name}", counts=(count,)).reshape(3, -1)
        for name, count in (("K", 9), ("R", 9), ("P", 12))
    )
    D = numbers(document, f"{side}.D")
    return Lens(size, K, P, D, distortion_model({}, D), R)
