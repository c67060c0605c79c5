"""The settings that only the node has: frames, TF and transport."""

from dataclasses import dataclass

from mef_odometry.errors import SettingError
from mef_odometry.settings.schema import check, setting


@dataclass(frozen=True)
class NodeSettings:
    """Give settings by keyword."""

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

    def __post_init__(self) -> None:
        check(self)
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
