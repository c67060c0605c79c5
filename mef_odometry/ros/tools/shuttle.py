"""The node benchmark's input: smoothly down the rendered street and back, so that it can repeat for ever."""

from collections.abc import Iterator

import numpy as np

from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.messages.stamps import SECOND
from mef_odometry.simulation import RenderedDrive
from mef_odometry.simulation.sensors import GRAVITY

PERIOD = SECOND // 30
"""Between two frames' stamps. A higher rate is the same drive, played faster."""
T_FRONT_REAR = se3.exp(np.array([0, 0, 0, 0, 0, -1.0])) @ se3.exp(np.array([0, np.pi, 0, 0, 0, 0]))

_STEPS, _METRES = 90, 10.0  # of the way out; the way back shows the same images
_RIG_START = 25.0  # metres down the street, so that the rear camera sees it too
_IMU_NOISE = [0.05] * 3 + [0.004] * 3


class Shuttle:
    """One pair, or a `rig` of a front and a rear pair that take turns. The IMU sits in the first camera."""

    def __init__(self, size: tuple[int, int], rig: bool, imu_rate: int) -> None:
        drive = RenderedDrive(2 * _METRES + _RIG_START * rig, size=size)
        self.calibration, self.imu_rate = drive.rig, imu_rate
        self.cameras = ["front", "rear"] if rig else [""]
        out = []
        for index, z in enumerate(_METRES * (1 - np.cos(np.linspace(0, np.pi, _STEPS + 1))) / 2):
            pose = se3.exp(np.array([0, 0, 0, 0, 0, z + _RIG_START * rig]))
            out.append(drive.render(pose @ T_FRONT_REAR if self.camera(index) == "rear" else pose, stamp=z))
        self.frames: list[Frame] = out + out[-2:0:-1]

    def camera(self, index: int) -> str:
        """Whose that frame is."""
        return self.cameras[index % len(self.cameras)]

    def readings(self, index: int, rng: np.random.Generator) -> Iterator[tuple[int, list[float]]]:
        """Each since the frame before: the stamp, the specific force and the angular velocity."""
        if not self.imu_rate:
            return
        period, pace = SECOND // self.imu_rate, np.pi * SECOND / (_STEPS * PERIOD)
        first = (index - 1) * PERIOD // period + 1 if index else 0
        for stamp in range(first * period, index * PERIOD + 1, period):
            exact = 0, -GRAVITY, _METRES / 2 * pace**2 * np.cos(pace * stamp / SECOND), 0, 0, 0
            yield stamp, rng.normal(exact, _IMU_NOISE).tolist()
