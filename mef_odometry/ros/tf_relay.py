"""Passes a bag's transforms on to /tf, but for the odometry that the node now sends itself.

The launch file starts it with the recorded topic, `odom_frame`, `base_frame` and `invert_tf`.
"""

import sys
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from tf2_msgs.msg import TFMessage

from mef_odometry.ros.main import launcher_lives, stop_event
from mef_odometry.ros.node.endpoints import publisher, send, subscription

_DEPTH = 500


def is_odometry(parent: str, child: str, odom_frame: str, base_frame: str, is_inverted: bool) -> bool:
    """Whether a recorded transform would contradict the node's."""
    if is_inverted:
        return odom_frame in (parent, child)
    return parent == odom_frame or child == base_frame or (parent, child) == (base_frame, odom_frame)


def main(topic: str, odom_frame: str, base_frame: str, invert_tf: str, *ros_arguments: str) -> None:
    stop = stop_event()
    rclpy.init(args=list(ros_arguments), signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("mef_odometry_tf_relay"), SingleThreadedExecutor()
    sender, named = publisher(node, TFMessage, "/tf", _DEPTH), set[tuple[str, str]]()

    def is_kept(stamped: Any) -> bool:
        frames = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        if not is_odometry(*frames, odom_frame, base_frame, invert_tf == "True"):
            return True
        if frames not in named:
            named.add(frames)
            node.get_logger().warning(
                "The bag's {} → {} is left out of /tf, since the node places the vehicle. To keep the "
                "recorded one, give publish_tf:=false.".format(*frames)
            )
        return False

    def relay(message: TFMessage) -> None:
        if kept := list(filter(is_kept, message.transforms)):
            send(sender, TFMessage(transforms=kept))

    subscription(node, TFMessage, topic, relay, QoSProfile(depth=_DEPTH))
    executor.add_node(node)
    while not stop.is_set() and launcher_lives():
        executor.spin_once(timeout_sec=0.1)
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
