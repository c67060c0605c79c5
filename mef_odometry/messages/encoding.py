"""Arrays and lenses into empty messages: the decoders' inverse. Each function returns its message."""

import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.rig import Lens
from mef_odometry.messages.cloud import FLOAT32


def fill_image(message: Any, values: Array, encoding: str) -> Any:
    """A sensor_msgs/Image, but for its header."""
    message.height, message.width = values.shape[:2]
    message.encoding, message.step = encoding, values[0].nbytes
    _fill_data(message, values)
    return message


def fill_disparity(message: Any, disparity: Array, focal_length: float, baseline: float) -> Any:
    """A stereo_msgs/DisparityImage, but for its headers. Unknown pixels go below `min_disparity`."""
    values = np.where(np.isfinite(disparity), disparity, -1).astype(np.float32)
    fill_image(message.image, values, "32FC1")
    message.f, message.t = float(focal_length), float(baseline)
    message.valid_window.height, message.valid_window.width = values.shape
    message.min_disparity, message.max_disparity = 0.0, max(float(values.max()), 1.0)
    return message


def fill_cloud(message: Any, new_field: Callable[[], Any], names: Sequence[str], table: Array) -> Any:
    """A sensor_msgs/PointCloud2 with a float32 field for each column of the table, but for its header."""
    message.fields = [new_field() for _ in names]
    for column, (field, name) in enumerate(zip(message.fields, names, strict=True)):
        field.name, field.offset, field.datatype, field.count = name, 4 * column, FLOAT32, 1
    message.height, message.width = 1, len(table)
    message.point_step, message.row_step = 4 * len(names), 4 * len(names) * len(table)
    message.is_dense = bool(np.isfinite(table).all())
    _fill_data(message, table.astype(np.float32))
    return message


def fill_camera_info(message: Any, lens: Lens, size: tuple[int, int]) -> Any:
    """A sensor_msgs/CameraInfo, but for its header."""
    message.width, message.height = map(int, size)
    message.distortion_model = lens.model
    D = lens.D.astype(float).ravel() if lens.D.size else np.zeros(5)
    message.d = D if isinstance(message.d, np.ndarray) else D.tolist()
    message.k, message.r, message.p = (matrix.astype(float).ravel() for matrix in (lens.K, lens.R, lens.P))
    return message


def _fill_data(message: Any, values: Array) -> None:
    data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    # rosbags wants NumPy. rclpy takes an array.array as it is, and checks any other kind byte by byte.
    from_rosbags = isinstance(message.data, np.ndarray)
    message.data = np.frombuffer(data, np.uint8) if from_rosbags else array.array("B", data)
