"""Depth, disparity and flow files, as the arrays of a `Frame`."""

import struct
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.images import MAX_IMAGE_BYTES, read_channels
from mef_odometry.files.text import read_bytes

DEPTH_SUFFIXES = (".png", ".pfm", ".tif", ".tiff", ".pgm")
FLOW_SUFFIXES = (".flo", ".png")

_FLO_HEADER = struct.Struct("<4sii")
_FLO_UNKNOWN = 1e9
_SATURATED = 65535


def read_depth(path: Path, scale: float = 0.0) -> Array:
    """Metres. `scale` is metres per unit; 0 means millimetres in 16 bits and metres in floats."""
    values = depth_values(path)
    with np.errstate(all="ignore"):  # a file may hold any kind of NaN
        return values.astype(np.float32) * np.float32(scale or (1e-3 if values.dtype == np.uint16 else 1))


def depth_values(path: Path) -> Array:
    """As they are stored, with 0 where 16 bits are saturated."""
    values = _one_channel(path, "depth")
    if values.dtype == np.uint16:
        values[values == _SATURATED] = 0
    return values


def read_disparity(path: Path) -> Array:
    """Pixels, NaN where unknown: from KITTI's 16-bit PNG, which counts 256 to a pixel, or from floats."""
    values = _one_channel(path, "disparity")
    with np.errstate(all="ignore"):
        disparity = values.astype(np.float32) / np.float32(256 if values.dtype == np.uint16 else 1)
    return np.where(np.isfinite(disparity) & (disparity != 0), disparity, np.float32("nan"))


def read_flow(path: Path) -> Array:
    """(h, w, 2) pixels, NaN where unknown: from Middlebury's .flo or KITTI's 16-bit PNG."""
    if path.suffix.lower() == ".flo":
        return _read_flo(path)
    values = read_channels(path)
    if values.dtype != np.uint16 or values.shape[2:] != (3,):
        raise InputError(f"{path} is not flow. Give a .flo file, or KITTI's PNG of three 16-bit channels.")
    flow = (values[..., [2, 1]].astype(np.float32) - 2**15) / 64  # red is u, green v, and blue says valid
    flow[values[..., 0] == 0] = np.nan
    return np.ascontiguousarray(flow)


def _read_flo(path: Path) -> Array:
    # Not cv2.readOpticalFlow: it takes a file that is cut short, and allocates whatever the header claims.
    content = read_bytes(path, MAX_IMAGE_BYTES)
    tag, width, height = _FLO_HEADER.unpack(content[: _FLO_HEADER.size].ljust(_FLO_HEADER.size, b"\0"))
    if tag != b"PIEH" or min(width, height) < 1 or len(content) != _FLO_HEADER.size + 8 * width * height:
        raise InputError(f"{path} is cut short, or not a Middlebury .flo file. Write it again.")
    flow = np.frombuffer(content, "<f4", offset=_FLO_HEADER.size).reshape(height, width, 2).astype(np.float32)
    flow[~(np.abs(flow) < _FLO_UNKNOWN).all(axis=2)] = np.nan
    return flow


def _one_channel(path: Path, what: str) -> Array:
    values = read_channels(path)
    if values.ndim != 2 or values.dtype not in (np.uint16, np.float32, np.float64):
        raise InputError(
            f"{path} is a picture, not {what} values. Save the {what} in one channel of 16 bits or of floats."
        )
    return values
