"""The topics for RViz. Each message is built only while someone is subscribed."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Image, PointCloud2, PointField

from mef_odometry.arrays import Array
from mef_odometry.messages.encoding import fill_cloud, fill_image
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import fill_header
from mef_odometry.odometry.drawing import debug_image
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.ros.node.endpoints import publisher, send
from mef_odometry.ros.node.outputs import camera_frame

_DEPTH = 5
_MOST_POSES = 1000
_PERIOD = 0.5  # seconds: a long path or a large map takes milliseconds to send


class Display:
    """`~/path`, `~/landmarks`, `~/points` and `~/debug_image`."""

    def __init__(self, node: Node) -> None:
        self._path = publisher(node, Path, "~/path", _DEPTH)
        self._landmarks = publisher(node, PointCloud2, "~/landmarks", _DEPTH)
        self._points = publisher(node, PointCloud2, "~/points", _DEPTH)
        self._image = publisher(node, Image, "~/debug_image", _DEPTH)
        self._due: dict[str, float] = {}
        self.reset()

    def reset(self) -> None:
        """Start a new path."""
        self._poses: list[PoseStamped] = []
        self._newest: PoseStamped | None = None
        self._count, self._stride = 0, 1
        self._sent: dict[str, tuple[int, int]] = {}

    def show(self, bundle: Bundle, estimate: Estimate, image: Array | None) -> None:
        """Takes the camera's estimate."""
        if self._points.get_subscription_count():
            cloud = _cloud(estimate.features.points[estimate.features.inlier])
            fill_header(cloud.header, bundle.stamp, camera_frame(bundle))
            send(self._points, cloud)
        if image is not None and self._image.get_subscription_count():
            picture = fill_image(Image(), debug_image(image, estimate), "bgr8")
            fill_header(picture.header, bundle.stamp, camera_frame(bundle))
            send(self._image, picture)

    def extend_path(self, odometry: Odometry) -> None:
        """The path keeps the whole route in bounded memory, by leaving out more poses as it grows."""
        if self._newest and (self._count - 1) % self._stride == 0:
            self._poses.append(self._newest)
        if len(self._poses) >= _MOST_POSES:
            self._poses, self._stride = self._poses[::2], self._stride * 2
        self._newest = PoseStamped(header=odometry.header, pose=odometry.pose.pose)
        self._count += 1

    def send_route(self, now: float, landmarks: Callable[[], Array]) -> None:
        """The path and the map: if there is a new pose or a new subscriber, and not too often."""
        if self._newest and self._is_due(self._path, now):
            send(self._path, Path(header=self._newest.header, poses=[*self._poses, self._newest]))
        if self._newest and self._is_due(self._landmarks, now):
            cloud = _cloud(landmarks())
            cloud.header = self._newest.header
            send(self._landmarks, cloud)

    def _is_due(self, topic: Publisher, now: float) -> bool:
        name, state = topic.topic, (self._count, topic.get_subscription_count())
        if state == self._sent.get(name) or now < self._due.get(name, 0):
            return False
        self._sent[name], self._due[name] = state, now + _PERIOD * bool(state[1])
        return bool(state[1])


def _cloud(points: Array) -> PointCloud2:
    return fill_cloud(PointCloud2(), PointField, ("x", "y", "z"), points)
