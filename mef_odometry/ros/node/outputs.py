"""`odom`, `twist` and /tf."""

import numpy as np
from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.outputs import fill_odometry, fill_transform
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import fill_header
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.ros.node.anchor import Anchor
from mef_odometry.ros.node.endpoints import publisher
from mef_odometry.ros.node.parameters import Parameters

_DEPTH = 200  # more than the longest queue, which goes out in one burst
_UNNAMED_CAMERA = "camera"


class Outputs:
    """Publishes each estimate for the base frame."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._parameters = parameters
        self._odom = publisher(node, Odometry, "odom", _DEPTH)
        self._twist = publisher(node, TwistWithCovarianceStamped, "twist", _DEPTH)
        self._tf = publisher(node, TFMessage, "/tf", _DEPTH)
        self.reset()

    def reset(self) -> None:
        """The next pose is the first."""
        self._anchor = Anchor(np.eye(4) if self._parameters.node.base_frame else T_BODY_OPTICAL)

    def publish(self, bundle: Bundle, estimate: Estimate, T_base_camera: Array) -> Odometry | None:
        """Takes the camera's estimate. Returns the message, unless it is withheld."""
        settings = self._parameters.node
        estimate = self._anchor.place(estimate, T_base_camera)
        if estimate.status is Status.LOST and not settings.publish_when_lost:
            return None
        odom_frame, base_frame = settings.odom_frame, settings.base_frame or camera_frame(bundle)
        odometry = fill_odometry(Odometry(), estimate, bundle.stamp, odom_frame, base_frame)
        if settings.publish_tf:  # first, so that whoever gets `odom` can look its stamp up
            pose, frames = estimate.pose, (odom_frame, base_frame)
            if settings.invert_tf:
                pose, frames = se3.inverse(pose), frames[::-1]
            transform = fill_transform(TransformStamped(), pose, bundle.stamp, *frames)
            self._tf.publish(TFMessage(transforms=[transform]))
        self._odom.publish(odometry)
        # An unknown twist has a place in `odom`, marked by its variance. Here silence says it.
        if estimate.status in (Status.TRACKING, Status.COASTING):
            twist = TwistWithCovarianceStamped(twist=odometry.twist)
            fill_header(twist.header, bundle.stamp, base_frame)
            self._twist.publish(twist)
        return odometry


def camera_frame(bundle: Bundle) -> str:
    """A name that TF accepts."""
    return bundle.frame_id.lstrip("/") or _UNNAMED_CAMERA
