"""The odometry in the node: frames and readings in, every topic out."""

from collections.abc import Mapping
from dataclasses import replace

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.stamps import SECOND
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.node.camera import Camera
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.frame_order import Moment
from mef_odometry.ros.node.members import Members
from mef_odometry.ros.node.mount import Placement
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.sensors import Sensors


class Tracking:
    """The odometry starts with the first usable calibration."""

    def __init__(
        self,
        parameters: Parameters,
        cameras: Mapping[str, Camera],
        sensors: Sensors,
        outputs: Outputs,
        display: Display,
    ) -> None:
        self._parameters, self._cameras, self._sensors = parameters, cameras, sensors
        self.outputs, self._display = outputs, display
        self._members = Members(parameters, cameras)
        self._epoch, self._predicted, self._imu_offset = 0, 0, 0
        self._mount: Placement | None = None
        self.last: Moment | None = None
        """The last that has an estimate, without its frames."""
        self.has_coasted = False
        """Whether its frames never came."""

    @property
    def _odometry(self) -> Odometry | None:
        return self._members.odometry

    def track(self, moment: Moment, now: float) -> Estimate | None:
        """Follows changes of the calibration and jumps in time, and publishes the estimate.

        None if no frame could be used.
        """
        if not (decoded := self._decoded(moment)):
            return None
        assert self._odometry
        members, frames, mounts = self._members, {}, {}
        body = members.place_body(moment.stamp, now)
        for name, (frame, calibration) in decoded.items():
            with (camera := self._cameras[name]).refusing():
                mounts[name] = body if camera is members.body else camera.place(moment.stamp, now)
                members.follow(camera, calibration, mounts[name], body)
                frames[name] = frame
        if moment.epoch != self._epoch:
            self._odometry.interrupt("the stamps have jumped back")
            self._epoch, self._predicted = moment.epoch, 0
        self._feed(moment.stamp, body)
        if (estimate := self._estimate(moment.stamp, frames)) is None:
            return None
        self._imu_offset = round(estimate.health.sensors.get("imu_clock_offset_s", 0) * SECOND)
        if estimate.status is Status.INITIALIZING and members.body.name not in frames:
            # The first motion is measured from the body's last frame, so its joint must stay where it was.
            body = self._mount or body
        self._publish(replace(moment, bundles={}), estimate, body)
        self.has_coasted = False
        for name in frames:
            self._cameras[name].frames += 1
        self._display.show(
            moment.stamp, estimate, body, {name: mounts[name] for name in frames}, self._odometry
        )
        return estimate

    def coast(self, stamp: int, now: float) -> Estimate | None:
        """In place of frames that have not come."""
        assert self._odometry and self.last
        self._sensors.feed(stamp)
        if estimate := self._odometry.coast(stamp / SECOND):
            body = self._members.place_body(stamp, now)
            self._publish(replace(self.last, stamp=stamp), estimate, body)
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
        self._members.configure()

    def interrupt(self) -> None:
        if self._odometry:
            self._odometry.interrupt("a frame has failed")

    def reset(self) -> None:
        """The next frame is the first."""
        self.last, self._mount, self._predicted = None, None, 0
        for part in (self._odometry, self.outputs, self._display):
            if part:
                part.reset()

    def _decoded(self, moment: Moment) -> dict[str, tuple[Frame, Rig | None]]:
        decoded = {}
        for name, bundle in moment.bundles.items():
            with (camera := self._cameras[name]).refusing():
                frame, calibration = camera.decode(bundle)
                self._members.start(camera, calibration)
                decoded[name] = frame, calibration
        return decoded

    def _feed(self, stamp: int, body: Placement) -> None:
        assert self._odometry
        settings = self._parameters.odometry
        if (
            settings.use_imu
            or settings.use_speed
            or settings.motion_model != "free"
            or settings.camera_height
        ):
            self._sensors.mount(self._odometry, body.camera_frame, stamp)
        self._sensors.feed(stamp)

    def _estimate(self, stamp: int, frames: dict[str, Frame]) -> Estimate | None:
        """Takes the frames that cannot be used out of `frames`."""
        assert self._odometry
        if len(frames) > 1:
            try:
                return self._odometry.track_rig(stamp / SECOND, frames)
            except InputError:
                pass  # one by one, they show which it is
        estimate, each_alone = None, dict(frames)
        frames.clear()
        for name, frame in each_alone.items():
            with self._cameras[name].refusing():
                estimate = self._odometry.track_rig(stamp / SECOND, {name: frame})
                frames[name] = frame
        return estimate

    def _publish(self, moment: Moment, estimate: Estimate, mount: Placement) -> None:
        felt = None if self.last else self._sensors.felt_gravity()
        self.last, self._mount = moment, mount
        if (pose := self.outputs.publish(moment.stamp, estimate, mount, felt)) is not None:
            self._display.follow(moment.stamp, pose, mount)

    def _landmarks(self) -> Array:
        """In `odom`."""
        T = self.outputs.anchor.T_odom_first
        assert self._odometry and T is not None
        return self._odometry.landmarks() @ T[:3, :3].T + T[:3, 3]
