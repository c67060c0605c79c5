"""The display's process: it makes messages of the node's items, and reports which topics are watched."""

import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cv2
import rclpy
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import Image, PointCloud2, PointField
from tf2_msgs.msg import TFMessage

from mef_odometry.messages.encoding import fill_cloud, fill_image
from mef_odometry.messages.outputs import fill_pose, fill_transform
from mef_odometry.messages.stamps import fill_header
from mef_odometry.ros.arguments import init_ros
from mef_odometry.ros.display import items
from mef_odometry.ros.display.pictures import Pictures
from mef_odometry.ros.middleware import packaged_profile
from mef_odometry.ros.node.endpoints import publisher, send

_TYPES = {
    items.PATH: Path,
    items.LANDMARKS: PointCloud2,
    items.POINTS: PointCloud2,
    items.IMAGE: Image,
    items.TF: TFMessage,
}
_DEPTH = 5
_LOOK_PERIOD = 0.05  # seconds between two counts of the subscribers
_NICENESS = 10


def serve(pipe: Connection, other_end: Connection) -> None:
    """Until the node closes the pipe, or dies."""
    other_end.close()  # a forked process has both
    for number in (signal.SIGINT, signal.SIGTERM):  # they may go to the whole group: the node ends first
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    cv2.setNumThreads(1)
    with suppress(EOFError, OSError):
        if start := pipe.recv():
            _publish(pipe, start)


def _publish(pipe: Connection, start: items.Start) -> None:
    init_ros(sys.argv)  # for the node's enclave
    try:
        with packaged_profile("fastdds_display.xml"):
            node = rclpy.create_node(
                start.name,
                namespace=start.namespace,
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
                # Nothing spins here, so a service would never answer.
                parameter_overrides=[rclpy.Parameter("start_type_description_service", value=False)],
            )
        senders = {
            topic: publisher(node, _TYPES[topic], name, _DEPTH) for topic, name in start.topics.items()
        }
        reported, pictures = None, Pictures()
        while True:
            counts = {topic: sender.get_subscription_count() for topic, sender in senders.items()}
            if counts != reported:
                pipe.send(reported := counts)
            if pipe.poll(_LOOK_PERIOD):
                if (entry := pipe.recv()) is None:
                    break
                send(senders[entry[0]], _message(entry[1], pictures))
        node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _message(item: items.Item, pictures: Pictures) -> Any:
    if isinstance(item, items.Tree):
        links = item.children.items()
        stamped = [fill_transform(TransformStamped(), T, item.stamp, item.parent, name) for name, T in links]
        return TFMessage(transforms=stamped)
    if isinstance(item, items.Route):
        poses = [PoseStamped() for _ in item.poses]
        for pose, stamp, T in zip(poses, item.stamps, item.poses, strict=True):
            fill_header(pose.header, stamp, item.frame)
            fill_pose(pose.pose, T)
        return Path(header=poses[-1].header, poses=poses)
    if isinstance(item, items.Cloud):
        message = fill_cloud(PointCloud2(), PointField, ("x", "y", "z"), item.points)
    else:
        message = fill_image(Image(), pictures.draw(item), "bgr8")
    fill_header(message.header, item.stamp, item.frame)
    return message
