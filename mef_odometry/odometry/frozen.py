"""A picture that comes again under a new stamp."""

from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame

_FROZEN = (
    "The camera is frozen: it repeats its picture under new stamps, in the middle of a motion. Check its "
    "driver and its cable, and that nothing repeats frames to keep up a rate."
)

_ROWS = 12  # that are compared
_SLOWING = 0.7  # the last change as a share of the one before, with which a camera may come to a stop
_ONLY_NOISE = 0.25  # of the last change: beside a stale depth, such an image is stale too
_FAINT, _LARGE = 0.1, 3.0  # grey levels of mean change
_BRIEF = 5  # repeats: after so short a standstill, no camera makes a large change
_FLAT = 16  # grey levels from the darkest to the brightest
_SECOND = {"right": "right image", "depth": "depth", "disparity": "disparity"}


class FrozenCheck:
    """A real camera's noise never repeats.

    A simulator has none, so its pictures do when it has come to rest.
    """

    def __init__(self) -> None:
        self._rows: dict[str, Array] = {}
        self._changes = 0.0, 0.0
        self._is_noiseless, self._repeats = False, 0
        self.was_fooled = False
        """The last frame shows that the repeats before it were no standstill."""
        self._depth_stamp: float | None = None
        self.problems: dict[str, str] = {}

    def screened(self, frame: Frame, moving: bool) -> Frame:
        """Without the pictures that are stale. `moving` is whether the camera was, in the frame before."""
        was_frozen, self.problems = self.problems.get("frozen") is _FROZEN, {}
        change, (before, last) = self._change("image", frame.image), self._changes
        stale = [name for name in _SECOND if self._change(name, getattr(frame, name)) == 0]
        if frame.depth_stamp is not None and frame.depth_stamp == self._depth_stamp:
            stale = []  # its stamp owns up to it
        self._depth_stamp = frame.depth_stamp
        self.was_fooled = self._is_noiseless and 0 < self._repeats <= _BRIEF and (change or 0) > _LARGE
        self._is_noiseless &= not self.was_fooled
        self._repeats = self._repeats + 1 if change == 0 else 0
        if change == 0:
            is_abrupt = last > max(_SLOWING * before, _FAINT) or (moving and last > _LARGE)
            self._is_noiseless |= not is_abrupt
            if self._is_noiseless:
                return frame
        if change == 0 or (change and stale and (moving or was_frozen) and change < _ONLY_NOISE * last):
            self.problems["frozen"] = _FROZEN
            return Frame(frame.stamp)
        if change is not None:
            self._changes = last, change
        if not (stale and moving and change):
            return frame
        self.problems["frozen"] = (
            f"The {_SECOND[stale[0]]} is frozen: it repeats while the left image changes, so it is left out. "
            "Check its driver and its cable."
        )
        return replace(frame, right=None, depth=None, disparity=None)

    def _change(self, name: str, picture: Array | None) -> float | None:
        """The mean difference from the picture before. None if there is none, or if both are blank."""
        if picture is None:
            return None
        step = len(picture) // _ROWS
        rows = np.array(picture[step // 2 :: step], order="C")
        before, self._rows[name] = self._rows.get(name), rows
        if before is None or before.shape != rows.shape or before.dtype != rows.dtype:
            return None
        change = cv2.norm(rows.view(np.uint8), before.view(np.uint8), cv2.NORM_L1) / rows.size
        if not change and (
            np.ptp(rows) < _FLAT if rows.dtype == np.uint8 else not (rows[np.isfinite(rows)] > 0).any()
        ):
            return None
        return change
