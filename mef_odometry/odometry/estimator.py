"""One frame from start to end."""

import math
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT
from mef_odometry.filter.motion import Fit, coast
from mef_odometry.frontend.choice import frontend_for
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.dead_reckoning import Pose, Twist, linear_first
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.odometry.health import features, health
from mef_odometry.odometry.search import Search
from mef_odometry.settings.model import model_for
from mef_odometry.settings.odometry import Settings

_MAX_INTERVAL = 10.0  # seconds between two frames that are still compared
_MAX_BRIDGE = 0.55  # seconds of coasting that a later frame may still correct; more would show as a jump
_REWIND = 0.5  # seconds back in time from which frames are a new run, not late ones


class Estimator:
    """Takes rectified frames. Motion is measured from a reference frame, as a rule the one before."""

    def __init__(self, camera: Pinhole | None, settings: Settings, mask: Array | None = None) -> None:
        self._camera = camera
        self._frontend = frontend_for(camera, settings, mask)
        self.configure(settings)
        self._state = self._model.kinematics.start()
        self.pose = Pose()
        """Of the last frame."""
        self.fit: Fit | None = None
        """Of the last frame, if its motion was measured."""
        self.scale_doubt: float = 0.0
        """A standard deviation, as a share of the twist, for a calibration that looks wrong."""
        self._reference_stamp = self._measured_stamp = self._first_stamp = self._duration = 0.0
        self._reference_pose = self.pose
        self._search = Search(self._frontend)
        self.interrupt()

    def track(self, frame: Frame) -> Estimate:
        """A frame that is not later than the last one gets the last estimate again."""
        if self._last is not None and frame.stamp <= self._last.stamp and not self._rewound(frame.stamp):
            return self._last
        self._frontend.load(frame)
        if self._last is None or frame.stamp - self._reference_stamp > _MAX_INTERVAL:
            return self._restart(frame.stamp)

        # Predict the motion since the reference frame, then let the images correct it.
        duration = max(frame.stamp - self._reference_stamp, 1e-6) / TIME_UNIT
        prior = self._model.kinematics.predict(self._state, (self._duration + duration) / 2)
        self.fit = fit = self._search.measure(self._model, prior, duration)
        if fit is not None:
            state, status, self._measured_stamp = fit.state, Status.TRACKING, frame.stamp
        elif frame.stamp - self._measured_stamp <= self._settings.max_coast + 1e-6:
            state, status = coast(self._model, prior, duration), Status.COASTING
        else:
            return self._restart(frame.stamp)
        twist = Twist.of(state, self._settings.covariance_floor, fit is not None)
        self.pose = self._reference_pose.after(twist, duration * TIME_UNIT)

        # A frame with nothing to track is passed over, so that the next one can bridge the gap.
        if fit is None and duration * TIME_UNIT > _MAX_BRIDGE:
            self._frontend.forget()
        if self._frontend.advance(fit, twist.value) or duration * TIME_UNIT > _MAX_BRIDGE:
            self._state, self._duration = state, duration
            self._reference_stamp, self._reference_pose = frame.stamp, self.pose
        return self._estimate(frame.stamp, twist, status)

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings = settings
        self._model = model_for(settings)

    def interrupt(self) -> None:
        """The next frame does not follow from the last one. The pose stays."""
        self._last: Estimate | None = None
        self._late_stamp = math.inf

    def _restart(self, stamp: float) -> Estimate:
        """Hold the pose, know nothing of the motion, and take this frame as the reference."""
        if self._last is not None:
            self.pose = self.pose.after(Twist(), min(stamp - self._last.stamp, _MAX_INTERVAL))
        self._frontend.forget()
        self._frontend.advance(None, np.zeros(6))
        self._state, self._duration, self.fit = self._model.kinematics.start(self._state), 0.0, None
        self._reference_stamp, self._reference_pose, self._measured_stamp = stamp, self.pose, -math.inf
        self._search = Search(self._frontend)
        if self._last is None:
            self._first_stamp = stamp
        starting = self._last is None or self._last.status is Status.INITIALIZING
        new = starting and stamp - self._first_stamp <= self._settings.max_coast
        return self._estimate(stamp, Twist(), Status.INITIALIZING if new else Status.LOST)

    def _rewound(self, stamp: float) -> bool:
        """Whether this is the second frame of a run that starts in the past."""
        if self._last is not None and self._late_stamp < stamp < self._last.stamp - _REWIND:
            self.interrupt()
            return True
        self._late_stamp = stamp
        return False

    def _estimate(self, stamp: float, twist: Twist, status: Status) -> Estimate:
        self._late_stamp = math.inf
        self._last = Estimate(
            stamp,
            self.pose.matrix.copy(),
            linear_first(twist.value),
            linear_first(self.pose.covariance),
            linear_first(twist.covariance),
            status,
            health(self.fit, status, *self._frontend.diagnose(self._state.rig)),
            partial(features, self.fit, self._camera),
        )
        return self._last
