"""The settings that only the node has: frames, TF, transport and its sensors."""

import re
from dataclasses import dataclass, fields
from typing import Any

from mef_odometry.errors import SettingError
from mef_odometry.geometry.imu import IMU_LEAD, Imu
from mef_odometry.settings.odometry import MAX_CAMERAS
from mef_odometry.settings.schema import check, setting

MAX_SENSOR_DELAY = 2.0
"""Seconds. A camera at 60 Hz fills the queue of frames in that time."""
_TOPIC_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def _noise(default: float, what: str) -> Any:
    return setting(float, default, f"The least {what}, as in Kalibr.", minimum=0.0, maximum=10.0)


@dataclass(frozen=True)
class NodeSettings:
    """Give settings by keyword."""

    cameras: tuple[str, ...] = setting(
        list,
        (),
        f"The names of a rig's cameras, up to {MAX_CAMERAS}. Each has its topics below its name. "
        "Empty is one camera.",
    )
    odom_frame: str = setting(str, "odom", "The fixed frame. It starts at the base frame's first pose.")
    base_frame: str = setting(
        str,
        "base_link",
        "The frame whose motion is published. Empty means the camera's own frame, with `odom` still z-up.",
    )
    publish_tf: bool = setting(
        bool, True, "Send the pose on /tf. Turn it off where another node owns that transform.", live=True
    )
    invert_tf: bool = setting(
        bool, False, "Send `base_frame` → `odom_frame`, for a base frame that has a parent already."
    )
    publish_when_lost: bool = setting(
        bool,
        True,
        "Keep sending `odom` and /tf while lost. Turn it off to make a consumer that watches their age stop.",
        live=True,
    )
    compressed: bool = setting(
        bool, False, "Subscribe to each image's `/compressed` topic, and to the depth's `/compressedDepth`."
    )
    max_latency: float = setting(
        float,
        1.0,
        "Seconds that a frame may wait in a burst. Under lasting overload the wait shrinks to 0.",
        minimum=0.0,
        maximum=10.0,
        live=True,
    )
    max_sensor_delay: float = setting(
        float,
        IMU_LEAD,
        "Seconds that a frame waits for the IMU, the speed or a joint on /tf to reach its stamp.",
        minimum=0.0,
        maximum=MAX_SENSOR_DELAY,
        live=True,
    )
    max_camera_delay: float = setting(
        float,
        0.3,
        "Seconds that a frame waits for the earlier frames of a rig's other cameras.",
        minimum=0.0,
        maximum=MAX_SENSOR_DELAY,
        live=True,
    )
    use_mask_topic: bool = setting(
        bool, False, "Read a mask for each frame from the topic `mask`, as from a segmentation."
    )
    gyroscope_noise_density: float = _noise(
        Imu.gyroscope_noise_density, "noise of the gyroscope, in rad/s/√Hz"
    )
    gyroscope_random_walk: float = _noise(Imu.gyroscope_random_walk, "drift of its bias, in rad/s²/√Hz")
    accelerometer_noise_density: float = _noise(
        Imu.accelerometer_noise_density, "noise of the accelerometer, in m/s²/√Hz"
    )
    accelerometer_random_walk: float = _noise(Imu.accelerometer_random_walk, "drift of its bias, in m/s³/√Hz")

    @property
    def imu_noise(self) -> dict[str, float]:
        """As keywords of `Imu`."""
        return {item.name: getattr(self, item.name) for item in fields(Imu)[1:]}

    def __post_init__(self) -> None:
        check(self)
        _check_names(self.cameras)
        for name in ("odom_frame", "base_frame"):
            frame = getattr(self, name)
            if frame.startswith("/") or any(map(str.isspace, frame)):
                raise SettingError(
                    f"{name} is {frame!r}. Give a TF frame with no leading slash and no space."
                )
        if not self.odom_frame:
            raise SettingError("odom_frame is empty. Give the fixed frame a name, such as 'odom'.")
        if self.odom_frame == self.base_frame:
            raise SettingError(f"odom_frame and base_frame are both '{self.odom_frame}'. Give two frames.")


def _check_names(cameras: tuple[str, ...]) -> None:
    if len(cameras) > MAX_CAMERAS:
        raise SettingError(
            f"cameras has {len(cameras)} names. A rig has at most {MAX_CAMERAS}: leave some out."
        )
    names = [name.lstrip("/") for name in cameras]
    for given, name in zip(cameras, names, strict=True):
        if not _TOPIC_NAME.fullmatch(given):
            raise SettingError(
                f"cameras has the name {given!r}, which cannot start a topic's name. Use letters, digits and "
                "underscores, with no digit first."
            )
        if names.count(name) > 1:
            raise SettingError(f"cameras has the name '{name}' twice. Give each camera a name of its own.")
