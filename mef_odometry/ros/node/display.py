"""What there is to see in RViz. Each item is collected only while someone is subscribed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.stamps import SECOND
from mef_odometry.odometry.estimate import Estimate, Features, Health
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.display import items
from mef_odometry.ros.display.link import DisplayLink
from mef_odometry.ros.node.mount import Placement, tf_name
from mef_odometry.settings.node import NodeSettings

_MOST_POSES = 1000
_PERIOD = 0.5  # seconds: a long path or a large map takes milliseconds to collect


class Display:
    """`~/path`, `~/landmarks`, `~/points`, `~/debug_image` and `~/tf`."""

    def __init__(self, link: DisplayLink, settings: NodeSettings, cameras: Sequence[str]) -> None:
        self._link, self._odom_frame, self._base_frame = link, settings.odom_frame, settings.base_frame
        self._cameras = tuple(cameras)
        self._mounts: dict[str, Placement] = {}
        self._due: dict[str, float] = {}
        self.reset()

    def reset(self) -> None:
        """Start a new path."""
        self._poses: list[tuple[int, Array]] = []
        self._newest: tuple[int, Array] | None = None
        self._count, self._stride = 0, 1
        self._sent: dict[str, tuple[int, int]] = {}
        self._points: dict[str, tuple[int, Array]] = {}  # each camera's last, in the odometry's first frame

    def show(
        self,
        stamp: int,
        estimate: Estimate,
        body: Placement,
        mounts: Mapping[str, Placement],
        odometry: Odometry,
    ) -> None:
        """Takes the body camera's estimate, and the mounts of the cameras whose frames it was made of."""
        link, header = self._link, (stamp, tf_name(body.camera_frame))
        self._mounts.update(mounts)
        if not (link.watchers[items.POINTS] or link.watchers[items.IMAGE]):
            return
        features = {name: odometry.features(name) for name in mounts}
        if link.watchers[items.POINTS]:
            T_first_base = estimate.pose @ se3.inverse(body.T_base_camera)
            for name, own in features.items():
                self._points[name] = (
                    stamp,
                    _moved(T_first_base @ mounts[name].T_base_camera, own.points[own.inlier]),
                )
            link.put(items.POINTS, items.Cloud(*header, self._cloud(stamp, estimate.pose)))
        if link.watchers[items.IMAGE]:
            images = {name: image for name in mounts if (image := odometry.images.get(name)) is not None}
            if views := {
                name: (image, _detached(estimate, features[name])) for name, image in images.items()
            }:
                link.put(items.IMAGE, items.Picture(*header, self._cameras, views))

    def follow(self, stamp: int, T_odom_base: Array, body: Placement) -> None:
        """The path keeps the whole route in bounded memory, by leaving out more poses as it grows."""
        if self._newest and (self._count - 1) % self._stride == 0:
            self._poses.append(self._newest)
        if len(self._poses) >= _MOST_POSES:
            self._poses, self._stride = self._poses[::2], self._stride * 2
        self._newest = stamp, T_odom_base
        self._count += 1
        if self._link.watchers[items.TF]:
            # The packaged view follows an upright frame, which a camera alone does not have.
            upright = T_odom_base if self._base_frame else T_odom_base @ T_BODY_OPTICAL.T
            frames = {self._base_frame or "base_link": upright}
            for mount in (*self._mounts.values(), body):
                frames[tf_name(mount.camera_frame)] = T_odom_base @ mount.T_base_camera
            self._link.put(items.TF, items.Tree(stamp, self._odom_frame, frames))

    def send_route(self, now: float, landmarks: Callable[[], Array]) -> None:
        """The path and the map: if there is a new pose or a new subscriber, and not too often."""
        self._link.look()
        if newest := self._newest:
            self._send(items.PATH, now, lambda: self._route([*self._poses, newest]))
            self._send(items.LANDMARKS, now, lambda: items.Cloud(newest[0], self._odom_frame, landmarks()))

    def _cloud(self, stamp: int, T_first_body: Array) -> Array:
        """Every camera's recent points, where the body camera sees them now."""
        recent = [
            points for then, points in self._points.values() if abs(stamp - then) < items.STALE * SECOND
        ]
        return _moved(se3.inverse(T_first_body), np.concatenate(recent))

    def _route(self, poses: list[tuple[int, Array]]) -> items.Route:
        return items.Route(self._odom_frame, [stamp for stamp, _ in poses], np.array([T for _, T in poses]))

    def _send(self, topic: str, now: float, collect: Callable[[], items.Item]) -> None:
        state = self._count, self._link.watchers[topic]
        if not self._link.watchers[topic]:
            self._sent.pop(topic, None)
        elif state != self._sent.get(topic) and now >= self._due.get(topic, 0):
            self._due[topic] = now + _PERIOD
            if self._link.put(topic, collect()):
                self._sent[topic] = state


def _moved(T: Array, points: Array) -> Array:
    return points @ T[:3, :3].T + T[:3, 3]


def _detached(estimate: Estimate, features: Features) -> Estimate:
    """With one camera's points, and nothing of the odometry, so that it can go to another process."""
    health = Health(len(features.inlier), int(features.inlier.sum()))
    return replace(estimate, health=health, find_features=partial(Features, **vars(features)))
