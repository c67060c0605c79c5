"""The pose on /tf, sent so that the tree stays whole."""

import time

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.ros.node.endpoints import other_publishers, publisher, send
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.transforms import Transforms

_WORLD_FRAMES = ("map", "world", "earth", "utm")  # REP 105's, and their like


class Broadcaster:
    """A frame can have one parent. So if the base frame is fixed below another, that one is placed."""

    def __init__(self, node: Node, parameters: Parameters, transforms: Transforms, depth: int) -> None:
        self._node, self._parameters, self._transforms = node, parameters, transforms
        self._tf = publisher(node, TFMessage, "/tf", depth)
        self._body: list[str] = []  # the base frame, and those that it is fixed below

    def send(self, stamp: int, base_frame: str, T_odom_base: Array) -> None:
        settings = self._parameters.node
        if not settings.publish_tf:
            return
        odom_frame, before = settings.odom_frame, self._body
        self._body = body = self._body_of(base_frame)
        if settings.invert_tf:
            stamped = fill_transform(
                TransformStamped(), se3.inverse(T_odom_base), stamp, base_frame, odom_frame
            )
        else:
            T_base_top = self._transforms.find(base_frame, body[-1]) if body[1:] else None
            pose = T_odom_base if T_base_top is None else T_odom_base @ T_base_top
            stamped = fill_transform(TransformStamped(), pose, stamp, odom_frame, body[-1])
            if body[1:] and body != before:
                self._node.get_logger().info(
                    f"{base_frame} is fixed below {body[-1]}, so /tf gets {odom_frame} → {body[-1]}, "
                    f"which keeps the tree whole. The topic odom is still of {base_frame}."
                )
        self._transforms.note_own(stamped)
        send(self._tf, TFMessage(transforms=[stamped]))

    def problem(self) -> str | None:
        """Who else places the frames that the node does."""
        settings = self._parameters.node
        if not (settings.publish_tf and self._body):
            return None
        odom_frame, body = settings.odom_frame, self._body
        for child in (*body, odom_frame):
            parent = self._other_parent(child)
            if parent is None or (child in body and parent in body):
                continue
            if odom_frame in (parent, child) and (parent in body or child in body):
                return (
                    f"Another node sends {parent} → {child} too, so the vehicle jumps between two poses in "
                    f"TF. Stop that one, or set publish_tf to false.{self._senders()}"
                )
            if (child == odom_frame) == settings.invert_tf:
                fix = "false" if settings.invert_tf else "true"
                return (
                    f"Another node gives {child} the parent {parent}, so the TF tree splits. Stop that "
                    f"one, or set publish_tf to false, or invert_tf to {fix}.{self._senders()}"
                )
        return None

    def _body_of(self, base_frame: str) -> list[str]:
        fixed, body = self._transforms.fixed, [base_frame]
        outside = {*self._transforms.ancestors(self._parameters.node.odom_frame), *_WORLD_FRAMES}
        while body[-1] in fixed and (parent := fixed[body[-1]][0]) not in outside and parent not in body:
            body.append(parent)
        return body

    def _other_parent(self, child: str) -> str | None:
        link = self._transforms.moving.get(child)
        if link and link.is_live(time.monotonic()):
            return link.parent
        return self._transforms.fixed[child][0] if child in self._transforms.fixed else None

    def _senders(self) -> str:
        names = other_publishers(self._node, self._tf)
        return f" /tf is also sent by {names}." if names else ""
