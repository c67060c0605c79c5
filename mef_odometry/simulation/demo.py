"""The demo's drive, which its two processes must agree on."""

from mef_odometry.simulation.drive import RenderedDrive
from mef_odometry.simulation.sensors import ConsumerImu, Wheels
from mef_odometry.simulation.tunnel import Tunnel

TUNNEL = Tunnel()


def demo_drive(length_m: float, seed: int, sensors: bool) -> RenderedDrive:
    """With `sensors` it has an IMU and wheels, and a tunnel for them to bridge."""
    if not sensors:
        return RenderedDrive(length_m, seed)
    return RenderedDrive(length_m, seed, imu=ConsumerImu(), wheels=Wheels(), tunnel=TUNNEL)
