"""What there is to see in RViz. Each item is collected only while someone is subscribed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.queues import Bundle
from mef_odometry.odometry.estimate import Estimate, Features
from mef_odometry.ros.display import items
from mef_odometry.ros.display.link import DisplayLink
from mef_odometry.ros.node.outputs import camera_frame
from mef_odometry.settings.node import NodeSettings

_MOST_POSES = 1000
_PERIOD = 0.5  # seconds: a long path or a large map takes milliseconds to collect


class Display:
    """`~/path`, `~/landmarks`, `~/points`, `~/debug_image` and `~/tf`."""

    def __init__(self, link: DisplayLink, settings: NodeSettings) -> None:
        self._link, self._odom_frame, self._base_frame = link, settings.odom_frame, settings.base_frame
        self._due: dict[str, float] = {}
        self.reset()

    def reset(self) -> None:
        """Start a new path."""
        self._poses: list[tuple[int, Array]] = []
        self._newest: tuple[int, Array] | None = None
        self._count, self._stride = 0, 1
        self._sent: dict[str, tuple[int, int]] = {}

    def show(self, bundle: Bundle, estimate: Estimate, image: Array | None) -> None:
        """Takes the camera's estimate."""
        link, header = self._link, (bundle.stamp, camera_frame(bundle))
        if link.watchers[items.POINTS]:
            link.put(items.POINTS, items.Cloud(*header, estimate.features.points[estimate.features.inlier]))
        if image is not None and link.watchers[items.IMAGE]:
            detached = replace(estimate, find_features=partial(Features, **vars(estimate.features)))
            link.put(items.IMAGE, items.Picture(*header, image, detached))

    def follow(self, bundle: Bundle, T_odom_base: Array, T_base_camera: Array) -> None:
        """The path keeps the whole route in bounded memory, by leaving out more poses as it grows."""
        if self._newest and (self._count - 1) % self._stride == 0:
            self._poses.append(self._newest)
        if len(self._poses) >= _MOST_POSES:
            self._poses, self._stride = self._poses[::2], self._stride * 2
        self._newest = bundle.stamp, T_odom_base
        self._count += 1
        if self._link.watchers[items.TF]:
            # The packaged view follows an upright frame, which a camera alone does not have.
            body = T_odom_base if self._base_frame else T_odom_base @ T_BODY_OPTICAL.T
            frames = {
                self._base_frame or "base_link": body,
                camera_frame(bundle): T_odom_base @ T_base_camera,
            }
            self._link.put(items.TF, items.Tree(bundle.stamp, self._odom_frame, frames))

    def send_route(self, now: float, landmarks: Callable[[], Array]) -> None:
        """The path and the map: if there is a new pose or a new subscriber, and not too often."""
        self._link.look()
        if newest := self._newest:
            self._send(items.PATH, now, lambda: self._route([*self._poses, newest]))
            self._send(items.LANDMARKS, now, lambda: items.Cloud(newest[0], self._odom_frame, landmarks()))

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
