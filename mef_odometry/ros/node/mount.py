"""Where the camera sits on the vehicle."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.messages.transforms import optical_rotation_problem
from mef_odometry.ros.node.transforms import Transforms


class Mount:
    """With no base frame, the camera is the base."""

    def __init__(self, base_frame: str, transforms: Transforms) -> None:
        self._base_frame, self._transforms = base_frame, transforms
        self._camera_frame: str | None = None
        self._T_base_camera: Array | None = None if base_frame else np.eye(4)

    def lookup(self, camera_frame: str) -> Array | None:
        """T_base_camera, or None while it is unknown. The same array for as long as it stays the same."""
        if self._base_frame:
            self._camera_frame = camera_frame
            self._T_base_camera = self._transforms.require(self._base_frame, camera_frame)
        return self._T_base_camera

    def problem(self) -> str | None:
        """What is wrong with the transform to the camera of the latest frame."""
        base, camera = self._base_frame, self._camera_frame
        if camera is None:
            return None
        if self._T_base_camera is not None:
            return optical_rotation_problem(self._T_base_camera, base, camera)
        otherwise = "or set base_frame to '' for the motion of the camera itself"
        if not camera:
            return f"The camera's messages have no frame_id. Give them its optical frame, {otherwise}."
        return (
            f"There is no transform from {base} to {camera}, and nothing is published until there is. "
            f"{self._transforms.advice()} Else correct base_frame, {otherwise}."
        )
