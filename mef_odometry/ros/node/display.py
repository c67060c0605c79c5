"""The topics for RViz. Each message is built only while someone is subscribed."""

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import Image, PointCloud2, PointField

from mef_odometry.arrays import Array
from mef_odometry.messages.encoding import fill_cloud, fill_image
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import fill_header
from mef_odometry.odometry.drawing import debug_image
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.ros.node.endpoints import publisher
from mef_odometry.ros.node.outputs import camera_frame

_DEPTH = 5
_MOST_POSES = 1000
_PATH_PERIOD = 0.5  # seconds: a long path takes milliseconds to send


class Display:
    """`~/path`, `~/points` and `~/debug_image`."""

    def __init__(self, node: Node) -> None:
        self._path = publisher(node, Path, "~/path", _DEPTH)
        self._points = publisher(node, PointCloud2, "~/points", _DEPTH)
        self._image = publisher(node, Image, "~/debug_image", _DEPTH)
        self._path_due = 0.0
        self.reset()

    def reset(self) -> None:
        """Start a new path."""
        self._poses: list[PoseStamped] = []
        self._newest: PoseStamped | None = None
        self._count, self._stride = 0, 1
        self._sent: tuple[int, int] | None = None

    def show(self, bundle: Bundle, estimate: Estimate, image: Array | None) -> None:
        """Takes the camera's estimate."""
        if self._points.get_subscription_count():
            inliers = estimate.features.points[estimate.features.inlier]
            cloud = fill_cloud(PointCloud2(), PointField, ("x", "y", "z"), inliers)
            fill_header(cloud.header, bundle.stamp, camera_frame(bundle))
            self._points.publish(cloud)
        if image is not None and self._image.get_subscription_count():
            picture = fill_image(Image(), debug_image(image, estimate), "bgr8")
            fill_header(picture.header, bundle.stamp, camera_frame(bundle))
            self._image.publish(picture)

    def extend_path(self, odometry: Odometry) -> None:
        """The path keeps the whole route in bounded memory, by leaving out more poses as it grows."""
        if self._newest and (self._count - 1) % self._stride == 0:
            self._poses.append(self._newest)
        if len(self._poses) >= _MOST_POSES:
            self._poses, self._stride = self._poses[::2], self._stride * 2
        self._newest = PoseStamped(header=odometry.header, pose=odometry.pose.pose)
        self._count += 1

    def send_path(self, now: float) -> None:
        """If it has grown or has a new subscriber, and not too often."""
        state = self._count, self._path.get_subscription_count()
        if self._newest and state != self._sent and now >= self._path_due:
            self._sent = state
            if state[1]:
                self._path.publish(Path(header=self._newest.header, poses=[*self._poses, self._newest]))
                self._path_due = now + _PATH_PERIOD
