"""Any recording as that of its left or only camera."""

from dataclasses import replace

from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.recording import Recording


def as_mono(recording: Recording) -> Recording:
    if recording.rig is None:
        raise InputError(f"{recording.name} holds no images. Leave out --input mono.")
    return replace(
        recording,
        input="mono",
        rig=Rig(recording.rig.left, raw=recording.rig.raw),
        frames=lambda: map(left_alone, recording.frames()),
        has_flow=False,
    )


def left_alone(frame: Frame) -> Frame:
    return Frame(frame.stamp, frame.image, imu=frame.imu, speed=frame.speed)
