"""All diagnostics of a frame, gathered as its `Health`."""

import math
from collections import defaultdict

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.state import TIME_UNIT, State
from mef_odometry.geometry import se3
from mef_odometry.odometry.camera import MAX_BRIDGE, Camera
from mef_odometry.odometry.clock import Clock
from mef_odometry.odometry.diagnostics.cameras import camera_problems, rig_errors
from mef_odometry.odometry.diagnostics.imu import GRACE, ImuDiagnosis
from mef_odometry.odometry.diagnostics.wheels import WheelDiagnosis
from mef_odometry.odometry.estimate import Health
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.vehicle_input import VehicleInput

_PATIENCE = 1.5  # seconds of motion without a scale, before that is a problem
_GLIMPSE = 0.15  # seconds: a second motion that is seen so briefly, or only once, may be chance

_NO_SCALE = (
    "One camera has not found its scale yet, so the translation is unknown. The speed shows it in motion, "
    "an IMU when the speed changes, and the camera's height when it drives with the ground in view."
)
_RESTART = (
    "Tracking has started anew, because {}. The motion in between is missing from the pose, and its "
    "covariance has grown by it."
)
_SILENT = "This camera sends no frames, so the others go on without it. Check its driver, cable and topics."


def of_camera(name: str, key: str) -> str:
    """A problem's code or a figure's key. The one camera of the single classes has no name."""
    return f"{name}/{key}" if name else key


class Diagnostics:
    def __init__(self, cameras: list[Camera], imu: ImuInput, vehicle: VehicleInput, sensors: Sensors) -> None:
        self._cameras = cameras
        self.imu, self._wheels = ImuDiagnosis(imu, sensors), WheelDiagnosis(vehicle)
        self._unscaled = 0.0
        self._silences: defaultdict[str, float] = defaultdict(float)
        self._crowded: defaultdict[str, float] = defaultdict(float)
        self._restarted, self._restart_cause = -math.inf, ""

    def note_restart(self, stamp: float, cause: str) -> None:
        self._restarted, self._restart_cause = stamp, cause

    def health(
        self,
        state: State,
        gate: Gate,
        twist: Array,
        clock: Clock,
        seconds: float,
        has_scale: bool,
        is_excused: bool,
    ) -> Health:
        """Once for each frame, with the body's twist in metres. One that `is_excused` needs no fit."""
        problems, rig, rate = {}, {}, None
        for camera in self._cameras:
            own = camera_problems(
                camera, state, gate.records.get(camera.visual.name, Record()), is_excused or camera.is_new
            )
            self._silences[camera.name] = 0.0 if camera.has_frame else self._silences[camera.name] + seconds
            self._crowded[camera.name] = (
                self._crowded[camera.name] + seconds if "second_motion" in own else 0.0
            )
            if self._crowded[camera.name] < max(_GLIMPSE, 1.5 * seconds):
                own.pop("second_motion", None)
            if self._silences[camera.name] > 2 * MAX_BRIDGE:
                own = {"silent": _SILENT}
            problems.update({of_camera(camera.name, code): text for code, text in own.items()})
            rig.update(
                {of_camera(camera.name, key): value for key, value in rig_errors(camera, state).items()}
            )
            if camera.has_frame and camera.is_used and (fit := camera.fit) is not None:
                R = camera.visual.T_body_camera(state)[:3, :3]
                rate = R @ se3.rotation_vector(fit.motion) / (fit.expected.duration * TIME_UNIT)

        is_moving = any(camera.shows_motion for camera in self._cameras)
        self._unscaled = 0.0 if has_scale else self._unscaled + seconds * is_moving
        if self._unscaled > _PATIENCE:
            problems["scale"] = _NO_SCALE
        problems.update(self.imu.problems(state, gate, rate, clock.time, seconds) if seconds else {})
        problems.update(self._wheels.problems(state, gate, twist, seconds))
        problems.update(clock.problems)
        if self._restart_cause and clock.time - self._restarted < GRACE:
            problems["restart"] = _RESTART.format(self._restart_cause)
        fits = [camera.fit for camera in self._cameras if camera.is_used and camera.fit is not None]
        sensors = self.imu.values(state) | self._wheels.values(state, gate)
        return Health(
            sum(len(fit.inlier) for fit in fits), sum(fit.inliers for fit in fits), rig, problems, sensors
        )
