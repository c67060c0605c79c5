"""The odometry for a rig as it was calibrated: what the node and the commands run."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array
from mef_odometry.estimate import Estimate, Features, Status
from mef_odometry.frame import Frame
from mef_odometry.frontend.camera import StereoCamera
from mef_odometry.frontend.checks import checked
from mef_odometry.frontend.rectify import Rectifier
from mef_odometry.frontend.rig import Rig
from mef_odometry.odometry import Odometry
from mef_odometry.recordings.images import read_image
from mef_odometry.settings.odometry import Settings


class Pipeline:
    """Rectifies, masks and tracks. Estimates are of the left optical frame that the images come in."""

    def __init__(self, rig: Rig | None, settings: Settings) -> None:
        self._settings = settings
        self._mask = read_mask(settings)
        self.image: Array | None = None
        """The last left image, as it was tracked."""
        self._build(rig)

    def process(self, frame: Frame) -> Estimate:
        """Raises InputError for a frame that cannot be used, and goes on with the next."""
        frame = checked(frame, None)
        if self._rectifier is not None:
            frame = self._rectifier.apply(frame)
        estimate = self.odometry.process(frame)
        self.image = frame.image
        if self._turn is None:
            return estimate
        return replace(estimate.in_frame(self._turn), find_features=partial(_turned, estimate, self._turn))

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings = settings
        self.odometry.configure(settings)

    def recalibrate(self, rig: Rig | None) -> None:
        """Go on from the current pose with another calibration."""
        pose, turn = self.odometry.pose, self._turn
        self._build(rig)
        before, after = (np.eye(4) if each is None else each for each in (turn, self._turn))
        change = se3.inverse(after) @ before
        self.odometry.pose = replace(pose, matrix=change @ pose.matrix @ se3.inverse(change))

    def interrupt(self) -> None:
        """The next frame does not follow from the last one. The pose stays."""
        self.odometry.interrupt()

    def reset(self) -> None:
        """Start again at the origin."""
        self._build(self._rig)

    def _build(self, rig: Rig | None) -> None:
        rectifier, camera, mask, turn = None, None, None, None
        if rig is not None and self._settings.input != "correspondences":
            rectifier = Rectifier(replace(rig, raw=True) if self._settings.rectify else rig)
            camera, mask = rectifier.camera, rectifier.apply_mask(self._mask)
            if not np.array_equal(rectifier.T_raw_rectified, np.eye(4)):
                turn = rectifier.T_raw_rectified
        self.odometry = Odometry(camera, self._settings, mask)
        self._rig, self._rectifier, self._turn = rig, rectifier, turn


def _turned(estimate: Estimate, turn: Array) -> Features:
    return replace(estimate.features, points=estimate.features.points @ turn[:3, :3].T)


def read_mask(settings: Settings) -> Array | None:
    return read_image(Path(settings.mask).expanduser()) if settings.mask else None


def correspondence_frames(rig: Rig, frames: Iterable[Frame]) -> Iterator[Frame]:
    """The tracker's points for each frame, as `input: correspondences` takes them. The first has none."""
    rectifier = Rectifier(rig)
    R, pipeline, before = rectifier.T_raw_rectified[:3, :3], None, Status.INITIALIZING
    for frame in frames:
        if pipeline is None:
            stereo = isinstance(rectifier.camera, StereoCamera) and frame.depth is None
            kind = ("stereo" if frame.disparity is None else "disparity") if stereo else "depth"
            pipeline = Pipeline(rig, Settings(input=kind))
        status = pipeline.process(frame).status
        fit, points, rays = pipeline.odometry.fit, np.empty((0, 3)), np.empty((0, 3))
        if fit is not None and before is not Status.COASTING:  # else its points may be of an older frame
            near = fit.matches.inverse_depth > 0
            ones = np.ones(near.sum())
            points = (R @ np.vstack([fit.matches.earlier[:, near], ones]) / fit.matches.inverse_depth[near]).T
            rays = (R @ np.vstack([fit.matches.later[:, near], ones])).T
        before = status
        yield Frame(frame.stamp, points=points, observations=rays[:, :2] / rays[:, 2:])
