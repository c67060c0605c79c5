"""Where a camera sits on the vehicle, at each frame's stamp."""

from typing import Any, NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.transforms import optical_rotation_problem
from mef_odometry.ros.node.links import Link
from mef_odometry.ros.node.problems import of_camera
from mef_odometry.ros.node.transforms import Transforms

_STALE = SECOND // 4  # behind a frame: robot_state_publisher sends at 20 Hz
_AHEAD = SECOND  # more than images take to arrive
_UNNAMED_CAMERA = "camera"


def tf_name(frame_id: str) -> str:
    """A name that TF accepts."""
    return frame_id.lstrip("/") or _UNNAMED_CAMERA


class Placement(NamedTuple):
    base_frame: str
    camera_frame: str
    """As its messages have it."""
    T_base_camera: Array
    """The same array for as long as it stays the same."""
    by_joint: bool
    """Whether a change since the frame before is a motion of the camera, and not a correction."""


class Mount:
    """With no base frame, the first camera is the base. A rig's other cameras get the `first` one's mount."""

    def __init__(self, name: str, base_frame: str, transforms: Transforms, first: "Mount | None") -> None:
        self._name, self._given_base, self._transforms, self._first = name, base_frame, transforms, first
        self._is_base = not base_frame and first is None
        self._camera_frame: str | None = None
        self._T_base_camera: Array | None = np.eye(4) if self._is_base else None
        self._rigid_parts: list[Any] = []
        self._is_linked = False
        self._stale: str | None = None

    def is_known(self, camera_frame: str) -> bool:
        """Takes the frame_id of the newest frame."""
        self._camera_frame = camera_frame
        self._is_linked = self._is_base or self._transforms.is_linked(self._base_frame, camera_frame)
        return self._is_linked

    def lags(self, stamp: int, now: float) -> bool:
        """Whether a joint that moves is yet to be sent for a frame's stamp."""
        joints = self._joints(self._camera_frame or "").values()
        return any(link.is_live(now) and link.newest < stamp for link in joints)

    def place(self, bundle: Bundle, now: float) -> Placement:
        """For the next frame. Raises InputError unless its camera `is_known`."""
        base, camera = self._base_frame, bundle.frame_id
        if not self._is_base:
            self._T_base_camera = self._transforms.find(base, camera, bundle.stamp)
        if self._T_base_camera is None:
            raise InputError(f"A frame is in '{camera}', which TF does not link to {base}.")
        before, self._rigid_parts = self._rigid_parts, self._transforms.rigid_parts(base, camera)
        self._stale = None
        waited = round((now - bundle.time) * SECOND)
        for child, link in self._joints(camera).items():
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
        return Placement(base, camera, self._T_base_camera, by_joint=before == self._rigid_parts)

    def problem(self, is_replayed: bool) -> str | None:
        """What is wrong with the transform to the camera of the latest frame."""
        if self._camera_frame is None:
            return None
        if not self._is_linked:
            return of_camera(self._name, "no_transform", self._why_unlinked(is_replayed))
        text = self._stale
        if not text and self._given_base and self._T_base_camera is not None:
            text = optical_rotation_problem(self._T_base_camera, self._given_base, self._camera_frame)
        return text and of_camera(self._name, "mount", text)

    @property
    def _base_frame(self) -> str:
        return self._given_base or (self._first or self)._camera_frame or ""

    def _why_unlinked(self, is_replayed: bool) -> str:
        base, camera = self._base_frame, self._camera_frame
        otherwise = "" if self._name else ", or set base_frame to '' for the motion of the camera itself"
        if not camera:
            return f"The camera's messages have no frame_id. Give them its optical frame{otherwise}."
        if not base:
            return (
                "With an empty base_frame, the first camera's frame is the base, and that camera has not "
                "named it yet. Start it, or set base_frame."
            )
        effect = "this camera is left out" if self._name else "nothing is published"
        return (
            f"There is no transform from {base} to {camera}, and {effect} until there is. "
            f"{self._transforms.advice(is_replayed)} Else correct base_frame{otherwise}."
        )

    def _joints(self, camera_frame: str) -> dict[str, Link]:
        """Those that have moved. A rigid mount may come on /tf too, and seldom."""
        links = self._transforms.joints(self._base_frame, camera_frame)
        return {child: link for child, link in links.items() if link.has_moved}
