"""The odometry in the node: frames and readings in, every topic out."""

from dataclasses import replace

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import SECOND
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.mount import Placement
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.sensors import Sensors


class Tracking:
    """The odometry starts with the first usable calibration."""

    def __init__(self, parameters: Parameters, sensors: Sensors, outputs: Outputs, display: Display) -> None:
        self._parameters, self._sensors = parameters, sensors
        self.outputs, self._display = outputs, display
        self._odometry: Odometry | None = None
        self._rig: Rig | None = None
        self._mount: Placement | None = None
        self._epoch, self._predicted, self._imu_offset = 0, 0, 0
        self.last: Bundle | None = None
        """The last frame that has an estimate, without its messages."""
        self.has_coasted = False
        """Whether that frame never came."""

    def track(self, bundle: Bundle, frame: Frame, rig: Rig | None, mount: Placement) -> Estimate:
        """Follows changes of the calibration and jumps in time, and publishes the estimate."""
        if self._odometry is None:
            self._odometry = Odometry(rig, self._parameters.odometry)
        elif rig and rig is not self._rig:
            self._odometry.recalibrate(rig)
        if bundle.epoch != self._epoch:
            self._odometry.interrupt()
            self._predicted = 0
        self._rig, self._epoch, self._mount = rig, bundle.epoch, mount
        settings = self._parameters.odometry
        if (
            settings.use_imu
            or settings.use_speed
            or settings.motion_model != "free"
            or settings.camera_height
        ):
            self._sensors.mount(self._odometry, bundle.frame_id, bundle.stamp)
        self._sensors.feed(bundle.stamp)
        estimate = self._odometry.track(frame)
        self._imu_offset = round(estimate.health.sensors.get("imu_clock_offset_s", 0) * SECOND)
        self._publish(replace(bundle, messages={}), estimate)
        self.has_coasted = False
        self._display.show(bundle, estimate, self._odometry.image)
        return estimate

    def coast(self, stamp: int, mount: Placement) -> Estimate | None:
        """In place of a frame that has not come."""
        assert self._odometry and self.last
        self._mount = mount
        self._sensors.feed(stamp)
        if estimate := self._odometry.coast(stamp / SECOND):
            self._publish(replace(self.last, stamp=stamp), estimate)
            self.has_coasted = True
        return estimate

    def predict(self, imu_stamp: int) -> None:
        """Publish `odom_fast` for a reading, on the camera's clock."""
        stamp = imu_stamp - self._imu_offset
        if self._odometry and self.last and stamp > max(self.last.stamp, self._predicted):
            self._predicted = stamp
            if not self.outputs.extrapolate(stamp):
                self._sensors.feed(stamp)
                if estimate := self._odometry.predict(stamp / SECOND):
                    self.outputs.publish_prediction(stamp, estimate)

    def tick(self, now: float) -> None:
        if self.last:
            self._sensors.feed(self.last.stamp)
        self._display.send_route(now, self._landmarks)

    def configure(self) -> None:
        if self._odometry:
            self._odometry.configure(self._parameters.odometry)

    def interrupt(self) -> None:
        if self._odometry:
            self._odometry.interrupt()

    def reset(self) -> None:
        """The next frame is the first."""
        self.last, self._predicted = None, 0
        for part in (self._odometry, self.outputs, self._display):
            if part:
                part.reset()

    def _publish(self, bundle: Bundle, estimate: Estimate) -> None:
        assert self._mount is not None
        felt = None if self.last else self._sensors.felt_gravity()
        self.last = bundle
        if (pose := self.outputs.publish(bundle, estimate, self._mount, felt)) is not None:
            self._display.follow(bundle, pose, self._mount.T_base_camera)

    def _landmarks(self) -> Array:
        """In `odom`."""
        T = self.outputs.anchor.T_odom_first
        assert self._odometry and T is not None
        return self._odometry.landmarks() @ T[:3, :3].T + T[:3, 3]
