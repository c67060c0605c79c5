"""sensor_msgs/CameraInfo to a `Lens`, with binning and the region of interest as in REP 104."""

from dataclasses import replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.camera import DepthCamera
from mef_odometry.geometry.rig import Lens

_Window = tuple[int, int, int, int]  # x, y, width, height, in the sensor's unbinned pixels


def _matrix(info: Any, name: str) -> Array:
    return np.array(getattr(info, name) if hasattr(info, name) else getattr(info, name.upper()), float)


def is_calibrated(info: Any) -> bool:
    """Drivers send zeros until they have loaded a calibration."""
    return bool(_matrix(info, "k")[0] or _matrix(info, "p")[0])


def has_baseline(info: Any) -> bool:
    return bool(_matrix(info, "p").ravel()[3::4].any())


def has_distortion(info: Any) -> bool:
    """Whether its raw and its rectified images differ by more than a change of the camera matrix."""
    return bool(_matrix(info, "d").any()) or info.distortion_model == "equidistant"


def calibration_key(info: Any) -> tuple[Any, ...]:
    """Equal for two messages that give the same lens."""
    matrices = (_matrix(info, name).tobytes() for name in "dkrp")
    sizes = (info.width, info.height, info.binning_x, info.binning_y, *_raw_window(info))
    return (*matrices, *sizes, info.distortion_model, info.roi.do_rectify)


def read_lens(info: Any, raw: bool, image_size: tuple[int, int] | None = None) -> Lens:
    """The lens for the images as they are published: raw, or rectified. `image_size` is such an image's."""
    lens, window = _full_lens(info, raw), _raw_window(info)
    binning = (info.binning_x or 1, info.binning_y or 1)
    if info.width and (window[0] + window[2] > info.width or window[1] + window[3] > info.height):
        raise CalibrationError(
            f"The CameraInfo's roi (x, y, width, height = {window}) leaves its {info.width}×{info.height} "
            "image. Give both in the sensor's full resolution, before binning."
        )
    # image_proc keeps the raw window whatever do_rectify says, and then the image has that window's size.
    distinct = info.roi.do_rectify and not raw and image_size not in (None, _binned_size(window, binning))
    rectified = _rectified_window(lens, window) if distinct else window
    size = _binned_size(rectified, binning)
    return replace(
        lens,
        size=size if all(size) else None,
        cropped=window != (0, 0, info.width, info.height),
        K=_reduction(window, binning) @ lens.K,
        P=_reduction(rectified, binning) @ lens.P,
    )


def _full_lens(info: Any, raw: bool) -> Lens:
    D, K, R, P = (_matrix(info, name) for name in "dkrp")
    K, R, P = K.reshape(3, 3), R.reshape(3, 3), P.reshape(3, 4)
    if not all(np.isfinite(matrix).all() for matrix in ((D, K, R, P) if raw else (K, P))):
        raise CalibrationError(
            "The CameraInfo holds numbers that are not finite. Calibrate the camera again."
        )
    if not is_calibrated(info) or (raw and D.any() and not K[0, 0]):
        raise CalibrationError(
            f"The camera is not calibrated: its CameraInfo has K[0] = 0 and P[0] = {P[0, 0]:g}. Calibrate "
            "it, and give its driver the file, usually as camera_info_url."
        )
    if not P[0, 0]:  # drivers of single cameras often fill in K alone
        P = np.column_stack([K, P[:, 3]])
    return Lens(
        size=None,
        K=K if K[0, 0] else P[:, :3],
        P=P,
        D=D,
        model=info.distortion_model or "plumb_bob",
        R=R if R.any() else np.eye(3),
    )


def _raw_window(info: Any) -> _Window:
    x, y = info.roi.x_offset, info.roi.y_offset
    return x, y, info.roi.width or max(info.width - x, 0), info.roi.height or max(info.height - y, 0)


def _binned_size(window: _Window, binning: tuple[int, int]) -> tuple[int, int]:
    return window[2] // binning[0], window[3] // binning[1]


def _reduction(window: _Window, binning: tuple[int, int]) -> Array:
    """Takes the sensor's pixels to the published image's."""
    shift = np.array([[1.0, 0, -window[0]], [0, 1, -window[1]], [0, 0, 1]])
    return np.diag([1 / binning[0], 1 / binning[1], 1]) @ shift


def _rectified_window(lens: Lens, window: _Window) -> _Window:
    """The box around the raw window's rectified corners, as image_geometry finds it."""
    x, y, width, height = window
    (fx, _, cx), (_, fy, cy), _ = lens.K
    camera = DepthCamera(fx, fy, cx, cy, tuple(lens.D), lens.model)
    corners = np.array([[x, y], [x + width, y], [x, y + height], [x + width, y + height]], float)
    rays = np.column_stack([camera.normalise(corners), np.ones(4)]) @ (lens.P[:, :3] @ lens.R).T
    if not (np.isfinite(rays).all() and (rays[:, 2] > 1e-6).all()):
        raise CalibrationError(
            "The CameraInfo's roi cannot be rectified. Check its R and P, or clear do_rectify."
        )
    corners = np.round(rays[:, :2] / rays[:, 2:], 6)
    first, last = np.ceil(corners.min(axis=0)), np.floor(corners.max(axis=0))
    return int(first[0]), int(first[1]), int(last[0] - first[0]), int(last[1] - first[1])
