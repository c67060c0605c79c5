"""One frame from start to end."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT
from mef_odometry.filter.motion import Fit
from mef_odometry.frontend.choice import frontend_for
from mef_odometry.frontend.projector import PROJECTOR, ProjectorCheck
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.clock import Clock
from mef_odometry.odometry.dead_reckoning import Pose, Twist, linear_first
from mef_odometry.odometry.doubts import Doubts
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.odometry.frozen import FrozenCheck
from mef_odometry.odometry.fusion import Fusion
from mef_odometry.odometry.health import features, health
from mef_odometry.odometry.poses import Poses
from mef_odometry.odometry.predictor import Predictor, Step
from mef_odometry.odometry.scale import Scale
from mef_odometry.odometry.search import Search
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.standstill import Standstill
from mef_odometry.settings.model import model_for
from mef_odometry.settings.odometry import Settings

_MAX_INTERVAL, _MAX_INERTIAL_INTERVAL = 10.0, 60.0  # seconds between two frames that are still compared
_MAX_BRIDGE = 0.55  # seconds of coasting that a later frame may still correct; more would show as a jump
_MAX_TUNNEL = 5.0  # seconds without points that are no problem, while other sensors bridge them
_REWIND = 0.5  # seconds back in time from which frames are a new run, not late ones


class Estimator:
    """Takes rectified frames. Motion is measured from a reference frame, as a rule the one before."""

    def __init__(
        self, camera: Pinhole | None, settings: Settings, sensors: Sensors, mask: Array | None
    ) -> None:
        self._camera, self._sensors, self._settings = camera, sensors, settings
        self._frontend = frontend_for(camera, settings, mask)
        self._fusion = Fusion(sensors, metric=settings.input != "mono")
        self._search = Search(self._frontend)
        self._predictor = Predictor(model_for(settings), self._fusion, self._search)
        self._scale = Scale(camera, settings, self._fusion)
        self._frozen, self._projector = FrozenCheck(), ProjectorCheck()
        self._doubts, self._standstill = Doubts(), Standstill()
        self.poses = Poses()
        self.fit: Fit | None = None
        """Of the last frame, if its motion was measured."""
        self.scale_doubt = 0.0
        """A standard deviation, as a share of the twist, for a calibration that looks wrong."""
        self._first_stamp = 0.0
        self.interrupt()

    def track(self, frame: Frame) -> Estimate:
        """A frame that is not later than the last one gets the last estimate again."""
        if self._last is not None and frame.stamp <= self._last.stamp and not self._rewound(frame.stamp):
            return self._last
        moving, had_dots = self.fit is not None and not self._frontend.resting, self._projector.is_on
        frame = self._projector.screened(self._frozen.screened(frame, moving))
        self._frontend.load(frame)
        longest = _MAX_INERTIAL_INTERVAL if self._fusion.is_inertial else _MAX_INTERVAL
        followed_dots = self._projector.is_on and not had_dots
        if self._last is None or frame.stamp - self._last.stamp > longest or followed_dots:
            self._predictor.clock = Clock(frame.stamp)
            return self._restart(frame)

        # Predict the motion since the reference frame, then let the images correct it.
        step = self._predictor.step(frame.stamp)
        self.fit, state, seconds = step.fit, step.state, step.duration * TIME_UNIT
        if step.fit is None and not (step.is_carried or step.unseen <= self._settings.max_coast + 1e-6):
            return self._restart(frame)

        # The other sensors learn from it, and put it into metres.
        own = Twist.of(state, self._settings.covariance_floor, step.fit is not None)
        twist, factor = self._scale.metric(frame, step, own, self._predictor.clock.time)
        twist = self._doubted(twist, step)
        way = twist.value * seconds + (step.fit.shift if step.fit and self._fusion.has_scale else 0)
        best = self.poses.moved(way)

        # A frame with nothing to track is passed over, so that the next one can bridge the gap.
        is_far, corrected = step.fit is None and seconds > _MAX_BRIDGE, None
        if is_far:
            self._frontend.forget()
        if is_far or not self._search.is_stalled:
            corrected = self._frontend.advance(step.fit, state, own.value, best, self._scale.has_map)
        self.poses.follow(best if corrected is None else corrected, twist, seconds)
        self._predictor.finish(step, is_reference=is_far or corrected is not None)
        if is_far or corrected is not None:
            self.poses.mark_reference()
        if factor != 1:
            for part in (self._frontend, self._predictor, self._fusion):
                part.rescale(factor)

        twist = self._standstill.settled(twist, way, seconds, self._frontend.resting)
        if step.rate is not None:
            twist = replace(twist, value=step.rate * np.repeat([1, factor * self._fusion.has_scale], 3))
        status = Status.COASTING if step.fit is None else Status.TRACKING
        return self._estimate(frame, twist, status, step.is_carried and step.unseen < _MAX_TUNNEL)

    def predict(self, stamp: float) -> Estimate | None:
        """The last estimate, carried on by the IMU."""
        if (
            self._last is None
            or self._last.status is Status.LOST
            or not 0 < (seconds := stamp - self._last.stamp) < 1
        ):
            return None
        if (ahead := self._fusion.ahead(self._predictor.clock.time + seconds, seconds)) is None:
            return None
        motion, rate, covariance = ahead
        twist = Twist.with_floor(rate, covariance, self._settings.covariance_floor, False)
        pose = self.poses.published.after(replace(twist, value=se3.log(motion) / seconds), seconds)
        gravity = self._fusion.gravity
        return self._published(
            stamp,
            pose,
            twist,
            self._last.status,
            self._last.health,
            None if gravity is None else gravity @ motion[:3, :3],
        )

    @property
    def can_coast(self) -> bool:
        """Whether another sensor can carry the estimate on without a frame."""
        is_live = self._last is not None and self._last.status in (Status.TRACKING, Status.COASTING)
        return is_live and self._fusion.can_carry

    def landmarks(self) -> Array:
        """(n, 3): the map, in the first frame as the published pose has it."""
        points = (
            self._frontend.landmarks(self.poses.reference) if self._fusion.has_scale else np.empty((0, 3))
        )
        offset = self.poses.published.matrix @ se3.inverse(self.poses.best)
        return points @ offset[:3, :3].T + offset[:3, 3]

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings, self._predictor.model = settings, model_for(settings)

    def interrupt(self) -> None:
        """The next frame does not follow from the last one. The pose stays."""
        self._last: Estimate | None = None
        self._late_stamp = math.inf

    def _doubted(self, twist: Twist, step: Step) -> Twist:
        """With what the checks add to its covariance."""
        is_out_of_step = "out_of_step" in self._frontend.diagnose(step.state.rig)[1]
        is_misled = self._projector.is_on or self.scale_doubt > 0.2 or is_out_of_step
        timing = step.timing * self._settings.covariance_floor
        twist = self._doubts.covered(twist, step, self._search, timing, is_misled)
        if not self.scale_doubt:
            return twist
        return replace(twist, bias=np.hypot(twist.bias, self.scale_doubt * twist.sizes))

    def _restart(self, frame: Frame) -> Estimate:
        """Hold the pose, know nothing of the motion, and take this frame as the reference."""
        self._frontend.forget()
        self.fit = None
        self._predictor.restart()
        self._doubts.restart(self._search)
        self._scale.restart(frame)
        best = self._frontend.advance(
            None, self._predictor.state, np.zeros(6), self.poses.best, self._scale.has_map
        )
        if self._last is None:
            self._first_stamp = frame.stamp
        else:
            self.poses.hold(
                self.poses.best if best is None else best, min(frame.stamp - self._last.stamp, _MAX_INTERVAL)
            )
        self.poses.mark_reference()
        starting = self._last is None or self._last.status is Status.INITIALIZING
        new = starting and frame.stamp - self._first_stamp <= self._settings.max_coast
        return self._estimate(frame, Twist(), Status.INITIALIZING if new else Status.LOST)

    def _rewound(self, stamp: float) -> bool:
        """Whether this is the second frame of a run that starts in the past."""
        if self._last is not None and self._late_stamp < stamp < self._last.stamp - _REWIND:
            self.interrupt()
            return True
        if self._last is not None and stamp not in (self._late_stamp, self._last.stamp):
            self._predictor.clock.skip()
        self._late_stamp = stamp
        return False

    def _estimate(self, frame: Frame, twist: Twist, status: Status, is_bridged: bool = False) -> Estimate:
        rig, problems = self._frontend.diagnose(self._predictor.state.rig)
        causes = self._scale.problems | problems | self._doubts.problems | self._frozen.problems
        causes.update({"projector": PROJECTOR} if self._projector.is_on else {})
        is_blank = frame.size is None and frame.points is None
        is_excused = status is Status.INITIALIZING or is_blank or is_bridged
        found = health(self.fit, is_excused, rig, causes, self._fusion.values())
        found.problems.update(self._predictor.clock.problems | self._fusion.problems)
        estimate = self._published(
            frame.stamp, self.poses.published, twist, status, found, self._fusion.gravity
        )
        self._late_stamp, self._last = math.inf, estimate
        return estimate

    def _published(
        self, stamp: float, pose: Pose, twist: Twist, status: Status, found: Health, gravity: Array | None
    ) -> Estimate:
        matrix, value, vehicle = pose.matrix.copy(), twist.value, self._sensors.vehicle
        if self._settings.motion_model == "planar":
            matrix, value = vehicle.flat_pose(matrix), vehicle.flat_twist(value)
        covariances = linear_first(pose.covariance), linear_first(twist.covariance)
        find = partial(features, self.fit, self._camera)
        return Estimate(stamp, matrix, linear_first(value), *covariances, status, found, find, gravity)
