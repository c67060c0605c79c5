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
        self._in_the_world: set[str] = set()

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
            self._in_the_world.add(child)
            return
        T = read_transform(stamped.transform)
        if child not in self._first:
            self._tree.add(stamped)
        if np.abs(self._first.setdefault(child, T) - T).max() > _STILL:
            self._moving.add(child)

    def lookup(self, target: str, source: str) -> Array | None:
        """T_target_source, or None if the two are not connected."""
        return self._tree.lookup(target, source)

    def base_frame(self, camera: str, base: str | None) -> str:
        """The one that the user chose, or else the topmost frame that the camera is fixed to."""
        base, above = "base_link" if base is None else base, list(self._tree.ancestors(camera))
        top = next((frame for frame in above if frame in self._moving - self._static), above[-1])
        if not base or self.lookup(base, camera) is not None or top == above[0]:
            return base
        _log.info("The transforms do not lead to %s, so %s stands for it.", base, top)
        return top

    def has_parent(self, frame: str) -> bool:
        return frame in self._in_the_world or len(self._tree.ancestors(frame)) > 1

    def mounting(self, camera: str, base: str) -> Array | None:
        """The camera in the `base_frame`."""
        T_base_camera = self.lookup(base, camera) if base else None
        if T_base_camera is None:
            return None
        if joints := self._joints(camera, base):
            _log.warning(
                "The camera moves against %s, at the frame %s, and only its first place is used. For the "
                "camera's own motion, set base_frame to a frame that is fixed to it.",
                *(base, min(joints)),
            )
        if problem := optical_rotation_problem(T_base_camera, base, camera):
            _log.warning("%s", problem)
        return T_base_camera

    def between_cameras(self, first: str, other: str) -> Array | None:
        """T_first_other, for two cameras of a rig."""
        T_first_other = self.lookup(first, other)
        if T_first_other is not None and (joints := self._joints(first, other)):
            _log.warning(
                "%s moves against %s, at the frame %s, and only its first place is used. A rig must be "
                "rigid, so leave one of the two cameras out.",
                *(other, first, min(joints)),
            )
        return T_first_other

    def _joints(self, one: str, other: str) -> set[str]:
        between = set(self._tree.ancestors(one)) ^ set(self._tree.ancestors(other))
        return between & self._moving - self._static
