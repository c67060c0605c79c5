"""Where a camera sits on the vehicle, at each frame's stamp."""

from typing import Any, NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.transforms import optical_rotation_problem
from mef_odometry.ros.node.links import Link
from mef_odometry.ros.node.transforms import Transforms

_STALE = SECOND // 4  # behind a frame: robot_state_publisher sends at 20 Hz
_AHEAD = SECOND  # more than images take to arrive


class Placement(NamedTuple):
    T_base_camera: Array
    """The same array for as long as it stays the same."""
    by_joint: bool = False
    """Whether a change since the frame before is a motion of the camera, and not a correction."""


class Mount:
    """With no base frame, the camera is the base."""

    def __init__(self, base_frame: str, transforms: Transforms) -> None:
        self._base_frame, self._transforms = base_frame, transforms
        self._camera_frame: str | None = None
        self._T_base_camera: Array | None = None if base_frame else np.eye(4)
        self._rigid_parts: list[Any] = []
        self._is_linked = False
        self._stale: str | None = None

    def is_known(self, camera_frame: str) -> bool:
        if not self._base_frame:
            return True
        self._camera_frame = camera_frame
        self._is_linked = self._transforms.is_linked(self._base_frame, camera_frame)
        return self._is_linked

    def lags(self, bundle: Bundle, now: float) -> bool:
        """Whether a joint that moves is yet to be sent for the frame's stamp."""
        return any(link.is_live(now) and link.newest < bundle.stamp for link in self._joints(bundle).values())

    def place(self, bundle: Bundle, now: float) -> Placement:
        """For the next frame. Raises InputError unless its camera `is_known`."""
        if self._base_frame:
            self._T_base_camera = self._transforms.find(self._base_frame, bundle.frame_id, bundle.stamp)
        if self._T_base_camera is None:
            raise InputError(
                f"A frame is in '{bundle.frame_id}', which TF does not link to {self._base_frame}."
            )
        before = self._rigid_parts
        self._rigid_parts = self._transforms.rigid_parts(self._base_frame, bundle.frame_id)
        self._stale = None
        waited = round((now - bundle.time) * SECOND)
        for child, link in self._joints(bundle).items():
            if link.is_live(now) and (lag := bundle.stamp - link.newest) > _STALE:
                self._stale = (
                    f"The joint {link.parent} → {child} is {lag / SECOND:.2f} s behind the images on /tf, so "
                    "its last place is used. Send it more often and on the camera's clock, or raise "
                    "max_sensor_delay."
                )
            elif link.is_live(now) and (lead := link.newest - bundle.stamp - waited) > _AHEAD:
                self._stale = (
                    f"The joint {link.parent} → {child} is {lead / SECOND:.2f} s ahead of the images on /tf. "
                    "Stamp both from one clock."
                )
        return Placement(self._T_base_camera, by_joint=before == self._rigid_parts)

    def problem(self, is_replayed: bool) -> str | None:
        """What is wrong with the transform to the camera of the latest frame."""
        base, camera = self._base_frame, self._camera_frame
        if camera is None:
            return None
        if self._is_linked:
            if self._stale or self._T_base_camera is None:
                return self._stale
            return optical_rotation_problem(self._T_base_camera, base, camera)
        otherwise = "or set base_frame to '' for the motion of the camera itself"
        if not camera:
            return f"The camera's messages have no frame_id. Give them its optical frame, {otherwise}."
        return (
            f"There is no transform from {base} to {camera}, and nothing is published until there is. "
            f"{self._transforms.advice(is_replayed)} Else correct base_frame, {otherwise}."
        )

    def _joints(self, bundle: Bundle) -> dict[str, Link]:
        """Those that have moved. A rigid mount may come on /tf too, and seldom."""
        links = self._transforms.joints(self._base_frame, bundle.frame_id)
        return {child: link for child, link in links.items() if link.has_moved}
