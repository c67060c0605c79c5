"""The optional library `rosbags`, and its message types."""

import importlib
import sys
from functools import cache
from typing import Any

import numpy as np

from mef_odometry.errors import MefError
from mef_odometry.messages.topics import TF_TYPE

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def load(name: str) -> Any:
    """A module of `rosbags`, or of a package that it brings along."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MefError(
            f'Bags need the library rosbags ({error}). Install it with: pip install "rosbags>=0.11.9"'
        ) from None


def zstd() -> Any:
    """The standard library's zstd, or its backport."""
    return load("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


@cache
def typestore(ros1: bool = False) -> Any:
    """The standard types. Those that are read here are the same in every distribution of one ROS version."""
    typesys = load("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if ros1 else typesys.Stores.ROS2_HUMBLE)
    if TF_TYPE not in store.types:
        store.register(typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_TYPE))
    return store


def new_message(type_name: str) -> Any:
    """An empty ROS 2 message, as rclpy would make it."""
    store = typestore()
    return store.types[type_name](*(_empty(*kind) for _, kind in store.fielddefs[type_name][1]))


def _empty(node: Any, details: Any) -> Any:
    if node.name == "NAME":
        return new_message(details)
    if node.name == "BASE":
        return {"string": "", "bool": False}.get(details[0], 0)
    (element_node, element), length = details
    return np.zeros(length, element[0]) if element_node.name == "BASE" else []
