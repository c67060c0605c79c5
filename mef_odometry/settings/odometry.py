"""The odometry's settings, and the presets that fill in those left out."""

import copy
from dataclasses import dataclass
from typing import Any

from mef_odometry.errors import SettingError
from mef_odometry.filter.weights import PAPER_ALPHA, PAPER_Q, PAPER_S, decay_rate, weight_matrix
from mef_odometry.settings.schema import check, setting

MAX_CAMERAS = 8

PRESETS: dict[str, dict[str, Any]] = {
    "default": {
        "flow": "sparse",
        "S": (1e4,) * 3 + (2e4,) * 3,
        "Q": (1e7,) * 3,
        "alpha": 0.0,
        "order": 2,
        "robust": True,
        "estimate_rig": True,
        "max_points": 200,
        "max_landmarks": 3000,
    },
    "paper": {
        "flow": "dense",
        "S": PAPER_S,
        "Q": PAPER_Q,
        "alpha": PAPER_ALPHA,
        "order": 1,
        "robust": False,
        "estimate_rig": False,
        "max_points": 50,
        "max_landmarks": 0,
    },
}


@dataclass(frozen=True)
class Settings:
    """Give settings by keyword. Those left out take the preset's values."""

    preset: str = setting(
        str, "default", "`paper` is the paper's method with nothing added.", choices=tuple(PRESETS)
    )
    input: str = setting(
        str,
        "stereo",
        "Where the points' depth comes from.",
        choices=("stereo", "depth", "disparity", "correspondences", "mono"),
    )
    flow: str = setting(
        str,
        None,
        "Where the image motion comes from: the tracker, dense flow computed here, or flow that you supply.",
        choices=("sparse", "dense", "topic"),
    )
    S: tuple[float, ...] = setting(
        tuple,
        None,
        "Weight of a change of the motion: 6 or 36 doubles, rotation first, in radians and metres per 0.1 s. "
        "Larger is smoother.",
        live=True,
    )
    Q: tuple[float, ...] = setting(
        tuple,
        None,
        "Weight of a point's residual in normalised image coordinates: 3 or 9 doubles. Only the upper 2×2 "
        "block has an effect. Larger follows the images more closely.",
        live=True,
    )
    alpha: float = setting(
        float, None, "Decay rate of the energy, per 0.1 s, at least 0. Larger lowers the gain.", live=True
    )
    order: int = setting(
        int, None, "Kinematics: 1 is constant motion, 2 adds its acceleration.", choices=(1, 2)
    )
    robust: bool = setting(bool, None, "Use the robust data term in place of the quadratic one.")
    estimate_rig: bool = setting(
        bool, None, "Estimate the stereo rig's miscalibration along with the motion."
    )
    max_points: int = setting(int, None, "The most points taken from an image.", minimum=10, maximum=1500)
    max_landmarks: int = setting(
        int,
        None,
        "The most landmarks that the map keeps, with sparse flow. 0 is frame-to-frame odometry.",
        minimum=0,
        maximum=50_000,
    )
    use_imu: bool = setting(bool, False, "Fuse an IMU.")
    use_speed: bool = setting(bool, False, "Fuse the vehicle's speed.")
    motion_model: str = setting(
        str,
        "free",
        "What the base frame cannot do. `ground`: no sideways or vertical speed. `planar`: no roll or pitch "
        "either.",
        choices=("free", "ground", "planar"),
    )
    camera_height: float = setting(
        float, 0.0, "Metres above the road, as a scale for one camera. 0 is none.", minimum=0.0, maximum=100.0
    )
    max_coast: float = setting(
        float,
        1.0,
        "Seconds on the model alone before the odometry reports lost.",
        minimum=0.0,
        maximum=60.0,
        live=True,
    )
    covariance_floor: float = setting(
        float,
        1.0,
        "Scales the standard deviations added for what the model leaves out. 0 publishes the data's alone.",
        minimum=0.0,
        maximum=1e3,
        live=True,
    )
    depth_scale: float = setting(
        float,
        0.0,
        "Metres per unit of a depth image. 0 follows REP 118: millimetres in 16 bits, metres in floats.",
        minimum=0.0,
    )
    rectify: bool = setting(
        bool, False, "The images are raw: undo the lenses' distortion, and rectify a pair."
    )
    mask: str = setting(
        str,
        "",
        "An image file of the left image's size. Where it is black, as on a bonnet, no point is used.",
    )

    def __post_init__(self) -> None:
        for name, value in PRESETS.get(str(self.preset), PRESETS["default"]).items():
            if getattr(self, name) is None:
                from_cloud = name == "flow" and self.input == "correspondences"
                object.__setattr__(self, name, "sparse" if from_cloud else value)
        check(self)
        weight_matrix("S", self.S, 6)
        weight_matrix("Q", self.Q, 3)
        decay_rate(self.alpha)
        if self.input == "mono" and not (self.use_speed or self.use_imu or self.camera_height):
            raise SettingError(
                "One camera cannot tell metres. Give it the vehicle's speed (use_speed, or --speed), "
                "an IMU (use_imu, or --imu), or camera_height, in metres above the road."
            )
        self._check_combination()

    @property
    def has_map(self) -> bool:
        return self.max_landmarks > 0 and self.flow == "sparse" and self.input != "correspondences"

    def for_camera(self, kind: str, mask: str) -> "Settings":
        """For one camera of a rig, with its own input and mask. The rig as a whole has a source of scale."""
        own = copy.copy(self)
        object.__setattr__(own, "input", kind)
        object.__setattr__(own, "mask", mask)
        own._check_combination()
        return own

    def _check_combination(self) -> None:
        if self.input == "mono" and not self.has_map:
            raise SettingError(
                "input 'mono' finds depths by following landmarks. Leave flow 'sparse', and max_landmarks "
                "above 0."
            )
        if self.input == "correspondences" and self.flow != "sparse":
            raise SettingError(
                f"flow is '{self.flow}', but input 'correspondences' already holds the image motion. "
                "Leave flow out, or choose another input."
            )
        if self.input == "correspondences" and (self.rectify or self.mask):
            raise SettingError(
                "rectify and mask need images, and input 'correspondences' has none. Leave them out."
            )
        if self.rectify and (self.input == "disparity" or (self.input, self.flow) == ("stereo", "topic")):
            raise SettingError(
                "rectify is set, but a disparity image, or flow for a stereo pair, comes from images that "
                "are rectified already. Connect the rectified images, and leave rectify out."
            )
        if self.preset == "paper" and self.flow == "sparse" and self.input != "correspondences":
            raise SettingError(
                "preset 'paper' takes its points from dense flow. Set flow to 'dense' or 'topic'."
            )
