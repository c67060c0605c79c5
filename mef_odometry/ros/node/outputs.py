"""`odom`, `odom_fast`, `twist` and /tf."""

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.outputs import fill_odometry, fill_pose
from mef_odometry.messages.stamps import SECOND, fill_header
from mef_odometry.odometry.anchor import Anchor
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.ros.node.broadcaster import Broadcaster
from mef_odometry.ros.node.endpoints import other_publishers, publisher, send
from mef_odometry.ros.node.mount import Placement, tf_name
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.transforms import Transforms

_DEPTH = 200  # more than the longest queue, which goes out in one burst
_PREDICTION_PERIOD = 9_000_000  # nanoseconds: each reading of an IMU at 100 Hz gets its own
_KNOWN = (Status.TRACKING, Status.COASTING)


class Outputs:
    """Publishes each estimate for the base frame."""

    def __init__(self, node: Node, parameters: Parameters, transforms: Transforms) -> None:
        self._node, self._parameters = node, parameters
        self._odom = publisher(node, Odometry, "odom", _DEPTH)
        self._twist = publisher(node, TwistWithCovarianceStamped, "twist", _DEPTH)
        self._tf = Broadcaster(node, parameters, transforms, _DEPTH)
        self._fast = publisher(node, Odometry, "odom_fast", _DEPTH) if parameters.odometry.use_imu else None
        self._base_frame, self._prediction = "", Odometry()  # making a message costs more than filling it
        self._predicted: tuple[int, Estimate] | None = None
        self.reset()

    def reset(self) -> None:
        """The next pose is the first."""
        settings = self._parameters.odometry
        upright = settings.use_imu and settings.motion_model != "planar"
        self.anchor = Anchor(np.eye(4) if self._parameters.node.base_frame else T_BODY_OPTICAL, upright)

    @property
    def wants_predictions(self) -> bool:
        return bool(self._fast and self._fast.get_subscription_count())

    def publish(
        self, stamp: int, estimate: Estimate, mount: Placement, felt_gravity: Array | None
    ) -> Array | None:
        """Takes the camera's estimate. Returns the base frame's pose, unless it is withheld."""
        settings = self._parameters.node
        estimate = self.anchor.place(estimate, mount.T_base_camera, felt_gravity, mount.by_joint)
        if estimate.status is Status.LOST and not settings.publish_when_lost:
            return None
        odom_frame, base_frame = settings.odom_frame, tf_name(mount.base_frame)
        self._base_frame, self._predicted = base_frame, None
        odometry = fill_odometry(Odometry(), estimate, stamp, odom_frame, base_frame)
        self._tf.send(stamp, base_frame, estimate.pose)  # first, for whoever looks `odom`'s stamp up
        send(self._odom, odometry)
        # An unknown twist has a place in `odom`, marked by its variance. Here silence says it.
        if estimate.status in _KNOWN:
            twist = TwistWithCovarianceStamped(twist=odometry.twist)
            fill_header(twist.header, stamp, base_frame)
            send(self._twist, twist)
        return estimate.pose

    def problems(self) -> list[str | None]:
        """Other nodes that send what this one does."""
        found = [self._tf.problem()]
        for sender in (self._odom, self._twist):
            if names := other_publishers(self._node, sender):
                topic = sender.topic_name
                found.append(
                    f"{topic} is also published by {names}, so it mixes two motions. Remap one of them. For "
                    f"a bag, give ros2 bag play --remap {topic}:=/recorded{topic}."
                )
        return found

    def publish_prediction(self, stamp: int, estimate: Estimate) -> None:
        """Takes the camera's estimate, after at least one frame's."""
        if self._fast and estimate.status in _KNOWN:
            placed = self.anchor.place_prediction(estimate)
            self._predicted, frames = (stamp, placed), (self._parameters.node.odom_frame, self._base_frame)
            send(self._fast, fill_odometry(self._prediction, placed, stamp, *frames))

    def extrapolate(self, stamp: int) -> bool:
        """Publish the last prediction, moved on by its twist, if it is recent. A new one costs more."""
        if not (self._fast and self._predicted and 0 < stamp - self._predicted[0] < _PREDICTION_PERIOD):
            return False
        then, placed = self._predicted
        step = se3.exp(np.concatenate([placed.twist[3:], placed.twist[:3]]) * ((stamp - then) / SECOND))
        fill_header(self._prediction.header, stamp, self._prediction.header.frame_id)
        fill_pose(self._prediction.pose.pose, placed.pose @ step)
        send(self._fast, self._prediction)
        return True
