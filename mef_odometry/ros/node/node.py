"""The ROS 2 node. Its behaviour is in `Pipeline`."""

from collections.abc import Mapping

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from mef_odometry.ros.display.link import DisplayLink
from mef_odometry.ros.node.endpoints import subscription
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.parameters import warn_of_ineffective
from mef_odometry.ros.node.pipeline import Pipeline

_TICK = 0.1  # seconds


class OdometryNode(Node):
    """Raises MefError for settings that cannot be used. Spin it on one thread.

    `files` has the names that each parameter file sets, as `init_ros` returns them.
    """

    def __init__(self, files: Mapping[str, set[str]], display: DisplayLink) -> None:
        super().__init__("mef_odometry", automatically_declare_parameters_from_overrides=True)
        warn_of_ineffective(self, files)
        libraries = Libraries()
        self._pipeline = Pipeline(self, libraries, display)
        display.start(self)
        self.create_service(Trigger, "~/reset", self._on_reset)
        subscription(self, PoseWithCovarianceStamped, "~/set_pose", self._on_pose, QoSProfile(depth=1))
        # Not on ROS time: the node must say what is wrong also while a simulation's clock stands still.
        self.create_timer(_TICK, self._pipeline.tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"Using {libraries}.")
        self.get_logger().info(f"Waiting for {', '.join(self._pipeline.names)}.")

    def between_spins(self) -> None:
        """Call it after each `spin_once`. It only saves CPU time."""
        self._pipeline.predict()

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        if done := self._pipeline.set_pose(message):
            self.get_logger().info(done, throttle_duration_sec=1.0)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pipeline.reset()
        response.success, response.message = True, "The next frame is the origin of odom."
        self.get_logger().info(f"Reset. {response.message}")
        return response
