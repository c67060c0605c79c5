"""Messages made field by field, as a driver would, and so without the project's encoder."""

import cv2
import numpy as np
import pytest

from mef_odometry.messages.stamps import fill_header
from mef_odometry.recordings.bag.library import new_message

pytest.importorskip("rosbags", reason="needs the extra `bags`: run `make venv`")

MILLISECOND = 1_000_000
K = np.array([[100.0, 0, 32], [0, 110, 24], [0, 0, 1]])


def message(type_name, stamp=0, frame_id="camera", **fields):
    made = new_message(type_name)
    fill_header(made.header, stamp, frame_id)
    for name, value in fields.items():
        assert hasattr(made, name)
        setattr(made, name, value)
    return made


def image(values, encoding="mono8", padding=0, big=False, **fields):
    height, width = values.shape[:2]
    ordered = np.ascontiguousarray(values, values.dtype.newbyteorder(">" if big else "<"))
    rows = np.pad(ordered.view(np.uint8).reshape(height, -1), ((0, 0), (0, padding)), constant_values=171)
    layout = {"height": height, "width": width, "step": rows.shape[1], "data": rows.ravel()}
    return message("sensor_msgs/msg/Image", encoding=encoding, is_bigendian=int(big), **layout | fields)


def packed(values, extension):
    return cv2.imencode(extension, values)[1].tobytes()


def compressed(data, format_, **fields):
    data = np.frombuffer(data, np.uint8)
    return message("sensor_msgs/msg/CompressedImage", format=format_, data=data, **fields)


def disparity(values, f=100.0, t=0.5, stamp=0, **fields):
    inner = image(values.astype(np.float32), "32FC1", stamp=stamp)
    return message("stereo_msgs/msg/DisparityImage", stamp, image=inner, f=f, t=t, **fields)


def info(baseline=0.0, K=K, size=(64, 48), **fields):
    P = np.column_stack([K, [-K[0, 0] * baseline, 0, 0]])
    lens = {"k": K.ravel(), "r": np.eye(3).ravel(), "p": P.ravel(), "distortion_model": "plumb_bob"}
    return message("sensor_msgs/msg/CameraInfo", width=size[0], height=size[1], **lens | fields)


def cloud(table, names="xyzuv", element="<f4", **fields):
    """The table is (n, fields) or (height, width, fields)."""
    table = np.array(table, element, ndmin=3)
    height, width, count = table.shape
    described = [new_message("sensor_msgs/msg/PointField") for _ in names]
    for index, (field, name) in enumerate(zip(described, names, strict=True)):
        field.name, field.offset, field.count = name, index * table.itemsize, 1
        field.datatype = {"f4": 7, "f8": 8, "i4": 5}[element[1:]]
    step = count * table.itemsize
    layout = {"height": height, "width": width, "point_step": step, "row_step": width * step}
    layout |= {"fields": described, "is_bigendian": element[0] == ">", "data": table.view(np.uint8).ravel()}
    return message("sensor_msgs/msg/PointCloud2", **layout | fields)


def transform(parent, child, position=(0.0, 0.0, 0.0), xyzw=(0.0, 0.0, 0.0, 1.0)):
    made = message("geometry_msgs/msg/TransformStamped", 0, parent, child_frame_id=child)
    t, q = made.transform.translation, made.transform.rotation
    (t.x, t.y, t.z), (q.x, q.y, q.z, q.w) = position, xyzw
    return made


def texture(dtype=np.uint8, shape=(48, 64)):
    """Smooth enough to survive a mosaic or a JPEG, and over the type's whole range."""
    noise = cv2.GaussianBlur(np.random.default_rng(0).random(shape), (0, 0), 4)
    return ((noise - noise.min()) / np.ptp(noise) * np.iinfo(dtype).max).astype(dtype)
