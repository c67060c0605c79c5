"""The transforms of a bag that place its cameras: those of /tf_static, and the first of /tf."""

import logging
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.transforms import TransformTree, optical_rotation_problem, read_transform

_WORLD_FRAMES = ("odom", "map", "world", "earth", "utm")  # REP 105's, and their like
_STILL = 1e-3  # metres and radians

_log = logging.getLogger(__name__)


class Transforms:
    def __init__(self) -> None:
        self._tree = TransformTree()
        self._static: set[str] = set()
        self._first: dict[str, Array] = {}
        self._moving: set[str] = set()
        self._reported: set[str] = set()

    def add(self, topic: str, message: Any) -> None:
        """Take a TFMessage. /tf_static overrides /tf, where each frame's first transform counts."""
        for stamped in message.transforms:
            child = stamped.child_frame_id.lstrip("/")
            try:
                if topic.endswith("static"):
                    self._tree.add(stamped)
                    self._static.add(child)
                elif child not in self._static and child not in self._moving:
                    self._add_changing(child, stamped)
            except InputError as error:
                if child not in self._reported:
                    _log.warning("%s: %s It is left out.", topic, error)
                self._reported.add(child)

    def _add_changing(self, child: str, stamped: Any) -> None:
        if stamped.header.frame_id.rpartition("/")[2] in _WORLD_FRAMES:
            return
        T = read_transform(stamped.transform)
        if child not in self._first:
            self._tree.add(stamped)
        if np.abs(self._first.setdefault(child, T) - T).max() > _STILL:
            self._moving.add(child)

    def lookup(self, target: str, source: str) -> Array | None:
        """T_target_source, or None if the two are not connected."""
        return self._tree.lookup(target, source)

    def mounting(self, camera: str, base: str | None) -> Array | None:
        """The camera in the base frame, or else in the topmost frame that it is fixed to."""
        if base == "":
            return None
        base, above = base or "base_link", list(self._tree.ancestors(camera))
        moving = self._moving - self._static
        if self.lookup(base, camera) is None:
            top = next((frame for frame in above if frame in moving), above[-1])
            if top == above[0]:
                return None
            _log.info("The bag's transforms do not lead to %s, so %s stands for it.", base, top)
            base = top
        if joints := moving & (set(above) ^ set(self._tree.ancestors(base))):
            _log.warning(
                "The camera moves against %s, at the frame %s, and only its first place is used. For the "
                "camera's own motion, set base_frame to a frame that is fixed to it.",
                *(base, min(joints)),
            )
        T_base_camera = self.lookup(base, camera)
        if T_base_camera is not None and (problem := optical_rotation_problem(T_base_camera, base, camera)):
            _log.warning("%s", problem)
        return T_base_camera
